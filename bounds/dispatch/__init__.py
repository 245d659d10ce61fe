"""Upper bounds for dispatch scenarios, each in the file named for it.

`exact` and `loss_system` are the optimum of a system, and share `_optimum`. `perfect_information`
and `value_penalty` solve each episode as if it were known, by the recursion in the former.
"""
