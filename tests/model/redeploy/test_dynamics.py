"""The kernel against the plain simulator, step for step."""

import numpy as np
import pytest

from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.view import Status
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.model.redeploy.plain_simulator import PlainSimulator

STATUS = {
    "idle": Status.IDLE,
    "driving": Status.TO_BASE,
    "call": Status.ON_CALL,
    "asked": Status.IN_QUESTION,
}


def check_observation(seen, plain, question):
    tick, bases = plain.step or 1, range(len(plain.bases))
    close = {"rel": 1e-4, "abs": 1e-4}
    assert (seen.decision.name, seen.node) == (question.kind, question.node)
    assert seen.minutes_left == pytest.approx((plain.horizon - plain.now) * tick, **close)
    about_a_call = question.kind in ("DISPATCH", "MOVE_WHO")
    if about_a_call:
        trips = [plain.drive(base, seen.node, question.call) for base in plain.bases]
    else:
        trips = [plain.travel(seen.node, base) for base in plain.bases]
    assert seen.travel_minutes == pytest.approx(np.multiply(trips, tick), **close)
    counts = {status: [0 for _ in bases] for status in Status}
    for ambulance in plain.fleet:
        number, status, place = ambulance.number, STATUS[ambulance.doing], plain.position(ambulance)
        if status == Status.TO_BASE and ambulance.ends <= plain.now + 1e-9:
            status, place = Status.IDLE, plain.bases[ambulance.base]
        counts[status][ambulance.base] += 1
        assert (seen.status[number], seen.base[number]) == (status, ambulance.base)
        assert seen.place[number] == place
        busy = (plain.now - ambulance.started) * (status == Status.ON_CALL)
        trip = {Status.ON_CALL: ambulance.response, Status.TO_BASE: ambulance.ends - plain.now}
        assert seen.busy_minutes[number] == pytest.approx(busy * tick, **close)
        assert seen.trip_minutes[number] == pytest.approx(trip.get(status, 0) * tick, **close)
        if question.kind == "DISPATCH" and len(bases) + number in question.legal:
            minutes = plain.distance(ambulance, question.call) * tick
            assert seen.minutes_to_call[number] == pytest.approx(minutes, **close)
    assert seen.idle.tolist() == counts[Status.IDLE]
    assert seen.incoming.tolist() == counts[Status.TO_BASE]
    scenario, priorities = plain.scenario, plain.episode.priority
    assert seen.priority == priorities[question.call]
    if scenario.priorities:
        expected = [priorities[a.call] if a.doing == "call" else -1 for a in plain.fleet]
        assert seen.call_priority.tolist() == expected
    waited = (plain.now - plain.received(question.call)) * (question.kind == "DISPATCH")
    assert seen.waited_minutes == pytest.approx(waited * tick, **close)
    classes = tuple(scenario.class_names[index] for index in seen.ambulance_class)
    assert classes == (scenario.ambulance_classes or ())


def play_side_by_side(env, episode, rng):
    plain = PlainSimulator(env.scenario, episode)
    questions = plain.run()
    question = next(questions, None)
    observation, info = env.reset(options={"episode": episode})
    total = env.step(0)[1] if question is None else 0.0
    while question is not None:
        check_observation(env.layout.decode(observation), plain, question)
        assert env.observation_space.contains(observation)
        assert np.flatnonzero(info["action_mask"]).tolist() == question.legal
        action = rng.choice(question.legal if rng.random() < 0.8 else env.action_space.n)
        observation, reward, ended, _, info = env.step(action)
        assert info["illegal_action"] == (action not in question.legal)
        try:
            question = questions.send(question.fallback if info["illegal_action"] else action)
        except StopIteration:
            question = None
        total += reward
        assert ended == (question is None)
        prices = 0.25 * plain.moves + plain.driving * (plain.step or 1) / 10
        assert total == pytest.approx(sum(plain.earned.values()) - prices, abs=1e-9)
    return plain


def check_episodes(scenario, rng):
    """Play three episodes side by side, and return how many diversions they held."""
    env, diversions = RedeployEnv(scenario, move_price=0.25, driving_price_per_hour=6), 0
    for episode in env.task.episodes(Purpose.GRADE, 3):
        plain = play_side_by_side(env, episode, rng)
        (world,), _, responses, *_ = env.task.record(env.simulator)
        assert sorted([*plain.responses, *plain.lost]) == list(range(len(episode)))
        expected = [plain.responses.get(call, np.inf) for call in range(len(episode))]
        assert responses == pytest.approx(expected)
        assert (world["moves"], world["queued"]) == (plain.moves, len(plain.queued))
        assert world["driving"] == pytest.approx(plain.driving)
        assert world["diversions"] == plain.diversions
        diversions += plain.diversions
    return diversions


@pytest.mark.parametrize("step", [None, 2], ids=["continuous", "discrete"])
@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_kernel_agrees_with_plain_simulator_and_conserves_calls(rules, step):
    rng = np.random.default_rng(0)
    for seed in range(6):
        scenario = tiny_city(
            seed, hospitals=seed % 2, hourly=seed == 4, time_step_minutes=step, **rules
        )
        if seed >= 3:
            scenario = scenario.replace(calls_per_hour=[3 * rate for rate in scenario.hourly_rates])
        check_episodes(scenario, rng)


@pytest.mark.parametrize("step", [None, 2], ids=["continuous", "discrete"])
@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_kernel_agrees_with_plain_simulator_under_a_response_plan(rules, step):
    rng, diversions = np.random.default_rng(0), 0
    for seed in range(12):
        busy = {"calls_per_hour": 8 + 6 * (seed % 3), "chute_minutes": seed % 4}
        city = tiny_city(seed, hospitals=seed % 2, time_step_minutes=step, **busy, **rules)
        diversions += check_episodes(with_response_plan(city, seed), rng)
    assert diversions >= 10
