"""The public home of `DispatchLayout` and `DispatchObservation`."""

from ems_gym.model.dispatch.view import DispatchLayout, DispatchObservation

__all__ = ["DispatchLayout", "DispatchObservation"]
