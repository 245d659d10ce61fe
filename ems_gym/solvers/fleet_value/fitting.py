"""The value of a fleet: h of its idle set, plus a term for each ambulance that is away."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.away import AwayValues, away_values
from ems_gym.solvers.fleet_value.calendar import exposure_at, weights_ahead
from ems_gym.solvers.fleet_value.marks import Marks, marks_of, most_marks, places_of
from ems_gym.solvers.fleet_value.sets import IdleSets, number_sets, sets_up_to
from ems_gym.solvers.fleet_value.stand_in import StandIn
from ems_gym.solvers.fleet_value.work import WorkCells, longest_work, work_cells

MAX_SETS = 25_000
MAX_MARKS = 50_000
MAX_MARKS_TIMES_SETS = 8_000_000
MAX_BASES = 40
MAX_CALLS_END_TO_END = 50_000

# Cells and places are made as fine as these allow.
_TABLE_ENTRIES = 2_000_000
_MOST_PLACES = 128
_MOST_CELLS_A_CALL = 256
_FEWEST_CELLS_A_CALL = 32
_CELLS_IN_MEAN_ABSENCE = 40


@dataclass(frozen=True)
class FleetValue:
    sets: IdleSets
    marks: Marks
    stand_in: StandIn
    work: WorkCells
    away: AwayValues
    exposure: np.ndarray  # (C,) the calls expected up to the end of each cell of the horizon
    weight: np.ndarray  # (C,) how much values count in each: little when few calls are to come

    @property
    def work_row(self) -> np.ndarray:
        """(M,): each mark's row for the first cell of its work."""
        return self.away.work_row[self.stand_in.places.of_mark]


def table_size(scenario: RedeployScenario) -> int:
    """Marks times idle sets, which the time and memory of fitting follow."""
    city = city_of(scenario)
    sets = sets_up_to(len(city.base_node), len(city.home))
    return most_marks(city, call_process_of(scenario)) * sets


def value_refusal(scenario: RedeployScenario) -> str | None:
    """Why a scenario has no fleet value, or None."""
    if scenario.when_all_busy == "queue":
        return "needs when_all_busy = 'lose': its states hold no calls that wait"
    if scenario.en_route_dispatch:
        return "needs en_route_dispatch = false: its states dispatch from bases only"
    bases, fleet = len(scenario.geography.bases), scenario.ambulances
    if bases > MAX_BASES:
        return f"is out of reach: it has a limit of {MAX_BASES} bases, and there are {bases}"
    if (sets := sets_up_to(bases, fleet)) > MAX_SETS:
        return (
            f"is out of reach: {fleet} ambulances can stand idle at {bases} bases in "
            f"{sets:.3g} ways, and the limit is {MAX_SETS:,}"
        )
    marks, most = table_size(scenario) // sets, min(MAX_MARKS_TIMES_SETS // sets, MAX_MARKS)
    if marks > most:
        return (
            f"is out of reach: there are {marks:,} kinds of call (nodes with demand, times their "
            f"hospitals), and the limit for this fleet is {most:,}; use a coarser map"
        )
    tick = scenario.time_step_minutes or 1.0
    longest = MAX_CALLS_END_TO_END * max(mean_work_minutes(scenario), tick) / 60
    if scenario.horizon_hours > longest:
        return f"is out of reach: horizon_hours passes its limit here of {longest:,.0f}"
    return None


def fit_value(
    scenario: RedeployScenario, h: Callable[[np.ndarray], float] | None = None
) -> FleetValue:
    """Tables for a scenario that is not refused, from the stand-in's h or from one given."""
    city, process = city_of(scenario), call_process_of(scenario)
    sets = number_sets(len(city.base_node), len(city.home))
    marks = marks_of(city, process)
    rows = _TABLE_ENTRIES // len(sets.added)
    places = places_of(city, marks, min(max(rows // _FEWEST_CELLS_A_CALL, 1), _MOST_PLACES))
    work_ticks = mean_work_minutes(scenario) / city.tick_minutes
    work_ticks += marks.probability @ marks.transport
    # The rate that a call meets, so that quiet hours do not count for more than their calls.
    rate = np.average(process.rate, weights=process.rate * np.diff(process.period_end, prepend=0))
    given = None if h is None else np.array([h(idle) for idle in sets.idle], dtype=float)
    stand_in = StandIn(city, sets, marks, places, float(rate), work_ticks, given)

    lead = city.chute + (city.outbound[marks.sites[marks.site]].max(axis=1) + marks.transport).max()
    span = lead + sum(longest_work(scenario, city)) + city.inbound.max()
    cells = np.clip(rows / len(places.inbound), _FEWEST_CELLS_A_CALL, _MOST_CELLS_A_CALL)
    cell = float(max(stand_in.away_ticks / _CELLS_IN_MEAN_ABSENCE, span / cells))
    cell = max(float(round(cell)), 1.0) if city.discrete else cell
    work = work_cells(scenario, city, cell)
    away = away_values(stand_in, cell, lead, places.outcomes @ work.laws)
    exposure = exposure_at(process, cell * np.arange(1, np.ceil(city.horizon / cell) + 1))
    weight = weights_ahead(exposure / (cell * rate), stand_in.away_ticks / cell)
    return FleetValue(sets, marks, stand_in, work, away, exposure, weight)
