"""Whether PPO earns its place: runs with the default settings on each of four scenarios.

    python -m benchmarks.training_quality [--seeds N] [FOLDER]

Runs go in FOLDER (runs/quality). One that is already there is graded, or resumed, not made again.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.timing import report
from ems_gym import grade
from ems_gym.agents._ppo.storage import METADATA, read_metadata
from ems_gym.grading.results import Grade
from ems_gym.training import train

MAX_MINUTES = 15
EPISODES = {"congested": 1000, "small-city": 10_000, "islands": 10_000, "tiered-city": 2000}


def trained(scenario: str, seed: int, root: Path) -> tuple[Path, bool]:
    """The run's folder, and whether it kept to the time allowed."""
    folder, started = root / f"{scenario}-{seed}", time.process_time()
    begun = (folder / METADATA).exists()
    if begun and read_metadata(folder).finished:
        return folder, True
    train(scenario, folder, seed=seed, resume=begun, baselines=[], bounds=[])
    minutes = (time.process_time() - started) / 60
    report(f"{scenario}, seed {seed}: processor minutes{' since resuming' * begun}", minutes)
    return folder, minutes <= MAX_MINUTES


def median_seed(graded: Grade, rival: str) -> str:
    """Print each seed and the shipped agent against the rival, and name the one in the middle."""
    seeds = [label for label in graded.agents if label.startswith("seed")]
    for label, agent in graded.agents.items():
        line = f"{graded.scenario}, {label}: {agent.mean:.4f} ± {agent.half_width:.4f}"
        if label in (*seeds, "ppo"):
            lead = graded.compare(label, rival)
            line += f", less {rival} {lead.difference:+.4f} ± {lead.half_width:.4f}"
        print(line)
    return sorted(seeds, key=lambda label: graded.agents[label].mean)[len(seeds) // 2]


def closes_the_distance(scenario: str, runs: dict[str, Path]) -> bool:
    agents = {"myopic": "myopic", "optimal": "optimal", "ppo": "ppo", **runs}
    graded = grade(scenario, agents, [], episodes=EPISODES[scenario])
    median = median_seed(graded, "optimal")
    gained, distance = (graded.compare(each, "myopic").difference for each in (median, "optimal"))
    return report(f"median, {median}: % of myopic to optimal", 100 * gained / distance, 90)


def beats_mexclp(scenario: str, runs: dict[str, Path]) -> bool:
    agents = {"mexclp": "mexclp", "ppo": "ppo", **runs}
    graded = grade(scenario, agents, [], episodes=EPISODES[scenario])
    median = median_seed(graded, "mexclp")
    lead = graded.compare(median, "mexclp")
    return report(f"median, {median}: lead in half-widths", lead.difference / lead.half_width, 1)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("runs/quality"))
    parser.add_argument("--seeds", type=int, default=3, help="how many, from 0")
    given, met = parser.parse_args(), []
    for scenario in EPISODES:
        runs = {f"seed {n}": trained(scenario, n, given.folder) for n in range(given.seeds)}
        met += [in_time for _, in_time in runs.values()]
        check = closes_the_distance if scenario == "congested" else beats_mexclp
        met.append(check(scenario, {label: folder for label, (folder, _) in runs.items()}))
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
