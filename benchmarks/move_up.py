"""What move-up gains, and the most that it could: `python -m benchmarks.move_up [SCENARIO]...`.

The gain is the best agent with move-up less the best without, paired on common episodes. No policy
with move-up beats the tightest bound, and the optimum without it is at least the best agent, so
their difference is the most that move-up could add to the optimum.
"""

import sys

import ems_gym
from ems_gym.agents.base import Agent
from ems_gym.grading.batches import Batch, EvaluateBound, PlayAgent
from ems_gym.grading.formatting import interval, ranked_agents
from ems_gym.grading.statistics import Estimate, estimate_score
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for

EPISODES = 4000
CHOOSING_EPISODES = 1000
CHOOSING_SEED = 1


def first_episodes(count: int) -> Batch:
    return list(enumerate(episode_keys(Purpose.GRADE, 0, count)))


def best_agent(scenario: ems_gym.Scenario) -> tuple[str, Agent, ems_gym.Grade]:
    """Chosen, like the tightest bound, on other episodes than those reported."""
    bounds: list[str] | None = None if getattr(scenario, "move_up", False) else []
    grade = ems_gym.grade(scenario, None, bounds, episodes=CHOOSING_EPISODES, seed=CHOOSING_SEED)
    name = ranked_agents(grade)[0]
    return name, ems_gym.make_agent(name, scenario), grade


def shown(value: Estimate) -> str:
    return interval(value.mean, value.half_width())


def study(scenario: ems_gym.Scenario) -> list[str]:
    cells, scores = [], []
    for move_up in (False, True):
        variant = scenario.replace(move_up=move_up)
        name, agent, grade = best_agent(variant)
        played = PlayAgent(variant, name, agent, 0)(first_episodes(EPISODES))
        task = task_for(variant)
        score = estimate_score(task, played)
        figures = task.service([each.record for each in played]).figures
        moves, driving = figures["moves_per_ambulance"], figures["driving_minutes_per_ambulance"]
        cells.append(f"{shown(score)}, `{name}`: {moves:.1f} moves, {driving:.0f} min")
        scores.append(score)
    name = str(grade.tightest_bound)
    bound = ems_gym.make_bound(name, variant)
    values = EvaluateBound(variant, name, bound.evaluator())(
        first_episodes(grade.bounds[name].episodes)
    )
    most_gain = estimate_score(task, values, per_episode=bound.holds_per_episode) - scores[0]
    return [*cells, shown(scores[1] - scores[0]), f"{shown(most_gain)}, by `{name}`"]


def main(sources: list[str]) -> None:
    print("| Scenario | Dispatch en route | Without move-up | With move-up | Gain | At most |")
    print("|---|---|---|---|---|---|")
    for source in sources:
        for en_route in (False, True):
            scenario = ems_gym.load_scenario(source, {"en_route_dispatch": en_route})
            cells = [f"`{scenario.name}`", "yes" if en_route else "no", *study(scenario)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["small-city"])
