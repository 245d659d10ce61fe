"""The public home of `RedeployEpisode`."""

from ems_gym.model.redeploy.episode import RedeployEpisode

__all__ = ["RedeployEpisode"]
