"""`EMSDispatch-v0`: admission control for a fleet of ALS and BLS units.

High- and low-priority calls arrive as Poisson processes, and service times are exponential. The
agent decides which calls get a unit. The chain is uniformized, so an episode is a fixed number of
independent events. The models are those of Chong (2016), chapters 2 and 3 and appendix B.1.

- `rules`: the scenario as numbers, and the codes of events, outcomes and questions.
- `episode`: an episode's events, and how they are drawn.
- `dynamics`: the effect of an event, and of sending a unit.
- `transitions`, `service`: transitions written out in full, and the service levels that they give.
- `state`, `layout`: the state of a world, and the parts of an observation.
- `kernels`, `simulator`, `task`, `env`: the compiled entry points and the classes around them.
- `snapshot`, `viewer`, `picture`: rendering.
"""
