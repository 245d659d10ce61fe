"""Redeployment: where to send ambulances so that calls are reached in time.

A city has N nodes, B bases and A ambulances. Calls arrive at the nodes as a Poisson process, or
at most one a step in discrete time. The model is that of Chong (2016), chapters 4 and 5, with P
priorities of call and M travel modes. A scenario that gives none has one of each.

Each question about a city has one owner, and everyone else asks it:

- `travel`: How long is this drive? Where is an ambulance on it?
- `fleet`: Who is idle, available, or a candidate for this call? How soon would it be there?
- `objective`: What does this response earn? So, which places does an ambulance cover?
- `view`: What may an agent know? It has the one encoder of an observation, and the one decoder.

`city` puts the first three together, `sampler` draws episodes, and `dynamics` plays them. A bound
may take whole tables from an owner, and then lists the keys that its proof covers.
"""
