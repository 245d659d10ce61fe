"""Synthetic maps of the size of the dissertation's Toronto and Edmonton, whose data is private.

Only the sizes, speeds and time limits are the dissertation's. The demand is made up.
"""

from collections.abc import Sequence

import numpy as np

from ems_gym.importers.synthetic import Peak, peaked_demand
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.grid import Grid
from ems_gym.scenario.redeploy import RedeployScenario

# In miles south and east of the map's north-west corner.
_TORONTO_PEAKS = (
    Peak(14.5, 12.0, 1.5, 1.0),
    Peak(12.0, 12.0, 4.0, 0.3),
    Peak(6.0, 11.0, 2.0, 0.15),
    Peak(8.0, 20.0, 2.5, 0.15),
    Peak(9.0, 4.5, 2.5, 0.15),
    Peak(9.0, 13.0, 9.0, 0.04),
)
_EDMONTON_PEAKS = (
    Peak(10.0, 9.0, 1.5, 1.0),
    Peak(10.5, 9.0, 4.0, 0.5),
    Peak(15.0, 11.5, 1.5, 0.25),
    Peak(11.0, 4.5, 1.5, 0.25),
    Peak(6.0, 10.5, 1.5, 0.25),
)
_EDMONTON_BASES = (
    *((5.0, 7.5), (6.0, 12.0), (8.5, 5.0), (9.0, 9.0), (10.0, 13.0), (11.0, 9.0)),
    *((11.5, 4.0), (13.0, 7.0), (13.5, 11.5), (16.0, 8.0), (16.5, 12.0)),
)


def toronto_sized() -> RedeployScenario:
    """52 by 38 half-mile cells, each reached from 3.5 miles away (section 3.6.1)."""
    sites = [(south, east) for south in (2.0, 7.0, 12.0, 17.0) for east in (3.0, 9.5, 16.0, 22.5)]
    return _scenario("synthetic-toronto", (38, 52), 0.5, _TORONTO_PEAKS, sites, chute_minutes=2)


def edmonton_sized(coarse: bool = False) -> RedeployScenario:
    """11 bases on 4,725 cells (section 4.5.2.2), or on 195 for the 189 of section 5.7.3."""
    shape, cell_miles = ((15, 13), 1.4) if coarse else ((75, 63), 0.28)
    return _scenario("synthetic-edmonton", shape, cell_miles, _EDMONTON_PEAKS, _EDMONTON_BASES)


def _scenario(
    name: str,
    shape: tuple[int, int],
    cell_miles: float,
    peaks: tuple[Peak, ...],
    sites: Sequence[tuple[float, float]],
    chute_minutes: float = 1,
) -> RedeployScenario:
    in_cells = [
        Peak(south / cell_miles - 0.5, east / cell_miles - 0.5, sd / cell_miles, height)
        for south, east, sd, height in peaks
    ]
    return RedeployScenario(
        name=name,
        ambulances=16,
        calls_per_hour=6,
        horizon_hours=24,
        threshold_minutes=9,
        chute_minutes=chute_minutes,
        scene_minutes=Duration(distribution="weibull", scale=30, shape=3),
        grid=Grid(
            cell_miles=cell_miles,
            speed_mph=30,
            bases=(np.array(sites) // cell_miles).astype(int).tolist(),
            demand=peaked_demand(shape, in_cells).tolist(),
        ),
    )
