"""The linear penalty with a coefficient for each base (Chong 2016, equation 5.47)."""

from ems_gym.bounds.redeploy._penalized import Penalized


class PenalizedBase(Penalized):
    name = "penalized-base"
    by_base = True
    by_time = False
