"""Systems so short that every episode can be listed, and the best policy over that list."""

import itertools
from collections import defaultdict

import numpy as np

from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.scenario.redeploy import RedeployScenario

STEP = 30


def short_city(seed, steps=4, scenes=(STEP,), **keys):
    """Three nodes, two of them with calls, in half-hour steps at a rate that changes."""
    rng = np.random.default_rng(seed)
    minutes = STEP * rng.choice([0, 1, 1, 2], (3, 3)) * (1 - np.eye(3))
    described = {
        "ambulances": 2,
        "home_bases": rng.integers(3, size=keys.get("ambulances", 2)).tolist(),
        "calls_per_hour": rng.uniform(0.5, 1.8, 2).tolist(),
        "horizon_hours": steps * STEP / 60,
        "time_step_minutes": STEP,
        "threshold_minutes": 10,
        "chute_minutes": 0,
        "scene_minutes": {"distribution": "empirical", "values": list(scenes)},
        "matrix": {"travel_minutes": minutes, "demand": [1, 2, 0], "bases": [0, 1, 2]},
    }
    return RedeployScenario(**{**described, **keys})


def every_episode(scenario):
    """(probability, episode) for a `short_city`, worked out from the scenario's keys."""
    steps = round(scenario.horizon_hours * 60 / STEP)
    choices = []
    for step in range(steps):
        chance = scenario.calls_per_hour[step // 2 % 2] * STEP / 60
        calls = [(chance * share, (step, *call)) for share, call in _kinds_of_call(scenario)]
        choices.append([(1 - chance, None), *calls])
    for path in itertools.product(*choices):
        calls = np.array([call for _, call in path if call], dtype=float).reshape(-1, 6).T.copy()
        time, node, scene, transport, handover, end = calls
        episode = RedeployEpisode(
            0, time, node.astype(np.int32), scene, transport, handover, end.astype(np.int32)
        )
        yield np.prod([chance for chance, _ in path]), episode


def _kinds_of_call(scenario):
    scenes, hospitals = scenario.scene_minutes.values, scenario.hospitals
    taken = hospitals.transport_probability if hospitals else 0
    for node, scene in itertools.product((0, 1), scenes):
        share = (node + 1) / 3 / len(scenes)
        yield share * (1 - taken), (node, scene / STEP, 0, 0, node)
        if hospitals:
            (site,), handover = hospitals.sites, hospitals.handover_minutes.value / STEP
            drive = scenario.matrix.travel_minutes[node, site] / STEP
            yield share * taken, (node, scene / STEP, drive, handover, site)


def best_policy_total(scenario, knows_endings):
    """The optimum over all policies, by trying each action on all episodes that look alike."""
    env = env_for(scenario)
    simulator, starts = env.simulator, []
    observation, info = env.reset(seed=0)
    mask = info["action_mask"].copy()

    def snapshot(chance):
        world, fleet, calls = (array[0] for array in simulator.state[:3])
        busy = fleet[fleet["on_call"]]
        # An observation does not tell a call that took no time from one that began earlier.
        past = calls["time"][: world["next_call"]].tobytes()
        endings = past + busy["until"].tobytes() + calls["end_node"][busy["call"]].tobytes()
        seen = observation.tobytes() + endings * knows_endings, tuple(np.flatnonzero(mask))
        return seen, chance, [array.tobytes() for array in simulator.state]

    def total(runs):
        alike = defaultdict(list)
        for seen, *run in runs:
            alike[seen].append(run)
        return sum(
            max(after(group, action) for action in actions) for (_, actions), group in alike.items()
        )

    def after(group, action):
        earned, unfinished = 0.0, []
        for chance, saved in group:
            for array, kept in zip(simulator.state, saved, strict=True):
                array.view(np.uint8).flat = np.frombuffer(kept, np.uint8)
            reward, ended, _ = simulator.kernels.step_one(
                simulator.model, simulator.state, int(action), observation, mask
            )
            earned += chance * reward
            if not ended:
                unfinished.append(snapshot(chance))
        return earned + total(unfinished)

    for chance, episode in every_episode(scenario):
        observation[:], info = env.reset(options={"episode": episode})
        mask[:] = info["action_mask"]
        starts.append(snapshot(chance))
    return total(starts)
