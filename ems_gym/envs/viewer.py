"""The base classes for showing an episode as text or as a picture."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import Any

import numpy as np

from ems_gym.envs.simulator import Simulator


class Viewer(ABC):
    """Shows world 0 of a simulator. A snapshot holds what is needed to show one instant."""

    def __init__(self, simulator: Any) -> None:
        self.simulator = simulator
        self.scenario = simulator.scenario
        self._picture: Picture | None = None

    @abstractmethod
    def snapshot(self) -> Any:
        """The current instant."""

    @abstractmethod
    def replay(self, count: int) -> Iterator[Any]:
        """Replay a finished episode, as `count` evenly spaced snapshots."""

    @abstractmethod
    def text(self, snapshot: Any) -> str: ...

    @abstractmethod
    def _new_picture(self, title: str) -> "Picture":
        """Build the figure. Only this imports matplotlib, which text does not need."""

    def image(self, snapshot: Any, title: str | None = None) -> np.ndarray:
        """An RGB array of uint8. The title of the first image is kept for the rest."""
        if self._picture is None:
            self._picture = self._new_picture(title or self.scenario.name)
        return self._picture.image(snapshot)


class Picture(ABC):
    """A figure whose fixed parts are drawn once, with the moving parts drawn over them."""

    figure: Any
    _background: Any = None

    @abstractmethod
    def _update(self, snapshot: Any) -> Iterable[Any]:
        """Set the animated artists to a snapshot, and return them from back to front."""

    def image(self, snapshot: Any) -> np.ndarray:
        from matplotlib.image import AxesImage

        from ems_gym.support.drawing import missing_glyphs_ignored

        canvas, artists = self.figure.canvas, list(self._update(snapshot))
        with missing_glyphs_ignored():
            if self._background is None:
                for artist in artists:
                    artist.set_animated(True)
                    # Older Matplotlib would draw an image into the background all the same.
                    artist.set_visible(not isinstance(artist, AxesImage))
                canvas.draw()
                self._background = canvas.copy_from_bbox(self.figure.bbox)
            canvas.restore_region(self._background)
            for artist in artists:
                artist.set_visible(True)
                self.figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def viewer_of(simulator: Simulator) -> Viewer:
    return resolve_name(simulator.viewer)(simulator)


def clock(minutes: float) -> str:
    """Time since the start of the episode, as hours and minutes."""
    return "{:02d}:{:02d}".format(*divmod(int(minutes + 1e-6), 60))
