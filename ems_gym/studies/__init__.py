"""Fleet planning, and the dissertation's studies."""

from ems_gym.studies.deployment import Deployment, deploy
from ems_gym.studies.vehicle_mix import MixStudy, mix

__all__ = ["Deployment", "MixStudy", "deploy", "mix"]
