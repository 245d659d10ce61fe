"""Make what a suite ships with.

`python -m benchmarks.suite bounds SUITE [SCENARIO]...` computes and stores its bounds.
`python -m benchmarks.suite table SUITE [AGENT]...` prints the tables of docs/results/agents.md.
"""

import sys

from joblib import Parallel, delayed

import ems_gym
from benchmarks.results import table
from ems_gym.agents.base import agent_names
from ems_gym.grading.suites.definition import compute_bound, entries_of, read_bounds, write_bounds
from ems_gym.grading.suites.results import Benchmark


def store_bounds(suite: str, *names: str) -> None:
    entries = entries_of(suite)
    bounds, chosen = read_bounds(suite) if names else {}, names or list(entries)
    jobs = (delayed(compute_bound)(entries[name]) for name in chosen)
    bounds |= zip(chosen, Parallel(n_jobs=-1)(jobs), strict=True)
    write_bounds(suite, {name: bounds[name] for name in entries if name in bounds})


def gap_percent(result: Benchmark, scenario: str) -> float:
    played = result.scenarios[scenario]
    return 100 * played.gap / played.bound


def aggregate_row(result: Benchmark) -> list[str]:
    aggregate = f"{100 * result.aggregate.mean:.2f} ± {100 * result.aggregate.half_width:.2f}"
    return [f"`{result.agent}`", aggregate, str(len(result.scenarios))]


def best_row(scenario: str, results: list[Benchmark]) -> list[str]:
    playing = (result for result in results if scenario in result.scenarios)
    best = min(playing, key=lambda result: gap_percent(result, scenario))
    return [f"`{scenario}`", f"`{best.agent}`", f"{gap_percent(best, scenario):z.2f}"]


def print_tables(suite: str, *agents: str) -> None:
    built_in = {*agent_names("redeploy"), *agent_names("dispatch")}
    agents = agents or tuple(built_in - {"rollout"})  # which would take hours
    results = Parallel(n_jobs=-1)(delayed(ems_gym.benchmark)(agent, suite) for agent in agents)
    results.sort(key=lambda result: (result.aggregate.mean, result.agent))
    print(table(["Agent", "Aggregate gap, %", "Scenarios played"], map(aggregate_row, results)))
    played = [name for name in entries_of(suite) if any(name in each.scenarios for each in results)]
    rows = (best_row(name, results) for name in played)
    print(table(["Scenario", "Best agent", "Its gap, %"], rows))


if __name__ == "__main__":
    {"bounds": store_bounds, "table": print_tables}[sys.argv[1]](*sys.argv[2:])
