"""`random`: any legal action."""

from ems_gym.agents._random import UniformAgent


class Random(UniformAgent):
    name = "random"
