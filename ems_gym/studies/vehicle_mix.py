"""The value of every mix of ALS and BLS units that a budget buys (Chong 2016, chapter 3).

With a budget B and unit costs C_A and C_B, each number N_A of ALS units leaves money for
N_B = floor((B - C_A N_A) / C_B) BLS units. Each such fleet is valued in long-run reward an hour,
by the dispatch MDP or by the deployment program.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.limits import MAX_DISPATCH_UNITS
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import solve
from ems_gym.solvers.dispatch.mdp import size_refusal
from ems_gym.studies.csv_files import write_csv
from ems_gym.studies.deployment import (
    ARRIVAL_SCALE,
    FORMAT,
    GAP,
    DeploymentIP,
    service_area,
    with_ip_rules,
)
from ems_gym.studies.quiet import quietly
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError, suggestion
from ems_gym.support.progress import track

MAX_MIXES = 1_000
MODELS = {"mdp": "MDP", "extended-mdp": "Extended MDP", "ip": "IP", "extended-ip": "Extended IP"}
ALS_COST, BLS_COST = 1.25, 1.0

_log = logging.getLogger("ems_gym")


@dataclass(frozen=True)
class Mix:
    """One fleet under one model.

    Attributes:
        model: "mdp", "extended-mdp", "ip" or "extended-ip".
        als: The number of ALS units.
        bls: The number of BLS units.
        reward_per_hour: The long-run reward an hour.
        high_service_level: Under an MDP, the fraction of high-priority calls that ALS units answer.
        low_service_level: Under an MDP, the fraction of low-priority calls that are answered.
        bound_per_hour: Under a program, an upper bound on the reward of any placement.
        status: Under a program, the `status` of the `Deployment`.
    """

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
    """The value of each fleet that a budget buys.

    `mix` returns one.

    Attributes:
        scenario: The name of the dispatch scenario.
        city: The name of the map, or None if no model used one.
        budget: What may be spent on units.
        als_cost: The cost of one ALS unit, in the unit of the budget.
        bls_cost: The cost of one BLS unit.
        mixes: A `Mix` for each model and fleet, by model and then by the number of ALS units.

    Example:
        >>> from ems_gym.studies import mix
        >>> study = mix("congested", budget=4)
        >>> [(each.als, each.bls) for each in study.mixes]
        [(0, 4), (1, 2), (2, 1), (3, 0)]
    """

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
        """The study as plain data.

        Returns:
            What `ems-gym mix --json` prints: `format`, `best`, and a key for each attribute.

        Example:
            >>> from ems_gym.studies import mix
            >>> len(mix("congested", budget=5).to_dict()["mixes"])
            5
        """
        best = {model: asdict(each) for model, each in self.best.items()}
        return {"format": FORMAT, **asdict(self), "best": best}

    def save_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each model and fleet, with a column for each attribute of `Mix`.

        Args:
            path: The file to write.

        Example:
            >>> from ems_gym.studies import mix
            >>> mix("congested", budget=5).save_csv("mix.csv")
        """
        write_csv(Path(path), [asdict(each) for each in self.mixes])

    def save_plot(self, path: str | PathLike[str]) -> None:
        """Draw the reward against the number of ALS units, with a curve for each model.

        Args:
            path: The file to write. It ends in .png, .svg or .pdf.

        Example:
            >>> from ems_gym.studies import mix
            >>> mix("congested", budget=5).save_plot("mix.png")
        """
        from ems_gym.plots.curves import draw_curves, mix_panels
        from ems_gym.support.drawing import save_figure

        curves = {
            MODELS[model]: [(m.als, m.reward_per_hour) for m in self.mixes if m.model == model]
            for model in self.best
        }
        title = [f"{self.scenario}: budget {self.budget:,.10g}"]
        title += [f"IP on {self.city}"] if self.city else []
        save_figure(draw_curves(mix_panels(curves), title), Path(path))


def exact_amount(name: str, amount: float) -> Fraction:
    """A positive amount as it was typed, so that three units at 0.1 cost no more than 0.3."""
    if real_number(name, amount, 0) == 0:
        raise InputError(f"{name} must be more than 0")
    return Fraction(f"{float(amount):.15g}")


def affordable_fleets(
    budget: float, als_cost: float, bls_cost: float, step: int = 1
) -> list[tuple[int, int]]:
    """(3.2): every `step`-th number of ALS units and the last, with BLS units for the rest."""
    als_price, bls_price = exact_amount("als_cost", als_cost), exact_amount("bls_cost", bls_cost)
    total, step = exact_amount("budget", budget), whole_number("step", step, 1)
    most_als, most_bls = total // als_price, total // bls_price
    same_unit = "give the budget and both costs in the same unit"
    if most_als == most_bls == 0:
        raise InputError(f"a budget of {budget:g} buys no unit; {same_unit}")
    if max(most_als, most_bls) > MAX_DISPATCH_UNITS:
        raise InputError(
            f"a budget of {budget:g} buys more than the limit of {MAX_DISPATCH_UNITS:,} units; "
            f"{same_unit}"
        )
    counts = [*range(0, most_als, step), most_als]
    if len(counts) > MAX_MIXES:
        raise InputError(
            f"that is {len(counts):,} mixes and the limit is {MAX_MIXES:,}; raise step"
        )
    fleets = [(als, (total - als * als_price) // bls_price) for als in counts]
    return [fleet for fleet in fleets if any(fleet)]


def evaluate_mix(model: str, system: DispatchScenario, program: DeploymentIP | None) -> Mix:
    """The MDP's value of a fleet, or the deployment program's if one is given."""
    fleet = model, system.als, system.bls
    if program is None:
        solved = quietly(solve, system)
        levels = solved.service.high_service_level, solved.service.low_service_level
        return Mix(*fleet, solved.average_reward_per_hour, *levels)
    plan = program.place(system, extended=model == "extended-ip")
    return Mix(*fleet, plan.reward_per_hour, bound_per_hour=plan.bound_per_hour, status=plan.status)


def systems_for(
    model: str, scenario: DispatchScenario, fleets: Sequence[tuple[int, int]]
) -> list[DispatchScenario]:
    """The scenario as a model sees it, with each fleet that the model can run."""
    if model == "mdp":
        scenario = scenario.replace(queue=None)
    elif model != "extended-mdp":
        scenario = with_ip_rules(scenario)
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

    Args:
        scenario: A dispatch scenario, for the call rates, service time and rewards: a shipped name,
            a path or a `Scenario`.
        budget: What may be spent, in any unit. None means the cost of the scenario's own fleet.
        als_cost: The cost of one ALS unit, in the unit of the budget.
        bls_cost: The cost of one BLS unit.
        models: Any of "mdp", "extended-mdp", "ip" and "extended-ip". None means the scenario's own
            MDP, or "ip" if a map is given.
        step: Try every `step`-th number of ALS units, and the largest.
        city: The map for the two programs, as in `deploy`.
        city_overrides: Keys to set in the city, as in `deploy`.
        anywhere: Whether units may stand at any node, as in `deploy`.
        arrival_scale: Multiplies the call rates of the MDP that gives phi, as in `deploy`.
        gap: The relative gap to which each fleet's placement is proven.
        time_limit: Seconds for each fleet's placement. None sets no limit.

    Returns:
        Every fleet's value under every model.

    Example:
        >>> from ems_gym.studies import mix
        >>> best = mix("toronto", budget=43.75).best["mdp"]
        >>> best.als, best.bls, round(best.reward_per_hour, 2)
        (19, 20, 15.72)
    """
    system = load_kind(DispatchScenario, scenario)
    has_map = city is not None or bool(city_overrides) or anywhere is not None
    own = "ip" if has_map else "mdp" if system.queue is None else "extended-mdp"
    chosen = dict.fromkeys([models] if isinstance(models, str) else models or [own])
    for model in chosen:
        if model not in MODELS:
            raise InputError(f"there is no model {model!r}; {suggestion(str(model), MODELS)}")
    program = None
    if any(model.endswith("ip") for model in chosen):
        area = service_area(city, anywhere, city_overrides)
        program = DeploymentIP(area, arrival_scale, gap, time_limit)
    elif has_map:
        raise InputError("the MDPs use no map; add the model ip, or leave the city out")
    if budget is None:
        exact_costs = exact_amount("als_cost", als_cost), exact_amount("bls_cost", bls_cost)
        budget = float(system.als * exact_costs[0] + system.bls * exact_costs[1])
    fleets = affordable_fleets(budget, als_cost, bls_cost, step)
    systems = {model: systems_for(model, system, fleets) for model in chosen}
    mixes = tuple(
        evaluate_mix(model, each, program if model.endswith("ip") else None)
        for model in chosen
        for each in track(systems[model], f"Valuing mixes under {model}")
    )
    costs = float(budget), float(als_cost), float(bls_cost)
    return MixStudy(system.name, program.area.label if program else None, *costs, mixes)
