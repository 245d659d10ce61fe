import pickle

import numpy as np
import pytest

from ems_gym import InputError, NotApplicable, grade, load_scenario, make_bound
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.episode import RedeployEpisode
from tests.bounds.redeploy.loss_system.towns import episodes_of, town
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import best_play, scripted_calls

each_rule = pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)


@each_rule
@pytest.mark.parametrize("time_step", [None, 1])
def test_each_bound_is_refused_outside_its_rules(rules, time_step):
    scenario = tiny_city(0, time_step_minutes=time_step, **rules)
    closest, queue = rules["dispatch"] == "closest", rules["when_all_busy"] == "queue"
    assert make_bound("coverage", scenario).refusal() is None
    holds = {"loss-system": closest and not queue, "queueing": closest and queue and not time_step}
    for name, valid in holds.items():
        bound = make_bound(name, scenario)
        assert (bound.refusal() is None) == valid
        if not valid:
            with pytest.raises(NotApplicable, match=r"dispatch|when_all_busy|time_step_minutes"):
                bound.evaluator()


def test_a_grade_skips_loss_system_with_the_reason_when_the_agent_may_decline():
    scenario = load_scenario("toy").replace(dispatch="agent")
    result = grade(scenario, ["home"], ["coverage", "loss-system"], episodes=10)
    assert list(result.bounds) == ["coverage"]
    assert "declines" in result.skipped["loss-system"]


@pytest.mark.parametrize(("name", "busy"), [("loss-system", "lose"), ("queueing", "queue")])
def test_a_scenario_past_the_limits_is_refused(name, busy):
    scenario = load_scenario("small-city").replace(when_all_busy=busy, home_bases=None)
    long = scenario.replace(ambulances=100, horizon_hours=100_000)
    assert "shorter horizon" in make_bound(name, long).refusal()
    wide = scenario.replace({"grid.demand": [[1] * 80] * 80}, en_route_dispatch=True)
    assert "coarser map" in make_bound(name, wide).refusal()


def test_a_mistyped_option_is_named():
    with pytest.raises(InputError, match="did you mean 'published'"):
        make_bound("loss-system", "toy", publish=True)


@pytest.mark.solver
@pytest.mark.parametrize(
    ("name", "busy"), [("coverage", "lose"), ("loss-system", "lose"), ("queueing", "queue")]
)
def test_an_evaluator_pickles_and_takes_an_episode_with_no_calls(name, busy):
    scenario = tiny_city(2, when_all_busy=busy)
    bound = make_bound(name, scenario).evaluator()
    copy = pickle.loads(pickle.dumps(bound))
    assert all(copy(episode) == bound(episode) for episode in episodes_of(scenario, 5))
    assert bound(scripted_calls([])) == 0


@pytest.mark.solver
@pytest.mark.parametrize(
    ("name", "busy"), [("coverage", "lose"), ("loss-system", "lose"), ("queueing", "queue")]
)
def test_a_chute_longer_than_the_threshold_leaves_nothing(name, busy):
    scenario = tiny_city(2, when_all_busy=busy, chute_minutes=10, threshold_minutes=9)
    assert not any(map(make_bound(name, scenario).evaluator(), episodes_of(scenario, 5)))


@each_rule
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
