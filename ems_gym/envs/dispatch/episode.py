"""The public home of `DispatchEpisode`."""

from ems_gym.model.dispatch.episode import DispatchEpisode

__all__ = ["DispatchEpisode"]
