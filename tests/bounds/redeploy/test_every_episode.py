"""The bounds that hold on each episode, against every sequence of actions under a response plan."""

import pytest

import ems_gym
from ems_gym.bounds.base import bound_class, bound_names
from ems_gym.envs.registry import env_for
from ems_gym.model.task import task_for
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.play import best_play, first_calls

PER_EPISODE = [n for n in bound_names("redeploy") if bound_class(n, "redeploy").holds_per_episode]


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_no_sequence_of_actions_beats_a_bound_under_a_response_plan(rules):
    first = 7 * RULE_COMBINATIONS.index(rules)
    for seed in range(first, first + 4):
        keys = {"calls_per_hour": 20, "time_step_minutes": (None, 1)[seed % 2], **rules}
        scenario = with_response_plan(
            tiny_city(seed, None, seed % 4 < 2, ambulances=2, **keys), seed
        )
        bounds = [ems_gym.make_bound(name, scenario) for name in PER_EPISODE]
        evaluators = {bound.name: bound.evaluator() for bound in bounds if not bound.refusal()}
        assert set(evaluators) >= {"coverage", "perfect-information"}
        env = env_for(scenario)
        for key in range(3):
            episode = first_calls(task_for(scenario).episode(key), 4 - rules["move_up"])
            best = best_play(env, episode)
            for name, evaluate in evaluators.items():
                assert evaluate(episode) >= best - 1e-9, (name, seed, key)


@pytest.mark.parametrize("seed", range(6))
def test_coverage_is_exact_where_no_call_has_to_share_an_ambulance(seed):
    plain = tiny_city(seed, dispatch="agent", time_step_minutes=(None, 1)[seed % 2])
    homes = [base for base in range(len(plain.geography.bases)) for _ in ("ALS", "BLS")]
    keys = ["dispatch_delay_minutes", "chute_from_base_only", "class_rewards"]
    scenario = with_response_plan(
        plain.replace(ambulances=len(homes), home_bases=homes), seed, keys
    )
    env, coverage = env_for(scenario), ems_gym.make_bound("coverage", scenario).evaluator()
    episodes = [first_calls(task_for(scenario).episode(key), 1) for key in range(30)]
    best = [best_play(env, episode) for episode in episodes]
    assert list(map(coverage, episodes)) == pytest.approx(best)
