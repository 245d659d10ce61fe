"""How much of the loss-system bound's gap `hidden-locations` closes, and what its effort buys."""

import sys
import time

from benchmarks.timing import report
from ems_gym import grade, make_bound

AGENTS = ["home", "mexclp"]
# A scenario, and the least share of the gap that the default effort should close.
TARGETS = {"small-city": 0.3, "islands": 0.25, "two-centres": 0.5}
EFFORTS = (0, 100_000, 400_000, 2_000_000)
EFFORT_EPISODES = 10


def closes_the_gap(name: str, target: float) -> bool:
    loose = grade(name, AGENTS, ["loss-system"], episodes=4000)
    agent = max(result.mean for result in loose.agents.values())
    theirs = loose.bounds["loss-system"].mean
    episodes = make_bound("hidden-locations", name).quick_episodes()
    ours = grade(name, [], ["hidden-locations"], episodes=episodes).bounds["hidden-locations"]
    print(
        f"{name}: best agent {agent:.4f}, loss-system {theirs:.4f}, "
        f"hidden-locations {ours.mean:.4f} ± {ours.half_width:.4f} on {episodes} episodes"
    )
    return report("  share of the gap closed", (theirs - ours.mean) / (theirs - agent), target)


def show_effort(effort: int) -> None:
    bound, started = f"hidden-locations:effort={effort}", time.process_time()
    (result,) = grade("two-centres", [], [bound], episodes=EFFORT_EPISODES).bounds.values()
    seconds = (time.process_time() - started) / EFFORT_EPISODES
    print(f"{bound:<36}{result.mean:.4f} ± {result.half_width:.4f}{seconds:7.2f} s an episode")


def main() -> bool:
    met = [closes_the_gap(name, target) for name, target in TARGETS.items()]
    for effort in EFFORTS:
        show_effort(effort)
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
