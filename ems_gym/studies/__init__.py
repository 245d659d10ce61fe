"""Planning studies of a tiered fleet, and the reproduction of Chong (2016).

- `deployment` has `deploy`, which stations ALS and BLS units on a map.
- `vehicle_mix` has `mix`, which values each way to split a budget between the two tiers.
- `reproduction` recomputes the dissertation's figures and tables.
- `synthetic_maps` has the maps that replace its Toronto and Edmonton.
- `csv_files` and `quiet` write results and silence inner solves.
"""

from ems_gym.studies.deployment import Deployment, deploy
from ems_gym.studies.vehicle_mix import MixStudy, mix

__all__ = ["Deployment", "MixStudy", "deploy", "mix"]
