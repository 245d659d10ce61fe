"""`penalized-full`: Chong (2016), equation 5.42. The algorithm is in `_penalized`."""

from ems_gym.bounds.redeploy._penalized import PenalizedBound


class PenalizedFull(PenalizedBound):
    """Perfect information, less a linear penalty with a coefficient for each period and base.

    Args:
        scenario: A redeployment scenario with no queue and no dispatch en route.
        tuning_episodes: The size of the tuning sample and of the validation sample, up to 2,000.
            The default is 100, falling to 10 in large cities.
        tuning_steps: The most steps of the bundle method in each stage of tuning, up to 200.
        period_minutes: The length of a period in minutes; 60 by default.
        gamma: Coefficients to use without tuning, in timely calls per covered call: one number,
            or an array of shape (periods, bases).
        load: A file to read the coefficients from, without tuning.
        save: A file to write the coefficients to when the bound is first used.

    Example:
        >>> import ems_gym
        >>> ems_gym.make_bound("penalized-full", "toy", gamma=0.5).gamma.shape
        (24, 2)
    """

    name = "penalized-full"
    by_base = True
    by_time = True
