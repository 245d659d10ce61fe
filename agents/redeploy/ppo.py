"""`ppo`: the shipped result of `ems-gym train`. It plays without torch."""

from ems_gym.agents._ppo.shipped import ShippedAgent


class Ppo(ShippedAgent):
    """A neural policy that was trained by proximal policy optimization (PPO).

    Trained weights are shipped for `small-city`, `islands` and `tiered-city`. They also play any
    scenario with the same observation and action spaces; any other raises `NotApplicable`.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("small-city", ["ppo"], [], episodes=20)
        >>> round(grade.agents["ppo"].mean, 2)
        0.69
    """

    name = "ppo"
