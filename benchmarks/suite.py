"""Make what a suite ships with.

`python -m benchmarks.suite bounds SUITE [SCENARIO]...` computes and stores its bounds.
`python -m benchmarks.suite table SUITE` prints the built-in agents' results for docs/benchmark.md.
"""

import sys

from joblib import Parallel, delayed

import ems_gym
from benchmarks.results import quick_agents
from ems_gym.grading.suites.definition import entries_of
from ems_gym.grading.suites.results import Benchmark
from ems_gym.grading.suites.stored_bounds import compute_bound, read_bounds, write_bounds


def store_bounds(suite: str, *names: str) -> None:
    entries = entries_of(suite)
    bounds, chosen = read_bounds(suite) if names else {}, names or list(entries)
    jobs = (delayed(compute_bound)(entries[name]) for name in chosen)
    bounds |= zip(chosen, Parallel(n_jobs=-1)(jobs), strict=True)
    write_bounds(suite, {name: bounds[name] for name in entries if name in bounds})


def row(result: Benchmark, names: list[str]) -> list[str]:
    total, found = result.aggregate, result.scenarios
    shares = [f"{100 * found[n].gap / found[n].bound:z.2f}" if n in found else "-" for n in names]
    aggregate = f"{100 * total.mean:.2f}\u00a0±\u00a0{100 * total.half_width:.2f}"
    return [f"`{result.agent}`", aggregate, *shares]


def print_table(suite: str, *agents: str) -> None:
    names = list(entries_of(suite))
    agents = agents or tuple({*quick_agents("redeploy"), *quick_agents("dispatch")})
    results = Parallel(n_jobs=-1)(delayed(ems_gym.benchmark)(agent, suite) for agent in agents)
    results.sort(key=lambda result: (result.aggregate.mean, result.agent))
    headings = ["Agent", "Aggregate", *(f"`{name}`" for name in names)]
    for cells in (headings, ["---"] * len(headings), *(row(each, names) for each in results)):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    {"bounds": store_bounds, "table": print_table}[sys.argv[1]](*sys.argv[2:])
