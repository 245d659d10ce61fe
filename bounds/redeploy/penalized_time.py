"""The linear penalty with a coefficient for each period (Chong 2016, equation 5.46)."""

from ems_gym.bounds.redeploy._penalized import Penalized


class PenalizedTime(Penalized):
    name = "penalized-time"
    by_base = False
    by_time = True
