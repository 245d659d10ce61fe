"""The kernel against the plain simulator, step for step."""

import numpy as np
import pytest

from ems_gym.envs.randomness import Purpose
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.envs.redeploy.layout import Status
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.redeploy.plain_simulator import PlainSimulator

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
    trips = [(base, seen.node) if about_a_call else (seen.node, base) for base in plain.bases]
    assert seen.travel_minutes == pytest.approx([plain.travel(*t) * tick for t in trips], **close)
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
            minutes = plain.travel(place, seen.node) * tick
            assert seen.minutes_to_call[number] == pytest.approx(minutes, **close)
    assert seen.idle.tolist() == counts[Status.IDLE]
    assert seen.incoming.tolist() == counts[Status.TO_BASE]


def play_side_by_side(env, episode, rng):
    plain = PlainSimulator(env.scenario, episode)
    questions = plain.run()
    question = next(questions, None)
    observation, info = env.reset(options={"episode": episode})
    total = env.step(0)[1] if question is None else 0.0
    while question is not None:
        check_observation(env.layout.decode(observation), plain, question)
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
        assert total == pytest.approx(
            plain.timely - 0.25 * plain.moves - plain.driving * (plain.step or 1) / 10
        )
    return plain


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
        env = RedeployEnv(scenario, move_price=0.25, driving_price_per_hour=6)
        for episode in env.task.episodes(Purpose.GRADE, 3):
            plain = play_side_by_side(env, episode, rng)
            world, _, responses = env.task.record(env.simulator)
            assert sorted([*plain.responses, *plain.lost]) == list(range(len(episode)))
            expected = [plain.responses.get(call, np.inf) for call in range(len(episode))]
            assert responses == pytest.approx(expected)
            assert (world["moves"][0], world["queued"][0]) == (plain.moves, plain.queued)
            assert world["driving"][0] == pytest.approx(plain.driving)
