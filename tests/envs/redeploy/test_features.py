"""Features against sums written out plainly, against the future, and against their page."""

import dataclasses
import itertools
import re

import numpy as np
import pytest

from ems_gym import load_scenario
from ems_gym.agents.base import make_agent
from ems_gym.envs.features import features_for
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import Status
from ems_gym.model.task import task_for
from tests.helpers import paths
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.training import visited


def city_under(rules):
    seed = RULE_COMBINATIONS.index(rules)
    city = tiny_city(seed, None, seed % 2, seed % 5 == 0, ambulances=3, **rules)
    return with_response_plan(city, seed) if seed % 3 != 1 else city


def columns(features, observation, info):
    """Each column by its name: of the actions, and of the shared row."""
    (rows,), (shared,) = features(observation[None], info["action_mask"][None])
    assert 0 <= min(rows.min(), shared.min()) <= max(rows.max(), shared.max()) <= 1
    assert not rows[info["action_mask"] == 0].any()
    named = zip((features.action_columns, features.shared_columns), (rows.T, shared), strict=True)
    return [dict(zip(names, values.astype(float), strict=True)) for names, values in named]


def play(scenario, steps=40):
    env, features = env_for(scenario), features_for(scenario)
    for observation, info in visited(env, make_agent("random", scenario), steps):
        yield env, observation, info["action_mask"] > 0, *columns(features, observation, info)


def expected_reward(scenario, base_of, presence_of):
    """Of a call that gets the best ambulance in reach, summed over who is present."""
    covers, rewards = city_of(scenario).covers_by_priority, scenario.timely_rewards
    shares = np.array([priority.share for priority in scenario.call_priorities])
    total = 0.0
    for present in itertools.product((0, 1), repeat=len(base_of)):
        chance = np.where(present, presence_of, 1 - presence_of).prod()
        best = (covers[:, :, base_of] * (rewards * present)[:, None]).max(axis=2)
        total += chance * shares @ best @ city_of(scenario).demand
    return total / (shares @ rewards.max(axis=1))


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_gains_and_counts_equal_plain_sums(rules):
    scenario, compared = city_under(rules), 0
    for env, observation, legal, row, shared in play(scenario):
        seen, load = env.layout.decode(observation), 5 * shared["load"] / (1 - shared["load"])
        if seen.decision == Decision.NONE:
            continue
        placed, bases = seen.status <= Status.TO_BASE, len(seen.idle)
        asked = [shared[f"asks_{each}"] for each in ("base", "dispatch", "mover", "destination")]
        assert asked == list(np.arange(4) == seen.decision)
        for action in np.flatnonzero(legal[: env.layout.pass_action]):
            base_of, ambulance = seen.base.copy(), action - bases
            if action < bases:
                base_of[ambulance := seen.status.argmax()] = action
            elif not placed[ambulance]:
                assert row["diverts"][action] == 1
                continue
            is_named = np.arange(3) == ambulance
            others = placed & ~is_named
            for name, status in (("idle_here", Status.IDLE), ("incoming_here", Status.TO_BASE)):
                count = (others & (base_of == base_of[ambulance]) & (seen.status == status)).sum()
                assert row[name][action] == pytest.approx(count / (count + 1))
            for name, presence in (("placed", 0.95), ("expected", 1 - shared["busy_fraction"])):
                gain = expected_reward(scenario, base_of, presence * others + is_named)
                gain -= expected_reward(scenario, base_of, presence * others)
                squared = row[f"gain_{name}"][action] ** 2
                assert squared == pytest.approx(load * gain / (load * gain + 1), abs=1e-5)
                compared += gain > 0
    assert compared


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[8:], ids=rules_id)
def test_the_reward_column_is_what_a_dispatch_then_earns(rules):
    scenario = city_under(rules).replace(when_all_busy="lose")
    env, features = env_for(scenario), features_for(scenario)
    shares = np.array([priority.share for priority in scenario.call_priorities])
    unit, agent = shares @ scenario.timely_rewards.max(axis=1), make_agent("random", scenario)
    earned = []
    for seed in range(8):
        (observation, info), ended = env.reset(seed=seed), False
        while not ended:
            row, _ = columns(features, observation, info)
            observation, reward, ended, _, info = env.step(action := agent(observation, info))
            if not row["diverts"][action]:
                assert row["reward"][action] == pytest.approx(reward / (reward + unit), abs=1e-6)
                earned.append(reward)
    assert min(earned) == 0 < max(earned)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[::3], ids=rules_id)
def test_another_future_gives_the_same_features(rules):
    """Later calls move, and those in progress at the cut last far longer."""
    scenario, cut = city_under(rules).replace(horizon_hours=8), 260
    env, features = env_for(scenario), features_for(scenario)

    def history(episode):
        agent, (observation, info) = make_agent("home", scenario), env.reset(options=episode)
        while env.layout.decode(observation).minutes_left > 8 * 60 - cut:
            yield columns(features, observation, info)
            observation, _, _, _, info = env.step(agent(observation, info))

    for key in range(3):
        first = task_for(scenario).episode(key)
        later, lasts = first.time > cut, first.time + first.work > cut
        second = dataclasses.replace(
            first,
            node=np.where(later, first.node[0], first.node),
            end_node=np.where(later, first.end_node[0], first.end_node),
            transport=np.where(later, first.transport[0], first.transport),
            scene=first.scene + 100 * lasts,
        )
        seen = [list(history({"episode": each})) for each in (first, second)]
        assert len(seen[0]) > 2
        np.testing.assert_equal(*seen)


def test_the_units_of_time_and_reward_change_nothing():
    city = load_scenario("tiered-city")
    slower = {
        "grid.speed_mph": 15,
        "calls_per_hour": 2.5,
        "horizon_hours": 48,
        "chute_minutes": 2,
        "scene_minutes.scale": 60,
        **{f"priorities.{each.name}.weight": 7 for each in city.priorities},
        "priorities.high.threshold_minutes": 18,
        "priorities.low.threshold_minutes": 30,
    }
    other = features_for(city.replace(slower))
    for _, observation, legal, *own in play(city):
        for ours, theirs in zip(
            own, columns(other, observation, {"action_mask": legal}), strict=True
        ):
            np.testing.assert_allclose(list(ours.values()), list(theirs.values()), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("toy", {"grid.bases": [[0, 0]], "home_bases": [0, 0]}),
        ("toy", {"ambulances": 1, "home_bases": [0], "move_up": True}),
        ("small-city", {"threshold_minutes": 0.5, "chute_minutes": 1}),
        ("small-city", {"calls_per_hour": [0, 0, 200], "scene_minutes.scale": 0.001}),
        ("tiered-city", {"class_rewards.ALS.low": 0, "class_rewards.BLS.low": 0}),
        ("tiered-city", {"priorities.high.threshold_minutes": 0.5, "time_step_minutes": 2}),
        ("congested", {"high_priority": "optional"}),
        ("toronto-queue", {}),
    ],
)
def test_features_stay_in_their_space_on_odd_scenarios(name, changes):
    assert len(list(play(load_scenario(name, changes)))) == 40


def test_a_large_map_is_sampled_as_closely_as_at_random():
    generator = np.random.default_rng(0)
    grid = {
        "grid.demand": generator.integers(1, 9, (60, 60)).tolist(),
        "grid.bases": [divmod(n, 60) for n in generator.choice(3600, 120, replace=False).tolist()],
    }
    scenario = load_scenario("two-centres", grid | {"grid.cell_miles": 0.25})
    tables, city = features_for(scenario).tables, city_of(scenario)
    assert len(tables.layers.weight) <= 1024 < len(city.demand_groups[1])
    exact = city.demand @ city.covers
    standard_errors = np.sqrt(exact * (1 - exact) / 1024)
    assert np.mean(((tables.reach - exact) / standard_errors) ** 2) < 1


@pytest.mark.parametrize("value", [-1e9, 1e9, np.nan])
def test_an_observation_outside_its_space_reads_no_stray_memory(value):
    features = features_for(city_under(RULE_COMBINATIONS[15]))
    observations = np.full((1, features.observation_size), value)
    rows, _ = features(observations, np.ones((1, features.action_count)))
    assert rows[0, :, features.action_columns.index("idle_here")].max() <= 3 / 4


def test_the_page_lists_every_column_in_order():
    page = (paths.DOCS / "feature-columns.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page[page.index("### An action's row") :], re.M)
    both = [features_for(load_scenario(name)) for name in ("toy", "congested")]
    names = [name for each in both for name in (*each.action_columns, *each.shared_columns)]
    assert re.findall(r"`(\w+)`", "".join(cells)) == names
