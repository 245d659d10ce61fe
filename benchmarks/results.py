"""Write the page of default grades: `python -m benchmarks.results FOLDER PAGE [SCENARIO]...`.

Each shipped scenario's grade is kept as FOLDER/NAME.json, as `ems-gym grade NAME --json` prints it,
and one that is there already is used as it is. Name scenarios to grade only those in this run. The
page is written once the folder holds them all.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from joblib import Parallel, delayed

import ems_gym
from ems_gym.grading.formatting import interval, ranked_agents
from ems_gym.scenario.loading import shipped_scenarios
from ems_gym.support.files import write_text

MAX_SCENARIOS_ACROSS = 5
METRICS = {
    "timely_fraction": "Timely fraction",
    "reward_per_call": "Reward per call",
    "reward_per_hour": "Reward per hour",
}
INTRODUCTION = """\
# The shipped scenarios

`make results` writes this page from `ems-gym grade SCENARIO`: the baselines and the bounds of a
default grade, at seed 0. Agents play 1,000 episodes, and the number that the tightest bound read
follows its name. A gap can fall below zero within its interval. The tables of other agents and
bounds give means only, with a dash for one that is refused or too slow. The agents that are not
baselines have [their own results](agents.md).

An agent is shown "as" another if the two took the same action at every decision. On `toronto` and
`toronto-queue` a free BLS unit must go, which makes the two threshold policies one family, and on
`example-2-5-5` the best diagonal threshold admits every call. For dispatch, `value-penalty` has the
optimal values and so equals `exact`. `lagrangian` equals `coverage` where it reaches that cap.
"""


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |\n" for cells in (headings, *rows))
    return "".join([head, "|---" * len(headings) + "|\n", *body])


def answer(grade: ems_gym.Grade) -> list[str]:
    best, tightest = ranked_agents(grade)[0], str(grade.tightest_bound)
    agent, bound = grade.agents[best], grade.bounds[tightest]
    return [
        f"`{grade.scenario}`",
        f"`{best}`",
        interval(agent.mean, agent.half_width),
        f"`{tightest}` ({bound.episodes:,})",
        interval(bound.mean, bound.half_width),
        interval(agent.gap, agent.gap_half_width),
    ]


def cell(grade: ems_gym.Grade, name: str) -> str:
    if name in grade.bounds:
        return "tightest" if name == grade.tightest_bound else f"{grade.bounds[name].mean:.4f}"
    if name not in grade.agents:
        return "-"
    ranking = ranked_agents(grade)
    for other in ranking[: ranking.index(name)]:
        lead = grade.compare(other, name)
        if lead.difference == lead.half_width == 0:
            return f"as `{other}`"
    return "best" if name == ranking[0] else f"{grade.agents[name].mean:.4f}"


def others(grades: list[ems_gym.Grade]) -> str:
    """A row for each agent and bound, and a column for each scenario."""
    agents = {name: f"`{name}`" for grade in grades for name in grade.agents}
    bounds = {name: f"Bound `{name}`" for grade in grades for name in grade.bounds}
    rows = [
        [label, *(cell(grade, name) for grade in grades)]
        for name, label in [*sorted(agents.items()), *sorted(bounds.items())]
    ]
    rows = [row for row in rows if set(row[1:]) - {"best", "tightest", "-"}]
    return table(["", *(f"`{grade.scenario}`" for grade in grades)], rows)


def section(title: str, grades: list[ems_gym.Grade]) -> Iterator[str]:
    yield f"## {title}\n"
    headings = ["Scenario", "Best baseline", title, "Tightest bound", "Its value", "Gap"]
    yield table(headings, map(answer, grades))
    for_agents = max(each.half_width for grade in grades for each in grade.agents.values())
    for_bounds = max(each.half_width for grade in grades for each in grade.bounds.values())
    yield (
        f"Below, half-widths are at most {math.ceil(1000 * for_agents) / 1000} for agents and "
        f"{math.ceil(1000 * for_bounds) / 1000} for bounds.\n"
    )
    for start in range(0, len(grades), MAX_SCENARIOS_ACROSS):
        yield others(grades[start : start + MAX_SCENARIOS_ACROSS])


def page_of(grades: list[ems_gym.Grade]) -> str:
    parts = [INTRODUCTION]
    for metric in sorted({grade.metric for grade in grades}, key=list(METRICS).index):
        parts += section(METRICS[metric], [grade for grade in grades if grade.metric == metric])
    return "\n".join(parts)


def store_grade(name: str, path: Path) -> None:
    ems_gym.grade(name).save(path)
    print(f"Graded {name}", flush=True)


def main(folder: Path, page: Path, scenarios: list[str], jobs: int) -> None:
    # The square cities come last, so that they share tables.
    names = sorted(shipped_scenarios(), key=lambda name: (any(map(str.isdigit, name)), name))
    paths = {name: folder / f"{name}.json" for name in names}
    if unknown := set(scenarios) - set(names):
        raise SystemExit(f"Not shipped: {', '.join(sorted(unknown))}")
    folder.mkdir(parents=True, exist_ok=True)
    due = [name for name in scenarios or names if not paths[name].exists()]
    Parallel(jobs, batch_size=1)(delayed(store_grade)(name, paths[name]) for name in due)
    if missing := [name for name in names if not paths[name].exists()]:
        print(f"{page} is not written yet. Still to grade: {' '.join(missing)}")
    else:
        write_text(page, page_of([ems_gym.load_grade(path) for path in paths.values()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("page", type=Path)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 for one a core")
    main(**vars(parser.parse_args()))
