"""A world rebuilt from an observation, against the true state of the environment."""

from types import SimpleNamespace

import numpy as np
import pytest

import ems_gym
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.episode import CALL
from ems_gym.model.redeploy.fleet import last_node_passed
from ems_gym.model.redeploy.futures import draw_future, present_of
from ems_gym.model.redeploy.view import Decoder
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import scripted_calls


def decisions(scenario, episodes):
    """Yield the env, an observation and the episode's number at each decision of random play."""
    env, agent = RedeployEnv(scenario), ems_gym.make_agent("random", scenario)
    for number, episode in enumerate(env.task.episodes(Purpose.GRADE, episodes)):
        (observation, info), ended = env.reset(options={"episode": episode}), False
        while not ended and env.layout.decision_of(observation).name != "NONE":
            yield env, observation, number
            observation, _, ended, _, info = env.step(agent(observation, info))


def rebuild(env, observation):
    view_of = Decoder(env.scenario)
    return present_of(
        env.task.city, env.task.process, view_of.encoding, view_of(observation), np.inf
    )


def as_object(record):
    return SimpleNamespace(**{name: record[name] for name in record.dtype.names})


def future(present, key):
    fleet = present.ambulances.copy()
    calls = np.zeros(len(fleet) + 1 + present.process.max_calls, CALL)
    draw_future(present, key, fleet, calls)
    return fleet, calls


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
@pytest.mark.parametrize("step", [None, 1], ids=["continuous", "discrete"])
def test_what_is_not_hidden_is_rebuilt(rules, step):
    scenario = tiny_city(3, ambulances=3, calls_per_hour=12, time_step_minutes=step, **rules)
    for env, observation, _ in decisions(scenario, 2):
        present, state = rebuild(env, observation), env.simulator.state
        (world,), (fleet,) = state.worlds, state.ambulances
        assert world["waiting"] == 0
        for name in ("now", "decision", "subject", "node"):
            assert present.worlds[0][name] == pytest.approx(world[name], abs=1e-4)
        for rebuilt, true in zip(present.ambulances, fleet, strict=True):
            driving = not true["on_call"] and true["until"] > world["now"] + 1e-9
            names = ["since", "response", "node"] if true["on_call"] else ["until"] * int(driving)
            for name in ("on_call", "base", *names):
                assert rebuilt[name] == pytest.approx(true[name], abs=1e-4)
        if rules["en_route_dispatch"]:
            later = SimpleNamespace(now=world["now"] + 2)
            for index in np.flatnonzero(~fleet["on_call"] & (fleet["until"] > later.now)):
                pair = (as_object(each[index]) for each in (present.ambulances, fleet))
                assert (
                    len({last_node_passed(env.task.city.travel, later, each) for each in pair}) == 1
                )


def hidden_figures(now, fleet, calls, next_call):
    busy, coming = fleet[fleet["on_call"]], calls["time"][next_call:]
    left, theirs = busy["until"] - now, calls[busy["call"]]
    return [
        left.sum(),
        (left**2).sum(),
        (left < 1e-3).sum(),
        (theirs["handover"] > 0).sum(),
        theirs["end_node"].sum(),
        coming[0] - now < 1e-3,
        min(coming[0] - now, 20),
        np.isinf(coming).argmax(),
    ]


@pytest.mark.parametrize("rules", [RULE_COMBINATIONS[0], RULE_COMBINATIONS[-1]], ids=rules_id)
@pytest.mark.parametrize("step", [None, 3], ids=["continuous", "discrete"])
def test_what_is_hidden_is_drawn_as_the_environment_has_it(rules, step):
    keys = {"calls_per_hour": [16, 0, 8], "horizon_hours": 3, "time_step_minutes": step}
    scenario, episodes = tiny_city(1, hospitals=True, ambulances=4, **keys, **rules), 120
    errors = np.zeros((episodes, 8))
    for key, (env, observation, number) in enumerate(decisions(scenario, episodes)):
        (world,), (fleet,), (calls,), _ = env.simulator.state
        errors[number] += hidden_figures(world["now"], fleet, calls, world["next_call"])
        errors[number] -= hidden_figures(world["now"], *future(rebuild(env, observation), key), 5)
    assert (np.abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / np.sqrt(episodes)).all()


def seen_after(minutes, **keys):
    """A present in which ambulance 0 has worked at node 0 for so many minutes."""
    keys |= {"dispatch": "agent", "chute_minutes": 0, "time_step_minutes": None}
    env = RedeployEnv(ems_gym.load_scenario("toy", keys))
    env.reset(options={"episode": scripted_calls([(0, 0, 1000), (minutes, 1, 1)])})
    return rebuild(env, env.step(env.layout.first_ambulance)[0])


def test_remaining_work_has_the_conditional_law_in_closed_form():
    # Work is 10 or 20 on scene, and then with chance 1/2 a drive of 10 and a handover of 5.
    handover = {"distribution": "constant", "value": 5}
    present = seen_after(
        15,
        scene_minutes={"distribution": "empirical", "values": [10, 20]},
        hospitals={"sites": [[1, 1]], "transport_probability": 0.5, "handover_minutes": handover},
    )
    drawn = [future(present, key) for key in range(3000)]
    ends = [(round(fleet["until"][0]), calls["end_node"][0]) for fleet, calls in drawn]
    assert set(ends) == {(20, 0), (25, 3), (35, 3)}
    assert [ends.count(end) / 3000 for end in set(ends)] == pytest.approx([1 / 3] * 3, abs=0.035)


def test_a_call_that_outlasts_its_law_ends_at_once():
    present = seen_after(500, scene_minutes={"distribution": "constant", "value": 5})
    assert future(present, 0)[0]["until"][0] == pytest.approx(500)
