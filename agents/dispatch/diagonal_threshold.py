"""The `diagonal-threshold` agent, after Chong (2016), section 2.6."""

from ems_gym.agents.dispatch._threshold import ThresholdAgent


class DiagonalThreshold(ThresholdAgent):
    """Serves a low-priority call while few units are busy, counting both tiers.

    It serves every high-priority call that it can.

    Args:
        scenario: A dispatch scenario.
        threshold: The call is served while fewer than this many units are busy, from 0 to
            `als + bls`. The default is the threshold with the most long-run reward.

    Example:
        >>> import ems_gym
        >>> ems_gym.make_agent("diagonal-threshold", "congested").settings
        {'threshold': 17}
    """

    name = "diagonal-threshold"
    family = "diagonal"
