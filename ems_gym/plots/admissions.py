"""A dispatch agent's decisions, state by state, against the optimal switching curve."""

from functools import lru_cache

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ems_gym.grading.results import Grade
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch import Solution, solve
from ems_gym.support.drawing import BLACK, BLUE, LIGHT_GREY, ORANGE, new_figure
from ems_gym.support.errors import InputError

CAPTION = (
    "How often the agent sent a unit when asked, in each state. The policy that is optimal in the "
    "long run sends one in the states with a dot, and the line is its switching curve."
)

_SENT = LinearSegmentedColormap.from_list("sent", [ORANGE, "white", BLUE]).with_extremes(
    bad=LIGHT_GREY
)
_MAX_STATES_DOTTED = 2500


def draw_admissions(grade: Grade, label: str, scenario: DispatchScenario) -> Figure | None:
    """One agent's decisions, or None if the grade holds no counts, as when loaded from JSON."""
    maps = grade.agents[label].maps
    priorities = [each for each in ("low", "high") if np.any(maps.get(f"{each}_asked", 0))]
    if not priorities:
        return None
    optimum, has_queue = _optimum(scenario), scenario.queue is not None
    figure, panels = new_figure(2.5 + 4 * len(priorities), 5.0, columns=len(priorities))
    for axes, priority in zip(panels, priorities, strict=True):
        asked, sent = (np.array(maps[f"{priority}_{what}"]) for what in ("asked", "sent"))
        share = np.where(asked > 0, 100 * sent / np.maximum(asked, 1), np.nan)[: scenario.als + 1]
        shading = axes.imshow(share.T, _SENT, vmin=0, vmax=100, origin="lower", aspect="auto")
        axes.grid(False)
        axes.set(title=f"{priority.capitalize()}-priority calls", xlabel="Busy ALS units")
        axes.set_ylabel("Busy BLS units" + " plus queued calls" * has_queue)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
        if optimum is not None:
            sends = getattr(optimum.policy, priority)[: scenario.als + 1]
            if sends.size <= _MAX_STATES_DOTTED:
                axes.plot(*np.nonzero(sends), ".", color=BLACK, ms=3)
            axes.plot(*_switching_curve(sends), color=BLACK, lw=2)
    figure.colorbar(shading, ax=panels, label="Unit sent (% of the times asked)", shrink=0.9)
    handles: list = [Patch(color=LIGHT_GREY, label="Never asked")]
    if optimum is not None:
        handles.append(Line2D([], [], color=BLACK, lw=2, label="Optimal switching curve"))
        handles.append(Line2D([], [], color=BLACK, ls="", marker=".", label="Optimal: send"))
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


@lru_cache(maxsize=1)
def _optimum(scenario: DispatchScenario) -> Solution | None:
    try:
        return solve(scenario)
    except InputError:  # too large to solve; the agent's own decisions are still worth drawing
        return None


def _switching_curve(sends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell edges between states that send a unit and the rest, as one line broken by NaN."""
    i, j = np.nonzero(sends[1:] != sends[:-1])
    vertical = np.array([[i + 0.5, i + 0.5], [j - 0.5, j + 0.5]])
    i, j = np.nonzero(sends[:, 1:] != sends[:, :-1])
    horizontal = np.array([[i - 0.5, i + 0.5], [j + 0.5, j + 0.5]])
    edges = np.concatenate([vertical, horizontal], axis=2)
    broken = np.pad(edges, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    return broken[0].T.ravel(), broken[1].T.ravel()
