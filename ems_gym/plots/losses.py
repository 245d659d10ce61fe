"""An agent against the best built-in agent: on the map, by hour, and by ambulances free."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ems_gym.envs.redeploy.city_map import CityMap
from ems_gym.envs.rendering import clock
from ems_gym.grading.formatting import Rows
from ems_gym.grading.losses import Losses
from ems_gym.grading.losses.review import Calls, Mistake
from ems_gym.model.dispatch.rules import grid_shape
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.drawing import BLUE, GREY, VERMILION, literal, new_figure, series_style

_BEHIND = LinearSegmentedColormap.from_list("behind", [BLUE, "white", VERMILION])
_MIN_CALLS = 20


def caption(reference: str, episodes: int) -> str:
    return (
        f"Each agent is set against the best built-in agent, {reference}, on the same {episodes:,} "
        "episodes. Above: the reward by which it is behind, by place and by hour, with 95% "
        "intervals. Below: what a call earns given the ambulances free as it arrives, and how "
        "often that many are free. Lower on the left means worse placed or worse used ambulances; "
        "a shift on the right means that the agent keeps them busy for longer."
    )


def draw_losses(losses: Losses, scenario: Scenario) -> Figure:
    figure, (by_place, by_hour, earned, found) = new_figure(9.0, 7.6, rows=2, columns=2)
    calls, behind = losses.calls, losses.reference_calls.reward - losses.calls.reward
    _draw_places(figure, by_place, calls, behind, scenario)
    _draw_hours(by_hour, calls, behind)
    pairs = (losses.label, calls), (losses.reference, losses.reference_calls)
    for index, (_, each) in enumerate(pairs):
        counts = np.bincount(each.free, minlength=1)
        free = np.flatnonzero(counts >= min(_MIN_CALLS, max(counts.max(), 1)))
        rewards = np.bincount(each.free, each.reward, 1)[free] / counts[free]
        earned.plot(free, rewards, ms=4, **series_style(index))
        found.plot(free, 100 * counts[free] / max(counts.sum(), 1), ms=4, **series_style(index))
    for axes, meaning in ((earned, "Reward of a call"), (found, "Share of calls (%)")):
        axes.set(xlabel="Ambulances free as the call arrives", ylabel=meaning)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    labels = [literal(label, 36) for label, _ in pairs]
    figure.legend(earned.lines, labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def mistake_rows(mistakes: list[Mistake]) -> Rows:
    headings = ["Decision", "Taken", "Better", "Times an episode", "Mean cost", "Worst case"]
    rows = [
        [*choice, f"{times:.2f}", f"{cost:.3f}", f"episode {episode}, {clock(minute)}"]
        for choice, times, cost, (episode, minute) in mistakes
    ]
    return [headings, *rows]


def _draw_places(
    figure: Figure, axes: Axes, calls: Calls, behind: np.ndarray, scenario: Any
) -> None:
    is_city = isinstance(scenario, RedeployScenario)
    shape = scenario.geography.node_count if is_city else grid_shape(scenario)
    size = int(np.prod(shape))
    values = np.bincount(calls.place, behind, size) / calls.episodes
    values = np.where(np.bincount(calls.place, minlength=size) > 0, values, np.nan)
    norm = CenteredNorm(halfrange=np.nanmax(np.abs(values), initial=0) or 1)
    if is_city:
        city_map = CityMap(scenario, axes)
        shading = city_map.shade(values, _BEHIND, norm)
        city_map.mark_sites(6 if len(scenario.geography.bases) < 30 else 3)
    else:
        shading = axes.imshow(values.reshape(shape).T, _BEHIND, norm, origin="lower", aspect="auto")
        axes.set(xlabel="Busy ALS units that the call found", ylabel="Busy BLS units")
        axes.grid(False)
    figure.colorbar(shading, label="Reward behind, an episode", shrink=0.9)


def _draw_hours(axes: Axes, calls: Calls, behind: np.ndarray) -> None:
    hours = min(calls.hour.max(initial=0) + 1, 24)
    totals = np.zeros((calls.episodes, hours))
    np.add.at(totals, (calls.episode, calls.hour % 24), behind)
    widths = 1.96 * totals.std(axis=0, ddof=1) / np.sqrt(calls.episodes)
    axes.bar(np.arange(hours) + 0.5, totals.mean(axis=0), yerr=widths, color=VERMILION, ecolor=GREY)
    axes.set(xlabel="Hour of the day", ylabel="Reward behind, an episode")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
