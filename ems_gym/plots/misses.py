"""Where an agent misses calls."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ems_gym.envs.redeploy.city_map import CityMap
from ems_gym.grading.results import Grade
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.drawing import new_figure

CAPTION = (
    "Where calls are late or lost. Left: how many, on one scale for all agents. "
    "Right: their share of the calls at each place."
)


def draw_misses(grade: Grade, label: str, scenario: RedeployScenario) -> Figure | None:
    """One agent's missed calls, or None if the grade holds no counts, as when loaded from JSON."""
    if not (maps := grade.agents[label].maps):
        return None
    calls, missed = np.array(maps["calls"]), np.array(maps["missed"])
    most = max(max(agent.maps["missed"]) for agent in grade.agents.values())
    figure, panels = new_figure(9.0, 5.2, columns=2)
    scales = (
        (missed / grade.episodes, max(most, 1) / grade.episodes, "Missed calls in an episode"),
        (100 * missed / np.maximum(calls, 1), 100, "Calls missed (%)"),
    )
    for axes, (values, top, meaning) in zip(panels, scales, strict=True):
        city_map = CityMap(scenario, axes)
        shading = city_map.shade(np.where(calls > 0, values, np.nan), "YlOrBr", Normalize(0, top))
        figure.colorbar(shading, label=meaning, location="bottom", shrink=0.8)
        sites = city_map.mark_sites(7 if len(scenario.geography.bases) < 30 else 4)
    figure.legend(handles=sites, loc="outside upper center", ncols=2, frameon=False)
    return figure
