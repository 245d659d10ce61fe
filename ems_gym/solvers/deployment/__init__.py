"""Where to station a tiered fleet: the integer program of Chong (2016), sections 3.5 and B.2.

Node i has the share d_i of demand. A node that a ALS and b BLS units cover, that is, can reach
in time, earns d_i r(a, b) an hour. With x_j^A and x_j^B units at site j, and C_i the sites that
cover node i, the program is::

    maximise    sum_i d_i r(a_i, b_i)
    subject to  a_i = sum_{j in C_i} x_j^A,    sum_j x_j^A = N_A
                b_i = sum_{j in C_i} x_j^B,    sum_j x_j^B = N_B,    x >= 0 and whole

In the code d is `shares`, x is a `placement`, and (a_i, b_i) are its `counts`. The table r is
`rewards`. Its shape is (N_A + 1, N_B + 1), so it also carries the size of the fleet.

- `objective` builds r from the optimal policy of the dispatch MDP.
- `coverage` builds C from a city, and removes the nodes and sites that cannot matter.
- `search` finds good placements by local search.
- `lagrangian` bounds the optimum by Lagrangian relaxation.
- `program` hands HiGHS the columns that the multipliers do not rule out.
- `solve` runs the last three in turn, until the gap that was asked for is proven.
"""
