"""Gymnasium's render modes, over a model's viewer."""

import sys
import time
from typing import Any

from ems_gym.envs.simulator import Simulator
from ems_gym.envs.viewer import viewer_of

_CLEAR_SCREEN = "\x1b[H\x1b[2J"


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
            return self._viewer.text(snapshot)
        if self._window is not None:
            self._show(self._viewer.image(snapshot))
        elif sys.stdout.isatty():
            print(_CLEAR_SCREEN + self._viewer.text(snapshot), flush=True)
            time.sleep(self._pause)
        else:
            print(self._viewer.text(snapshot))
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
