"""`penalized-base`: Chong (2016), equation 5.47. The algorithm is in `_penalized`."""

from ems_gym.bounds.redeploy._penalized import PenalizedBound


class PenalizedBase(PenalizedBound):
    """Perfect information, less a linear penalty with a coefficient for each base.

    Args:
        scenario: A redeployment scenario with no queue and no dispatch en route.
        tuning_episodes: The size of the tuning sample and of the validation sample, up to 2,000.
            The default is 100, falling to 10 in large cities.
        tuning_steps: The most steps of the bundle method in each stage of tuning, up to 200.
        period_minutes: Must be left out, because gamma is constant in time.
        gamma: Coefficients to use without tuning, in timely calls per covered call: one number,
            or an array of shape (1, bases) or (bases,).
        load: A file to read the coefficients from, without tuning.
        save: A file to write the coefficients to when the bound is first used.

    Example:
        >>> import ems_gym
        >>> bound = ems_gym.make_bound("penalized-base", "toy", gamma=0.5)
        >>> grade = ems_gym.grade("toy", agents=["home"], bounds=[bound], episodes=10)
        >>> round(grade.bounds["penalized-base"].mean, 2)
        0.87
    """

    name = "penalized-base"
    by_base = True
    by_time = False
