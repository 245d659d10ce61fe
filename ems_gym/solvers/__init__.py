"""Optimisation that several agents, bounds and studies share.

An algorithm that serves one agent or bound lives with it, and not here.

- `dispatch` solves the tiered dispatch model exactly, as a Markov decision process.
- `deployment` chooses the bases of a fleet of two tiers, by integer programming.
- `location` holds the covering and median models.
- `fleet_value` approximates the value function of a redeployment fleet.
- `idle_sets` enumerates the ways in which idle ambulances can stand at bases.
- `highs` is the one place that talks to HiGHS.
"""
