"""The value penalty's tightness and cost, and how near `value-greedy` comes to it."""

import sys
import time
from typing import Any

from benchmarks.timing import best_seconds, report
from ems_gym import grade, make_agent, make_bound
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.registry import task_for
from ems_gym.grading.batches import PlayAgent
from ems_gym.scenario.loading import load_scenario

AGENT_EPISODES = 20_000
VARIATIONS: list[dict[str, Any]] = [
    {"calls_per_hour": 0.5},
    {"calls_per_hour": 2},
    {"calls_per_hour": 8},
    {"dispatch": "agent"},
    {"move_up": True},
    {"ambulances": 6, "home_bases": None, "calls_per_hour": 4},
]


def bound_of(scenario: Any, episodes: int, **options: Any) -> float:
    """Print the bound with its time an episode, fitting included, and return it."""
    bound = make_bound("value-penalty", scenario, **options)
    started = time.process_time()
    result = grade(scenario, [], [bound], episodes=episodes).bounds[bound.name]
    milliseconds = 1000 * (time.process_time() - started) / episodes
    print(f"  bound {result.mean:.4f} ± {result.half_width:.4f}  {milliseconds:5.0f} ms  {options}")
    return result.mean


def score_of(scenario: Any) -> float:
    result = grade(scenario, ["value-greedy"], [], episodes=AGENT_EPISODES).agents["value-greedy"]
    print(f"  agent {result.mean:.4f} ± {result.half_width:.4f}", flush=True)
    return result.mean


def speed_beside_play(scenario: Any) -> float:
    """Episodes bounded in the time that `home` takes to play a hundred."""
    episodes = task_for(scenario).episodes(Purpose.TUNE, 50)
    evaluator = make_bound("value-penalty", scenario).evaluator()
    play = PlayAgent(scenario, "home", make_agent("home", scenario), 0)
    bounding, playing = best_seconds(
        lambda: [evaluator(episode) for episode in episodes],
        lambda: play(list(enumerate(episodes))),
        repeats=3,
    )
    return 100 * playing / bounding


def main() -> int:
    small_city, islands = load_scenario("small-city"), load_scenario("islands")
    met = [report("small-city: bounds per 100 plays of home", speed_beside_play(small_city), 2)]
    for scenario, episodes, most_gap in (small_city, 400, 1.5), (islands, 100, 4.5):
        print(scenario.name)
        for states in 10_000, 100_000:
            bound_of(scenario, episodes, states=states)
        bound = bound_of(scenario, episodes)
        gap = 100 * (bound - score_of(scenario))
        met.append(report(f"  points by which the gap is under {most_gap}", most_gap - gap, 0))
        if scenario is small_city:
            met.append(report("  points by which the bound is under 0.712", 71.2 - 100 * bound, 0))
    for changes in VARIATIONS:
        print("small-city with", changes)
        varied = small_city.replace(**changes)
        report("  gap in points", 100 * (bound_of(varied, 150) - score_of(varied)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
