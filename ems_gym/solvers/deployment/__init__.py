"""Where to station a tiered fleet: the integer program of Chong (2016), sections 3.5 and B.2.

A node that a ALS and b BLS units reach in time earns its share of demand times `worth[a, b]`:

    maximise    sum_i share_i * worth[a_i, b_i]
    subject to  a = covers @ x_A,  sum(x_A) = N_A,  b = covers @ x_B,  sum(x_B) = N_B,  x whole

`worth` builds that table from the dispatch MDP, and `coverage` builds `covers` from a city.
`search` finds good placements and `prices` bounds the optimum. Where those two leave more than
the gap that was asked for, `program` hands what is left to PuLP. `solve` runs them in turn.
"""
