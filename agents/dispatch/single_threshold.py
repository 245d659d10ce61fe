"""The `single-threshold` agent, after Chong (2016), section 2.6."""

from ems_gym.agents.dispatch._threshold import ThresholdAgent


class SingleThreshold(ThresholdAgent):
    """Serves a low-priority call with a free BLS unit, or else an ALS unit if few are busy.

    It serves every high-priority call that it can.

    Args:
        scenario: A dispatch scenario.
        threshold: An ALS unit is sent while fewer than this many ALS units are busy, from 0 to
            `als`. The default is the threshold with the most long-run reward.

    Example:
        >>> import ems_gym
        >>> ems_gym.make_agent("single-threshold", "congested").settings
        {'threshold': 2}
    """

    name = "single-threshold"
    family = "single"
