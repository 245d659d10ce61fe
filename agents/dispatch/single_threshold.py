"""`single-threshold`: a low-priority call gets a BLS unit, or else an ALS unit if few are busy."""

from ems_gym.agents.dispatch._threshold import ThresholdAgent


class SingleThreshold(ThresholdAgent):
    name = "single-threshold"
    family = "single"
