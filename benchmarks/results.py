"""Every agent and default bound on every shipped scenario, written to the Markdown page named."""

import sys
from pathlib import Path

from joblib import Parallel, delayed

import ems_gym
from ems_gym.agents.base import agent_names
from ems_gym.bounds.base import bound_names
from ems_gym.grading.formatting import interval, ranked_agents
from ems_gym.grading.results import Grade
from ems_gym.scenario.loading import describe_shipped
from ems_gym.support.files import write_text

INTRODUCTION = """\
# Results

Use this page to see how close the built-in agents come to optimal, and which bound is tightest
where. It is written by `make results`. Each figure is a mean with its 95% interval, from
`ems_gym.grade` with seed 0. Agents play 1,000 episodes. The bounds are those of a default grade; a
slow or loose one reads the first episodes only, and their number follows it in brackets. The best
agent and the tightest bound are in bold, and the gap is between those two. A dash means that the
agent is refused there, or that [the bound](bounds/README.md) is refused or left out. `rollout` is
too slow for this page, and has [its own](rollout.md).
"""
HEADINGS = {"redeploy": "Redeployment: timely fraction", "dispatch": "Dispatch: reward per hour"}


def quick_agents(kind: str) -> list[str]:
    """All but `rollout`, which would take hours, and has a benchmark of its own."""
    return [name for name in agent_names(kind) if name != "rollout"]


def grade_everything(name: str) -> Grade:
    scenario, agents = ems_gym.load_scenario(name), {}
    for agent in quick_agents(scenario.kind):
        try:
            agents[agent] = ems_gym.make_agent(agent, scenario)
        except ems_gym.NotApplicable as reason:
            print(f"{name}: {reason}", file=sys.stderr)
    grade = ems_gym.grade(scenario, agents)
    print(f"{name}: done", file=sys.stderr)
    return grade


def row(grade: Grade, kind: str, bounds: list[str]) -> list[str]:
    best = ranked_agents(grade)[0]
    cells = [
        f"`{grade.scenario}`",
        interval(grade.agents[best].gap, grade.agents[best].gap_half_width),
    ]
    for names, results, leader in (
        (quick_agents(kind), grade.agents, best),
        (bounds, grade.bounds, grade.tightest_bound),
    ):
        for name in names:
            if (result := results.get(name)) is None:
                cells.append("-")
                continue
            episodes = getattr(result, "episodes", grade.episodes)
            text = interval(result.mean, result.half_width)
            text = f"**{text}**" if name == leader else text
            cells.append(text if episodes == grade.episodes else f"{text} ({episodes})")
    return [cell.replace(" ", "\u00a0") for cell in cells]


def table(kind: str, grades: list[Grade]) -> str:
    bounds = [name for name in bound_names(kind) if any(name in each.bounds for each in grades)]
    headings = ["Scenario", "Gap", *(f"`{name}`" for name in quick_agents(kind))]
    headings += [f"Bound `{name}`" for name in bounds]
    rows = [headings, ["---"] * len(headings), *(row(grade, kind, bounds) for grade in grades)]
    return f"\n## {HEADINGS[kind]}\n\n" + "".join(f"| {' | '.join(cells)} |\n" for cells in rows)


def main(page: Path) -> None:
    shipped = describe_shipped()
    # The synthetic cities take longest, so they start first, and they are listed last.
    names = sorted(shipped, key=lambda name: not name.startswith("synthetic"))
    grades = Parallel(n_jobs=-1, batch_size=1)(map(delayed(grade_everything), names))
    grades.sort(key=lambda grade: grade.scenario.startswith("synthetic"))
    tables = (
        table(kind, [grade for grade in grades if shipped[grade.scenario]["kind"] == kind])
        for kind in HEADINGS
    )
    write_text(page, INTRODUCTION + "".join(tables))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
