"""Upper bounds on two facility location problems, for every number of open sites at once.

- `covering` bounds the maximal covering problem: the most demand that p sites reach in time.
- `median` bounds the p-median problem, of which covering is a special case.

They give the bounding system of `loss-system` and `queueing` its rewards and its service times.
"""
