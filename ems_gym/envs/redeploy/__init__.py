"""`EMSRedeploy-v0`: where to send ambulances so that calls are reached in time.

A city has N nodes, B bases and A ambulances. Calls arrive at the nodes as a Poisson process, or
at most one a step in discrete time. A call is timely if its wait, the chute time and the drive
add up to at most the threshold. The model is that of Chong (2016), chapters 4 and 5.

- `city`, `placement`: the scenario as arrays, and the default home bases.
- `episode`, `sampler`, `durations`: an episode's calls, and how they and their durations are drawn.
- `state`, `fleet`, `dynamics`, `rewards`: the discrete-event simulation.
- `observation`, `layout`: what the agent sees, and the names of its parts.
- `futures`: a world rebuilt from an observation, for agents that simulate.
- `kernels`, `simulator`, `task`, `env`: the compiled entry points and the classes around them.
- `snapshot`, `viewer`, `picture`, `city_map`: rendering.
"""
