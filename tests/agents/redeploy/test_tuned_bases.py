"""`static` and `priority-list`, against the environment and against trying every vector."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ems_gym
from ems_gym.agents.base import agent_class
from ems_gym.agents.redeploy._base_search import BaseSearch, Reading, first_vacancy
from ems_gym.agents.redeploy.static import tuned_homes
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose, episode_keys
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.play import play

NAMES = ["static", "priority-list"]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=8), st.data())
def test_a_vacancy_is_the_first_entry_that_its_base_cannot_fill(order, data):
    others = data.draw(st.lists(st.integers(0, 3), max_size=len(order) - 1))
    lacking = (Counter(order[:length]) - Counter(others) for length in range(len(order) + 1))
    expected = next(base for bases in lacking for base in bases)
    assert first_vacancy(np.array(order), np.bincount(others, minlength=4)) == expected


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
@pytest.mark.parametrize("with_plan", [False, True], ids=["plain", "plan"])
def test_the_search_plays_what_the_environment_plays(rules, with_plan):
    seed = RULE_COMBINATIONS.index(rules)
    scenario = tiny_city(seed, hospitals=True, ambulances=4, calls_per_hour=15, **rules)
    scenario = with_response_plan(scenario, seed) if with_plan else scenario
    static = ems_gym.make_agent("static", scenario, effort=0.01)
    listed = ems_gym.make_agent("priority-list", scenario, effort=0.01, fallback=False)
    moved = scenario.replace(home_bases=tuned_homes(scenario, effort=0.01))
    keys, search = episode_keys(Purpose.GRADE, 0, 5), BaseSearch(scenario, "static", 1)
    for reading, bases, agent, played in [
        (Reading.RETURN_BASES, static.settings["bases"], static, scenario),
        (Reading.PRIORITY_LIST, listed.settings["order"], listed, scenario),
        (Reading.HOME_BASES, moved.home_bases, ems_gym.make_agent("home", moved), moved),
    ]:
        env = RedeployEnv(played)
        paid = [play(env, agent, env.task.episode(key)) for key in keys]
        assert search.play(reading, keys, np.tile(bases, (5, 1, 1)))[:, 0] == pytest.approx(paid)


@pytest.mark.parametrize("reading", list(Reading), ids=lambda reading: reading.name)
@pytest.mark.parametrize("name", ["small-city", "tiered-city"])
def test_the_search_does_as_well_as_trying_every_vector(name, reading):
    keys = {"ambulances": 3, "home_bases": [3, 3, 3], "calls_per_hour": 2, "horizon_hours": 12}
    keys |= {"ambulance_classes": ["BLS", "ALS", "BLS"]} if name == "tiered-city" else {}
    search = BaseSearch(ems_gym.load_scenario(name, keys), "static", 0.5)
    vectors = list(itertools.product(range(4), repeat=3))
    found = tuple(search.best(reading, np.array([3, 3, 3])))
    scores = search.play(
        reading, episode_keys(Purpose.GRADE, 0, 1000), np.tile(vectors, (1000, 1, 1))
    )
    shortfall = scores[:, scores.mean(axis=0).argmax()] - scores[:, vectors.index(found)]
    assert shortfall.mean() <= 3 * shortfall.std() / np.sqrt(1000)
    assert scores[:, vectors.index(found)].mean() > 1.03 * scores[:, -1].mean()


def test_a_list_that_loses_to_home_is_played_only_on_request(caplog):
    names = ["home", "priority-list:effort=0.1", "priority-list:effort=0.1,fallback=false"]
    grade = ems_gym.grade("islands", names, [], episodes=100)
    home, guarded, listed = (grade.agents[name] for name in names)
    assert (guarded.mean, guarded.settings["follows"]) == (home.mean, "home")
    assert listed.settings["follows"] == "list"
    assert listed.mean < home.mean - 0.01
    assert caplog.text.count("plays as home does") == 1


def test_tuning_is_repeatable_and_cached(monkeypatch, tmp_path):
    search = BaseSearch(ems_gym.load_scenario("two-centres"), "static", 0.01)
    first, second = (search.best(Reading.HOME_BASES, np.zeros(7, int)) for _ in range(2))
    assert first.any()
    assert first.tolist() == second.tolist()
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))
    settings = [ems_gym.make_agent(name, "toy").settings for name in NAMES]
    monkeypatch.delattr(BaseSearch, "play")
    assert [ems_gym.make_agent(name, "toy").settings for name in NAMES] == settings


@pytest.mark.parametrize(
    "keys",
    [
        {"grid.bases": [[0, 0]], "home_bases": [0, 0]},
        {"chute_minutes": 100},  # no call is ever timely
        {"horizon_hours": 100_000},
        {"horizon_hours": 0.05},
    ],
    ids=["one-base", "no-reward", "long", "short"],
)
def test_odd_cities_are_tuned(keys):
    scenario = ems_gym.load_scenario("toy", keys)
    assert sorted(tuned_homes(scenario, effort=0.1)) == list(scenario.home_bases)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"ambulances": 401}, {}, "limit of 10,000 ambulances times bases"),
        ({"calls_per_hour": [10, 20] * 700, "horizon_hours": 1400}, {}, "limit of 20,000 calls"),
        ({}, {"effort": 0}, "effort must be"),
    ],
)
def test_bad_options_and_huge_cities_are_refused(name, keys, options, message):
    scenario = ems_gym.load_scenario("two-centres", keys)
    assert not agent_class(name, "redeploy").is_baseline(scenario)
    with pytest.raises(ems_gym.InputError, match=message):
        ems_gym.make_agent(name, scenario, **options)
