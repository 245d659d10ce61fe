"""A dispatch episode: busy units over time, and what became of each priority's calls."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ems_gym.envs.dispatch.snapshot import DispatchSnapshot
from ems_gym.envs.rendering import Picture, clock
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support import drawing
from ems_gym.support.drawing import BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION

_OUTCOMES = {
    "ALS": ("By ALS", BLUE, ""),
    "BLS": ("By BLS", SKY, ""),
    "lost": ("Lost", ORANGE, "//"),
}


class DispatchPicture(Picture):
    def __init__(self, scenario: DispatchScenario, title: str) -> None:
        self._scenario = scenario
        self.figure, (als, bls, calls) = drawing.new_figure(8.0, 6.0, rows=3)
        self.figure.set_dpi(100)
        self.figure.suptitle(drawing.literal(title, 60))
        self._heading = als.set_title("", size="medium")
        queue = scenario.queue
        self._lines = [
            *self._timeline(als, "ALS", scenario.als, queue and ("BLS awaiting ALS", VERMILION)),
            *self._timeline(bls, "BLS", scenario.bls, queue and ("Calls queued", PURPLE)),
        ]
        self._bars = {
            outcome: calls.barh([1, 0], 0, label=label, color=colour, hatch=hatch, ec="white")
            for outcome, (label, colour, hatch) in _OUTCOMES.items()
        }
        self._counts = [calls.text(0, row, "", va="center") for row in (1, 0)]
        busiest = max(scenario.high_per_hour, scenario.low_per_hour) * scenario.horizon_hours
        calls.set(xlabel="Calls so far", xlim=(0, 1.4 * (busiest + 3 * np.sqrt(busiest)) + 1))
        calls.set_yticks([1, 0], ["High\npriority", "Low\npriority"])
        calls.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def _timeline(self, axes: Any, tier: str, size: int, overflow: Any) -> list[Any]:
        scenario = self._scenario
        top = max(size, scenario.queue.capacity if scenario.queue else 1, 1)
        axes.set(xlim=(0, scenario.horizon_hours), ylim=(0, 1.08 * top), xlabel="Hours")
        axes.set_ylabel(f"{tier} units")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.axhline(size, color=GREY, ls="--", lw=1, label=f"Fleet of {size}")
        series = [("Busy", BLUE), overflow or ("_hidden", "none")]
        lines = [axes.step([], [], where="post", label=n, color=c, lw=1)[0] for n, c in series]
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return lines

    def _update(self, snapshot: DispatchSnapshot) -> Iterator[Any]:
        als, bls = self._scenario.als, self._scenario.bls
        busy_als, busy_bls = np.minimum(snapshot.i, als), np.minimum(snapshot.j, bls)
        series = busy_als, snapshot.i - busy_als, busy_bls, snapshot.j - busy_bls
        for line, values in zip(self._lines, series, strict=True):
            line.set_data(snapshot.hours, values)
            yield line
        for row, calls in enumerate(snapshot.calls.values()):
            left = 0
            for outcome, bars in self._bars.items():
                bars[row].set(x=left, width=calls[outcome])
                left += calls[outcome]
                yield bars[row]
            self._counts[row].set(
                x=left, text="  {ALS} ALS, {BLS} BLS,\n  {lost} lost".format(**calls)
            )
            yield self._counts[row]
        busy = f"{busy_als[-1]} ALS and {busy_bls[-1]} BLS units busy"
        self._heading.set_text(f"{clock(60 * snapshot.hours[-1])}    {busy}")
        yield self._heading
