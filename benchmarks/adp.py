"""The figures of `adp-penalty` and of the ceiling in docs/results/bounds.md.

`python -m benchmarks.adp rules` bounds `small-city` under each combination of rules.
`python -m benchmarks.adp small` sets the ceiling against the best known policy on small cities, and
fails if it is clearly below on any.
`python -m benchmarks.adp curve CITY STATES...` gives the ceiling for each number of states.
`python -m benchmarks.adp growth` shows how time and memory grow with a city.
"""

import itertools
import math
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import ems_gym
from benchmarks.estimate import random_city
from ems_gym import RedeployScenario
from ems_gym.grading.ceiling import search_ceiling
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.formatting import interval, ranked_agents
from ems_gym.grading.results import Ceiling
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.solvers.adp.fitting import fit_of
from ems_gym.solvers.adp.search import search_of

RULES: dict[str, dict[str, Any]] = {
    "en route": {"en_route_dispatch": True},
    "queue": {"when_all_busy": "queue"},
    "move-up": {"move_up": True},
    "agent": {"dispatch": "agent"},
}
COMBINATIONS = [names for count in range(5) for names in itertools.combinations(RULES, count)]
DIVERSION = {
    "priorities": [
        {"name": "high", "share": 0.3},
        {"name": "low", "share": 0.7, "threshold_minutes": 15},
    ],
    "diversion": {"low": ["high"]},
}
# Here it gains much to keep ambulances for urgent calls.
RARE_URGENT_CALLS = {
    "priorities": [{"name": "high", "share": 0.15}, {"name": "low", "share": 0.85, "weight": 0.05}]
}
SMALL_CITIES, FEW_STATES = 40, 4


def keys_of(names: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for name in names for key, value in RULES[name].items()}


def rules() -> None:
    print("| Rules | `adp` | `adp-penalty` | Seconds an episode |\n|---|---|---|---|")
    for names in COMBINATIONS:
        scenario = ems_gym.load_scenario("small-city", keys_of(names))
        agent, started = ems_gym.grade(scenario, ["adp"], []).agents["adp"], time.process_time()
        grade = ems_gym.grade(scenario, [], ["adp-penalty"], episodes=10, jobs=1)
        cells = "does not fit | "
        for bound in grade.bounds.values():
            seconds = (time.process_time() - started) / bound.episodes
            cells = f"{interval(bound.mean, bound.half_width)} | {seconds:.1f}"
        score = interval(agent.mean, agent.half_width)
        print(f"| {', '.join(names) or 'none'} | {score} | {cells} |", flush=True)


def small_city(seed: int) -> RedeployScenario:
    """Each combination of rules without and with diversion, then cities that gain by reserves."""
    city = random_city(seed).replace(dispatch="closest", move_up=False, ambulances=3)
    keys = keys_of(COMBINATIONS[seed % 16])
    if seed >= 32:
        keys |= RARE_URGENT_CALLS | {"dispatch": "agent", "calls_per_hour": 4 + seed % 5}
    return city.replace(keys | (DIVERSION if 16 <= seed < 32 else {}))


def reserving(scenario: RedeployScenario, reserve: int) -> Callable[..., int]:
    """`adp`, but it declines low calls unless more than `reserve` ambulances could go."""
    layout, agent = ems_gym.RedeployLayout(scenario), ems_gym.make_agent("adp", scenario)
    ambulances = slice(len(scenario.geography.bases), -1)

    def policy(observation: np.ndarray, info: dict[str, Any]) -> int:
        view, mask = layout.decode(observation), info["action_mask"]
        if view.decision.name != "DISPATCH" or view.priority == 0:
            return int(agent(observation, info))
        if mask[ambulances].sum() <= reserve:
            return layout.pass_action
        return int(agent(observation, info | {"action_mask": np.append(mask[:-1], 0)}))

    return policy


def ceiling_of(scenario: RedeployScenario, states: int) -> Ceiling:
    return search_ceiling(Evaluation(task_for(scenario), [], 0, False, map), states)


def small() -> None:
    print("| City | Best policy | Its score | Ceiling | Drops most |\n|---|---|---|---|---|")
    leads, below = [], 0
    for scenario in map(small_city, range(SMALL_CITIES)):
        agents: dict[str, Any] = {name: name for name in ("adp", "mexclp", "generalist")}
        if not ems_gym.make_bound("value-penalty", scenario).refusal():
            agents["value-greedy"] = "value-greedy"
        if scenario.priorities and scenario.dispatch == "agent":
            agents |= {f"reserve {count}": reserving(scenario, count) for count in (1, 2, 3)}
        grade = ems_gym.grade(scenario, agents, [], episodes=500, jobs=1)
        label, ceiling = ranked_agents(grade)[0], ceiling_of(scenario, FEW_STATES)
        best = grade.agents[label]
        leads.append(100 * (ceiling.mean - best.mean))
        below += best.mean - ceiling.mean > math.hypot(best.half_width, ceiling.half_width)
        figures = " | ".join(interval(each.mean, each.half_width) for each in (best, ceiling))
        dropping = share_past(scenario, 2 * FEW_STATES)
        print(f"| {scenario.name} | {label} | {figures} | {dropping:.0%} |", flush=True)
    print("Least, median and greatest lead, in points:", np.percentile(leads, [0, 50, 100]))
    sys.exit(below > 0)


def share_past(scenario: RedeployScenario, states: int) -> float:
    """The share of episodes on which an exact search needs more states."""
    search, episodes, past = search_of(scenario, states, True, 1.0), 20, 0
    for episode in task_for(scenario).episodes(Purpose.GRADE, episodes):
        try:
            search(episode)
        except ems_gym.NotApplicable:
            past += 1
    return past / episodes


def curve(city: str, *states: str) -> None:
    scenario = ems_gym.load_scenario(city)
    assert isinstance(scenario, RedeployScenario)
    for count in states:
        ceiling = ceiling_of(scenario, int(count))
        print(f"| {count} | {interval(ceiling.mean, ceiling.half_width)} |", flush=True)


def grid_city(side: int = 10, ambulances: int = 6, hours: int = 24) -> RedeployScenario:
    """Twelve miles square, with nine bases and half a call an hour for each ambulance."""
    sites = [[row * side // 6, column * side // 6] for row in (1, 3, 5) for column in (1, 3, 5)]
    grid = {"cell_miles": 12 / side, "speed_mph": 30, "bases": sites}
    keys = keys_of(("en route", "queue")) | {"home_bases": None, "horizon_hours": hours}
    keys |= {"ambulances": ambulances, "calls_per_hour": ambulances / 2}
    city = ems_gym.load_scenario("small-city")
    assert isinstance(city, RedeployScenario)
    return city.replace(keys | {"grid": grid | {"demand": np.ones((side, side)).tolist()}})


def cost(job: Callable[..., object], *arguments: object) -> str:
    """Its processor seconds, and the most megabytes that it held."""
    tracemalloc.start()
    started = time.process_time()
    job(*arguments)
    seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.1f} | {peak / 1e6:.0f}"


def growth() -> None:
    cities = {
        "100 nodes, 6 ambulances, a day": grid_city(),
        "Ten times the calls, over ten days": grid_city(hours=240),
        "Ten times the nodes": grid_city(side=32),
        "Ten times the fleet and its calls": grid_city(ambulances=60),
    }
    warm_up = grid_city(hours=2)
    search_of(warm_up, 2, False, 0.01)(task_for(warm_up).episode(0))
    print("| City | Fit, seconds | MB | Search, seconds | MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as os.environ["EMS_GYM_CACHE"]:  # so that each is fitted
        for name, city in cities.items():
            fit = cost(fit_of, city, 1.0)
            search = cost(search_of(city, 256, False, 1.0), task_for(city).episode(0))
            print(f"| {name} | {fit} | {search} |", flush=True)


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {
        job.__name__: job for job in (rules, small, curve, growth)
    }
    jobs[sys.argv[1]](*sys.argv[2:])
