"""`diagonal-threshold`: a low-priority call is served while few units of either tier are busy."""

from ems_gym.agents.dispatch._threshold import ThresholdAgent


class DiagonalThreshold(ThresholdAgent):
    name = "diagonal-threshold"
    family = "diagonal"
