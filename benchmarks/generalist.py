"""`generalist` against `home` and tuned `mexclp`, on cities that it never met.

    python -m benchmarks.generalist [--calls N] [--agent FOLDER] [--set KEY=VALUE]... [SCENARIO]...

Without scenarios it plays every shipped city. A whole number names the generated city of that seed.
"""

import argparse
import math
import sys

import numpy as np

import ems_gym
from benchmarks.timing import report
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import shipped_scenarios
from ems_gym.support.options import parse_assignments

RIVALS = ("home", "mexclp")


def lead_in_points(scenario: ems_gym.Scenario, agent: str, calls: int) -> float:
    """Print a row of the table. The better rival is picked on the same episodes."""
    episodes = max(math.ceil(calls / task_for(scenario).expected_calls), 10)
    grade = ems_gym.grade(scenario, [*RIVALS, agent], [], episodes=episodes)
    lead = grade.compare(agent, max(RIVALS, key=lambda name: grade.agents[name].mean))
    cells = [
        f"`{scenario.name}`",
        *(f"{grade.agents[name].mean:.4f}" for name in (*RIVALS, agent)),
        f"{100 * lead.difference:+.2f} ± {100 * lead.half_width:.2f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return 100 * lead.difference


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(shipped_scenarios()))
    parser.add_argument("--calls", type=int, default=100_000, help="for each agent and city")
    parser.add_argument("--agent", default="generalist")
    parser.add_argument("--set", action="append", default=[], help="changes every city")
    given = parser.parse_args()
    scenarios = (
        ems_gym.generate_city(int(name)) if name.isdigit() else ems_gym.load_scenario(name)
        for name in given.scenarios
    )
    changes = parse_assignments(given.set)
    changed = (each.replace(changes) for each in scenarios if each.kind == "redeploy")
    leads = [lead_in_points(scenario, given.agent, given.calls) for scenario in changed]
    report("median lead, points", float(np.median(leads)))
    return report("least lead", min(leads), -0.3) & report("mean lead", float(np.mean(leads)), 0.3)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
