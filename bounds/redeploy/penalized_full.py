"""The linear penalty with a coefficient for each period and base (Chong 2016, equation 5.42)."""

from ems_gym.bounds.redeploy._penalized import Penalized


class PenalizedFull(Penalized):
    name = "penalized-full"
    by_base = True
    by_time = True
