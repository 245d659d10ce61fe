"""The value of every mix of ALS and BLS units that a budget buys."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import solve
from ems_gym.solvers.dispatch.mdp import size_refusal
from ems_gym.studies.csv_files import write_csv
from ems_gym.studies.deployment import ARRIVAL_SCALE, FORMAT, GAP, Planner, plain_system
from ems_gym.studies.fleets import affordable_fleets, money
from ems_gym.studies.quiet import quietly
from ems_gym.studies.service_area import service_area
from ems_gym.support.errors import InputError, suggestion
from ems_gym.support.progress import track

MODELS = {"mdp": "MDP", "extended-mdp": "Extended MDP", "ip": "IP", "extended-ip": "Extended IP"}
ALS_COST, BLS_COST = 1.25, 1.0

_log = logging.getLogger("ems_gym")


@dataclass(frozen=True)
class Mix:
    """Service levels come from the MDPs; a bound and a status come from the programs."""

    model: str
    als: int
    bls: int
    reward_per_hour: float
    high_service_level: float | None = None
    low_service_level: float | None = None
    bound_per_hour: float | None = None
    status: str | None = None


@dataclass(frozen=True)
class MixStudy:
    scenario: str
    city: str | None
    budget: float
    als_cost: float
    bls_cost: float
    mixes: tuple[Mix, ...]

    @property
    def best(self) -> dict[str, Mix]:
        """The mix that earns the most under each model; of equals, the one with fewest ALS."""
        best: dict[str, Mix] = {}
        for each in self.mixes:
            if each.reward_per_hour > best.setdefault(each.model, each).reward_per_hour:
                best[each.model] = each
        return best

    def to_dict(self) -> dict[str, Any]:
        """What `ems-gym mix --json` prints."""
        best = {model: asdict(each) for model, each in self.best.items()}
        return {"format": FORMAT, **asdict(self), "best": best}

    def save_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each model and mix."""
        write_csv(Path(path), [asdict(each) for each in self.mixes])

    def save_plot(self, path: str | PathLike[str]) -> None:
        """Draw reward against the number of ALS units, as PNG, SVG or PDF."""
        from ems_gym.plots.curves import draw_curves, mix_panels
        from ems_gym.support.drawing import save_figure

        curves = {
            MODELS[model]: [(m.als, m.reward_per_hour) for m in self.mixes if m.model == model]
            for model in self.best
        }
        title = [f"{self.scenario}: budget {self.budget:,.10g}"]
        title += [f"IP on {self.city}"] if self.city else []
        save_figure(draw_curves(mix_panels(curves), title), Path(path))


def evaluate_mix(model: str, system: DispatchScenario, planner: Planner | None) -> Mix:
    """The MDP's value of a fleet, or with a planner the program's."""
    fleet = model, system.als, system.bls
    if planner is None:
        solved = quietly(solve, system)
        levels = solved.service.high_service_level, solved.service.low_service_level
        return Mix(*fleet, solved.average_reward_per_hour, *levels)
    plan = planner.place(system, extended=model == "extended-ip")
    return Mix(*fleet, plan.reward_per_hour, bound_per_hour=plan.bound_per_hour, status=plan.status)


def systems_for(
    model: str, scenario: DispatchScenario, fleets: Sequence[tuple[int, int]]
) -> list[DispatchScenario]:
    """The scenario as a model sees it, with each fleet that the model can run."""
    if model == "mdp":
        scenario = scenario.replace(queue=None)
    elif model != "extended-mdp":
        scenario = plain_system(scenario)
    elif scenario.queue is None:
        _log.warning("%s has no [queue], so extended-mdp takes toronto-queue's", scenario.name)
        published = load_kind(DispatchScenario, "toronto-queue")
        rules = {key: getattr(published, key) for key in ("queue", "low_priority", "high_priority")}
        scenario = scenario.replace(rules)
    needs_als = scenario.queue is not None and scenario.queue.assist_probability > 0
    systems = [scenario.replace(als=als, bls=bls) for als, bls in fleets if als or not needs_als]
    if not systems:
        raise InputError("extended-mdp needs an ALS unit to assist BLS ones; raise the budget")
    for system in systems:
        if reason := size_refusal(system):
            raise InputError(f"with {system.als} ALS and {system.bls} BLS units, {reason}")
    return systems


def mix(
    scenario: ScenarioLike,
    budget: float | None = None,
    *,
    als_cost: float = ALS_COST,
    bls_cost: float = BLS_COST,
    models: Sequence[str] | None = None,
    step: int = 1,
    city: ScenarioLike | None = None,
    city_overrides: Mapping[str, Any] | None = None,
    anywhere: bool | None = None,
    arrival_scale: float = ARRIVAL_SCALE,
    gap: float = GAP,
    time_limit: float | None = None,
) -> MixStudy:
    """Value each number of ALS units, with as many BLS units as the rest of the budget buys.

    `budget` defaults to the cost of the scenario's own fleet. `models` are among `mdp`,
    `extended-mdp`, `ip` and `extended-ip`, and default to the scenario's own MDP, or to `ip` if a
    map is given. The arguments from `city` on are those of `deploy`, for each fleet.
    """
    system = load_kind(DispatchScenario, scenario)
    has_map = city is not None or bool(city_overrides) or anywhere is not None
    own = "ip" if has_map else "mdp" if system.queue is None else "extended-mdp"
    chosen = dict.fromkeys([models] if isinstance(models, str) else models or [own])
    for model in chosen:
        if model not in MODELS:
            raise InputError(f"there is no model {model!r}; {suggestion(str(model), MODELS)}")
    planner = None
    if any(model.endswith("ip") for model in chosen):
        area = service_area(city, anywhere, city_overrides)
        planner = Planner(area, arrival_scale, gap, time_limit)
    elif has_map:
        raise InputError("the MDPs use no map; add the model ip, or leave the city out")
    if budget is None:
        prices = money("als_cost", als_cost), money("bls_cost", bls_cost)
        budget = float(system.als * prices[0] + system.bls * prices[1])
    fleets = affordable_fleets(budget, als_cost, bls_cost, step)
    systems = {model: systems_for(model, system, fleets) for model in chosen}
    mixes = tuple(
        evaluate_mix(model, each, planner if model.endswith("ip") else None)
        for model in chosen
        for each in track(systems[model], f"Valuing mixes under {model}")
    )
    costs = float(budget), float(als_cost), float(bls_cost)
    return MixStudy(system.name, planner.area.label if planner else None, *costs, mixes)
