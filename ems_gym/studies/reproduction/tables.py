"""Sections 4.5 and 5.7: a policy and the upper bounds, graded beside the published values."""

from functools import partial
from typing import Any

from ems_gym.grading.protocol import grade
from ems_gym.scenario.loading import load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.scenario.table import RESPONSE_PLAN_KEYS
from ems_gym.studies.reproduction import published
from ems_gym.studies.reproduction.items import Findings, Item, RunContext, basis_on_cities
from ems_gym.studies.reproduction.published import PublishedRow, PublishedTable
from ems_gym.studies.synthetic_maps import edmonton_sized
from ems_gym.support.progress import stage

# A quick run gives each measure about this many calls, and tunes little or not at all.
_QUICK_CALLS = {published.MEXCLP: 10_000, published.LOSS: 10_000, published.PERFECT_INFO: 2_000}
_QUICK_CALLS_IF_PENALIZED = 1_000
_MIN_QUICK_EPISODES, _MAX_QUICK_EPISODES = 3, 500
_QUICK_POLICY = "rho=0.2,alpha=0.3"
_QUICK_TUNING = "tuning_episodes=6,tuning_steps=4"
_RULES = {
    "horizon_hours": 24,
    "threshold_minutes": 9,
    "chute_minutes": 1,
    "scene_minutes": {"distribution": "weibull", "scale": 30, "shape": 3},
    "dispatch": "closest",
    "when_all_busy": "lose",
    "move_up": False,
    "en_route_dispatch": False,
    "hospitals": None,
    **dict.fromkeys(RESPONSE_PLAN_KEYS),
}


def scenario_for(run: RunContext, table: PublishedTable, row: PublishedRow) -> RedeployScenario:
    """The scenario of a table's row. Of a city that the user named, only the map is kept."""
    keys = row.scenario_keys
    if row.city in run.cities:
        scenario = run.cities[row.city]
        keys |= _RULES
    elif row.city == "edmonton":
        scenario = edmonton_sized(coarse=table.discrete)
    else:
        shipped = "synthetic-melbourne" if row.city == "melbourne" else row.city
        scenario = load_kind(RedeployScenario, shipped)
    homes = scenario.home_bases if scenario.ambulances == row.ambulances else None
    step = 1 if table.discrete else None
    return scenario.replace(keys, home_bases=homes, time_step_minutes=step)


def _effort(
    run: RunContext, table: PublishedTable, row: PublishedRow, measure: str
) -> tuple[str, int]:
    """The measure with its options, and its episodes."""
    if not run.quick:
        return measure, 5_000 if table.discrete else 1_000
    calls = _QUICK_CALLS.get(measure, _QUICK_CALLS_IF_PENALIZED)
    episodes = round(calls / (24 * row.calls_per_hour))
    episodes = min(max(episodes, _MIN_QUICK_EPISODES), _MAX_QUICK_EPISODES)
    if measure == published.MEXCLP:
        return f"{measure}:{_QUICK_POLICY}", episodes
    return measure + f":{_QUICK_TUNING}" * measure.startswith("penalized"), episodes


def _graded(
    run: RunContext, scenario: RedeployScenario, spec: str, episodes: int
) -> dict[str, Any]:
    is_agent = spec.startswith(published.MEXCLP)
    agents, bounds = [spec] * is_agent, [spec] * (not is_agent)
    result = grade(scenario, agents, bounds, episodes=episodes, seed=run.seed, jobs=run.jobs)
    if spec in result.skipped:
        return {"mean": None, "half_width": None, "episodes": 0, "skipped": result.skipped[spec]}
    found = result.agents[spec] if is_agent else result.bounds[spec]
    return {"mean": found.mean, "half_width": found.half_width, "episodes": episodes, "skipped": ""}


def _table(table: PublishedTable, run: RunContext) -> Findings:
    records: list[dict[str, Any]] = []
    comparison = []
    with stage(f"Table {table.number}", len(table.rows) * len(table.measures)) as advance:
        for row in table.rows:
            scenario, cells = scenario_for(run, table, row), []
            where = {"city": scenario.name, **row.scenario_keys}
            for measure, value in zip(table.measures, row.values, strict=True):
                effort = _effort(run, table, row, measure)
                work = partial(_graded, run, scenario, *effort)
                found = run.store.once("grade", (scenario.fingerprint, *effort), work)
                records.append({**where, "measure": effort[0], "published": value, **found})
                cells.append(_cell(found))
                advance(1)
            comparison += [
                [*map(str, where.values()), "published", *(f"{v:.3f}" for v in row.values)],
                ["", "", "", "here", *cells],
            ]
    notes = [table.note] * bool(table.note)
    skipped = [record for record in records if record["skipped"]]
    notes += dict.fromkeys(f"Skipped {each['measure']}: {each['skipped']}." for each in skipped)
    basis = basis_on_cities(*(record["city"] for record in records))
    headings = ("City", "Ambulances", "Calls an hour", "", *table.measures)
    return Findings(basis, records, comparison, notes=notes, headings=headings)


def _cell(found: dict[str, Any]) -> str:
    return "skipped" if found["skipped"] else f"{found['mean']:.3f} ± {found['half_width']:.3f}"


ITEMS = tuple(
    Item(f"table-{table.number}", table.subject, partial(_table, table))
    for table in published.TABLES
)
