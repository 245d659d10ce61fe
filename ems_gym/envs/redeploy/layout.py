"""The public home of `RedeployLayout` and `RedeployObservation`."""

from ems_gym.model.redeploy.layout import RedeployLayout, RedeployObservation

__all__ = ["RedeployLayout", "RedeployObservation"]
