"""`random`: any legal action."""

from ems_gym.agents._random import UniformAgent


class Random(UniformAgent):
    """Takes each legal action with the same probability.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["random"], [], episodes=20)
        >>> round(grade.agents["random"].mean, 2)
        0.7
    """

    name = "random"
