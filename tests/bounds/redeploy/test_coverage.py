"""`coverage` against every sequence of actions."""

import numpy as np
import pytest

from ems_gym import grade, make_bound
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.episode import RedeployEpisode
from tests.bounds.redeploy.towns import (
    episodes_of,
    town,
)
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import best_play, scripted_calls


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_no_sequence_of_actions_beats_coverage_on_any_episode(rules):
    kept = 2 if rules["move_up"] else 3  # moves multiply the sequences to try
    for seed in range(6):
        step = 2 if seed == 5 else None
        scenario = tiny_city(seed, hospitals=seed % 2, time_step_minutes=step, **rules)
        env, bound = env_for(scenario), make_bound("coverage", scenario).evaluator()
        for whole in episodes_of(scenario, 2):
            calls = {name: values[:kept] for name, values in vars(whole).items() if name != "key"}
            episode = RedeployEpisode(whole.key, **calls)
            assert best_play(env, episode) <= bound(episode)


@pytest.mark.parametrize(
    ("rules", "timely"),
    [({}, 1), ({"when_all_busy": "queue"}, 2), ({"en_route_dispatch": True}, 2)],
)
def test_coverage_counts_calls_that_only_an_ambulance_off_base_reaches(rules, timely):
    # Node 1 has no demand, as may happen in a replay, and is 5 minutes from the base.
    scenario = town([[0, 5], [5, 0]], [1, 0], [0], **rules)
    second = 14.5 if "when_all_busy" in rules else 16
    episode = scripted_calls([(0, 1, 10), (second, 1, 10), (60, 0, 10)])
    assert best_play(env_for(scenario), episode) == timely
    assert make_bound("coverage", scenario).evaluator()(episode) == (3 if rules else 1)


def test_a_replay_keeps_coverage_alone():
    scenario = town([[0, 5], [5, 0]], [1, 1], [0])
    days = episodes_of(scenario, 3)
    result = grade(scenario, ["home"], ["coverage", "loss-system"], replay=days)
    at_the_base = np.concatenate([day.node for day in days]) == 0
    assert result.bounds["coverage"].mean == pytest.approx(at_the_base.mean())
    assert "loss-system" in result.skipped
