"""Tiered dispatch: admission control for a fleet of ALS and BLS units.

High- and low-priority calls arrive as Poisson processes, and service times are exponential. The
agent decides which calls get a unit. The chain is uniformized, so an episode is a fixed number of
independent events. The models are those of Chong (2016), chapters 2 and 3 and appendix B.1.
"""
