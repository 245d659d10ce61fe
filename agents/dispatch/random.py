"""The `random` agent."""

from ems_gym.agents._random import UniformAgent


class Random(UniformAgent):
    """Sends a unit with probability one half at each decision.

    Args:
        scenario: A dispatch scenario.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("congested", agents=["random"], bounds=["exact"], episodes=10)
        >>> round(grade.agents["random"].mean, 1)
        12.8
    """

    name = "random"
