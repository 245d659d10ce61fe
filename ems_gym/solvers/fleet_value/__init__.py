"""A value function approximation for a small fleet, shared by `value-greedy` and `value-penalty`.

An ambulance is *idle* when it waits at a base, and *busy* at all other times: on a call, or driving
to a base. The *idle set* S is the multiset of bases that hold an idle ambulance. Each busy
ambulance has a *status* x, which says where it is in its call or its trip. The value of the fleet,
in timely calls, is approximated as::

    V = w * (h(S) + sum of g(x, S) over the busy ambulances)

Time is cut into *periods* of equal length. Statuses and the weight w change only between periods.
Everything is computed from the scenario; no episode is sampled.

==============  ==============================================================================
Module          What it provides
==============  ==============================================================================
`fitting`       The entry point `fit_value`, its limits, the length of a period, and w.
`idle_set_mdp`  h, the value function of a simplified MDP whose state is S alone.
`busy_values`   g, by backward induction over the statuses of one ambulance.
`call_types`    The type m of a call, its probability p(m), and its service time K in periods.
==============  ==============================================================================

Array shapes are written in words. `sets` counts the idle sets, and `partial` those that lack at
least one ambulance. `types` counts the call types, and `points` the nodes that have demand. Times
are in ticks: minutes in continuous time, steps in discrete time.
"""
