"""Show an episode as text or as a picture, and in Gymnasium's render modes."""

import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import Any

import numpy as np

from ems_gym.model.simulator import Simulator
from ems_gym.support.errors import inert

_CLEAR_SCREEN = "\x1b[H\x1b[2J"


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
    kind = simulator.scenario.kind
    return resolve_name(f"ems_gym.envs.{kind}.viewer:{kind.title()}Viewer")(simulator)


def clock(minutes: float) -> str:
    """Time since the start of the episode, as hours and minutes."""
    return "{:02d}:{:02d}".format(*divmod(int(minutes + 1e-6), 60))


class Display:
    """`human` opens a window. Where there is no screen it writes to the terminal."""

    def __init__(self, simulator: Simulator, mode: str, frames_per_second: float) -> None:
        self._viewer = viewer_of(simulator)
        self._mode = mode
        self._pause = 1 / frames_per_second
        self._window: Any = _open_window() if mode == "human" else None
        self._shown: Any = None

    def render(self) -> Any:
        snapshot = self._viewer.snapshot()
        if self._mode == "rgb_array":
            return self._viewer.image(snapshot)
        if self._mode == "ansi":
            return inert(self._viewer.text(snapshot))
        if self._window is not None:
            self._show(self._viewer.image(snapshot))
        elif sys.stdout.isatty():
            print(_CLEAR_SCREEN + inert(self._viewer.text(snapshot)), flush=True)
            time.sleep(self._pause)
        else:
            print(inert(self._viewer.text(snapshot)))
        return None

    def _show(self, image: Any) -> None:
        from matplotlib import pyplot

        window = self._window
        if not pyplot.fignum_exists(window.number):  # the user has closed it
            return
        if self._shown is None:
            window.set_size_inches(image.shape[1] / window.dpi, image.shape[0] / window.dpi)
            axes = window.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._shown = axes.imshow(image)
            window.show()
        self._shown.set_data(image)
        window.canvas.draw_idle()
        window.canvas.start_event_loop(self._pause)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)


def _open_window() -> Any:
    from matplotlib import pyplot

    window: Any = pyplot.figure()
    if window.canvas.required_interactive_framework is None:
        pyplot.close(window)
        return None
    window.canvas.manager.set_window_title("ems-gym")
    return window
