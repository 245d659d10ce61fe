import itertools
import pickle

import gymnasium
import numpy as np
import pytest
from scipy import stats

from ems_gym import NotApplicable, load_scenario, make_agent, make_bound
from ems_gym.bounds.redeploy import _bounding_system
from ems_gym.bounds.redeploy._bounding_system import UniformDraws, bounding_system
from ems_gym.bounds.redeploy.queueing import better_of
from ems_gym.model.redeploy.city import city_of
from tests.bounds.redeploy.towns import (
    bound_totals,
    constant,
    episodes_of,
    lead_in_errors,
    policy_totals,
)
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import scripted_calls

LAWS = [
    {"distribution": "weibull", "scale": 12, "shape": 0.7},
    {"distribution": "exponential", "mean": 9},
    {"distribution": "lognormal", "mean": 10, "sd": 8},
    {"distribution": "gamma", "scale": 4, "shape": 2.5},
    constant(7.3),
    {"distribution": "empirical", "values": [0, 2, 2, 6.5, 20]},
]
each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law["distribution"])
each_clock = pytest.mark.parametrize("time_step", [None, 1.5])
MANY_CALLS = {"calls_per_hour": 10, "horizon_hours": 4000}
# By Dvoretzky, Kiefer and Wolfowitz, 40,000 draws stray further with a chance of 2e-5.
SAMPLING_ERROR = 0.012


def best_sampled_cdf(scenario, anywhere, trip_back, count, ticks):
    """The greatest empirical cdf of service over all placements, on the sampler's own calls."""
    city, (calls,) = city_of(scenario), episodes_of(scenario, 1)
    drive = city.travel.between.T if anywhere else city.travel.outbound
    others = (
        city.fleet.chute + calls.work + trip_back * city.travel.inbound.min(axis=1)[calls.end_node]
    )
    sites = range(drive.shape[1])
    served = (
        np.sort(others + drive[:, chosen].min(axis=1)[calls.node])
        for chosen in itertools.combinations(sites, min(count, len(sites)))
    )
    return np.max([each.searchsorted(ticks, side="right") for each in served], axis=0) / len(calls)


@pytest.mark.solver
@each_law
@each_clock
def test_g_is_just_above_the_best_placement(law, time_step):
    seed = LAWS.index(law) + 7 * bool(time_step)
    anywhere, trip_back = seed % 4 == 1, seed % 4 in (0, 2)
    scenario = tiny_city(
        seed,
        hospitals=seed % 5 < 3,
        scene_minutes=law,
        time_step_minutes=time_step,
        en_route_dispatch=anywhere,
        **MANY_CALLS,
    )
    ticks = np.arange(0, 60, 0.13)
    laws = bounding_system(scenario, 3, anywhere=anywhere, trip_back=trip_back).laws
    for count, ours in enumerate(laws.chance_within(ticks), start=1):
        both = np.stack([ticks, ticks + (0 if time_step else 0.5)])
        sampled, a_little_later = best_sampled_cdf(scenario, anywhere, trip_back, count, both)
        assert (ours >= sampled - SAMPLING_ERROR).all()
        assert (ours <= a_little_later + 2 * SAMPLING_ERROR).all()
    assert (np.diff(laws.quantiles(np.linspace(0, 1, 500)), axis=1) <= 0).all()


@pytest.mark.solver
def test_g_is_exact_in_discrete_time():
    # On toy, base 0 is 0, 5, 5 and 10 minutes from 30%, 20%, 20% and 30% of the demand.
    ticks = np.arange(50.0)
    scene = stats.weibull_min(3, scale=20).cdf
    one = 0.3 * scene(ticks - 1) + 0.4 * scene(ticks - 6) + 0.3 * scene(ticks - 11)
    two = 0.6 * scene(ticks - 1) + 0.4 * scene(ticks - 6)
    laws = bounding_system(load_scenario("toy"), 2, anywhere=False).laws
    assert laws.chance_within(ticks) == pytest.approx(np.array([one, two]), abs=1e-8)


@pytest.mark.solver
@pytest.mark.parametrize(
    "keys",
    [
        {"time_step_minutes": 0.001},
        {"scene_minutes": {"distribution": "weibull", "scale": 5, "shape": 0.1}},
        {"scene_minutes": constant(0)},
    ],
    ids=["tiny-steps", "heavy-tail", "no-scene-time"],
)
def test_g_errs_upward_at_the_extremes(keys):
    scenario, ticks = tiny_city(1, hospitals=True, **MANY_CALLS), np.geomspace(0.01, 1e6, 500)
    scenario = scenario.replace(horizon_hours=1000, calls_per_hour=40, **keys)
    (ours,) = bounding_system(scenario, 1, anywhere=False).laws.chance_within(ticks)
    assert (ours >= best_sampled_cdf(scenario, False, False, 1, ticks) - SAMPLING_ERROR).all()


@pytest.mark.solver
def test_keeping_only_the_nearest_sites_errs_upward(monkeypatch):
    scenario, ticks = load_scenario("small-city"), np.arange(70.0)
    whole = bounding_system(scenario, 4, anywhere=False).laws.chance_within(ticks)
    monkeypatch.setattr(_bounding_system, "_MAX_PAIRS", 2 * 81)
    cut = bounding_system(scenario, 4, anywhere=False).laws.chance_within(ticks)
    assert (cut >= whole - 0.004).all()  # each is on a grid of its own
    assert (cut[0] > whole[0] + 0.02).any()


@pytest.mark.solver
def test_the_better_of_two_systems_is_the_quicker_at_every_quantile():
    scenario = tiny_city(2, when_all_busy="queue")
    at_bases = bounding_system(scenario, 3, anywhere=False)
    single = bounding_system(scenario, 1, anywhere=True)
    better, uniforms = better_of(at_bases, single), np.random.default_rng(0).random(1000)
    quickest = np.minimum(*(each.laws.quantiles(uniforms) for each in (at_bases, single)))
    assert np.array_equal(better.laws.quantiles(uniforms), quickest)
    assert np.array_equal(better.coverage, np.maximum(at_bases.coverage, single.coverage))


@each_law
@each_clock
def test_the_draws_are_uniform_independent_and_rise_with_the_scene_time(law, time_step):
    scenario = tiny_city(0, scene_minutes=law, time_step_minutes=time_step, **MANY_CALLS)
    (episode,) = episodes_of(scenario, 1)
    uniforms = UniformDraws(scenario)(episode)
    assert stats.kstest(uniforms, "uniform").statistic < SAMPLING_ERROR
    for other in (uniforms[:-1], np.diff(episode.time), episode.node[1:]):
        assert abs(np.corrcoef(uniforms[1:], other)[0, 1]) < 4 / np.sqrt(len(uniforms))
    assert (np.diff(episode.scene[np.argsort(uniforms)]) >= -1e-9).all()


@pytest.mark.solver
def test_tables_are_cached_by_content_and_survive_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))
    solved = []

    def record(name):
        solve = getattr(_bounding_system, name)
        monkeypatch.setattr(
            _bounding_system, name, lambda *given: solved.append(name) or solve(*given)
        )

    record("covering_bounds")
    record("_solve")
    scenario = load_scenario("toy")
    (episode,) = episodes_of(scenario, 1)

    def run(**keys):
        solved.clear()
        return make_bound("loss-system", scenario.replace(keys)).evaluator()(episode), solved[:]

    first, work = run()
    assert work == ["covering_bounds", "_solve"]
    assert run(name="other", calls_per_hour=[1, 2], move_up=True) == (first, [])
    assert run(threshold_minutes=4)[1] == ["covering_bounds"]
    assert run(scene_minutes=constant(5))[1] == ["_solve"]
    for entry in tmp_path.glob("*.npz"):
        entry.write_bytes(entry.read_bytes()[:200])
    assert run() == (first, work)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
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


@pytest.mark.parametrize(("name", "busy"), [("loss-system", "lose"), ("queueing", "queue")])
def test_a_scenario_past_the_limits_is_refused(name, busy):
    scenario = load_scenario("small-city").replace(when_all_busy=busy, home_bases=None)
    long = scenario.replace(ambulances=100, horizon_hours=100_000)
    assert "shorter horizon" in make_bound(name, long).refusal()
    wide = scenario.replace({"grid.demand": [[1] * 80] * 80}, en_route_dispatch=True)
    assert "coarser map" in make_bound(name, wide).refusal()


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


FORCED_DISPATCH = [rules for rules in RULE_COMBINATIONS if rules["dispatch"] == "closest"]
CANDIDATES, WORLDS_EACH, GENERATIONS = 32, 16, 4


def searched_policy(scenario):
    """The cross-entropy method, over policies that score each action linearly."""
    worlds = CANDIDATES * WORLDS_EACH
    envs = gymnasium.make_vec("ems_gym:EMSRedeploy-v0", num_envs=worlds, scenario=scenario)
    shape = (envs.single_observation_space.shape[0], envs.single_action_space.n)
    rng, centre, deviation = np.random.default_rng(0), np.zeros(shape), np.ones(shape)
    for generation in range(GENERATIONS):
        weights = rng.normal(centre, deviation, (CANDIDATES, *shape)).astype(np.float32)
        observations, info = envs.reset(seed=generation)
        earned, running = np.zeros(worlds), np.ones(worlds, bool)
        while running.any():
            scores = observations.reshape(CANDIDATES, WORLDS_EACH, -1) @ weights
            scores = np.where(info["action_mask"], scores.reshape(worlds, -1), -np.inf)
            observations, rewards, ended, _, info = envs.step(scores.argmax(axis=1))
            earned += rewards * running
            running &= ~ended
        elite = weights[np.argsort(earned.reshape(CANDIDATES, -1).sum(axis=1))[-6:]]
        centre, deviation = elite.mean(axis=0), elite.std(axis=0)
    return lambda seen, info: int(np.where(info["action_mask"], seen @ centre, -np.inf).argmax())


def check_unbeaten(scenario, count):
    name = "queueing" if scenario.when_all_busy == "queue" else "loss-system"
    episodes = episodes_of(scenario, count)
    tighter = bound_totals(name, scenario, episodes)
    assert lead_in_errors(bound_totals(name, scenario, episodes, published=True), tighter) > -4
    for policy in (
        searched_policy(scenario),
        make_agent("mexclp", scenario, rho=0.3, alpha=0.5, move_cost=0.01),
        make_agent("nearest-base", scenario),
    ):
        assert lead_in_errors(policy_totals(policy, scenario, episodes), tighter) < 4


@pytest.mark.solver
@pytest.mark.parametrize("rules", FORCED_DISPATCH, ids=rules_id)
@pytest.mark.parametrize("shape", ["grid", "graph", "matrix"])
def test_no_policy_beats_the_bound_on_a_random_city(rules, shape):
    seed = 10 * FORCED_DISPATCH.index(rules) + len(shape)
    discrete = rules["when_all_busy"] == "lose" and seed % 4 == 0
    scenario = tiny_city(
        seed,
        shape,
        hospitals=seed % 3 == 0,
        hourly=seed % 7 < 3,
        horizon_hours=12,
        time_step_minutes=2 if discrete else None,
        **rules,
    )
    check_unbeaten(scenario, 80)
