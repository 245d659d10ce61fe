"""The best that any policy expects on a known timing, by trying every action in the real env."""

from functools import cache
from itertools import product

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.timing import Timing
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.registry import env_for
from ems_gym.scenario.redeploy import RedeployScenario


def matrix_city(minutes, demand, bases, homes, **keys):
    described = {
        "ambulances": len(homes),
        "home_bases": homes,
        "calls_per_hour": 6,
        "horizon_hours": 1,
        "threshold_minutes": 1,
        "chute_minutes": 0,
        "scene_minutes": {"distribution": "exponential", "mean": 8},
        "matrix": {"travel_minutes": minutes, "demand": demand, "bases": bases},
    }
    return RedeployScenario(**{**described, **keys})


def timing_on_scene(scenario, arrival, scene):
    """Calls that end where they are."""
    city = city_of(scenario)
    nodes = np.flatnonzero(city.demand)
    work = city.chute + np.repeat(np.array(scene, float)[:, None], len(nodes), axis=1)
    return Timing(np.array(arrival, float), work, np.tile(nodes, (len(scene), 1)))


def optimum(scenario, timing):
    """The policy knows the timing, and the nodes of the calls that have come."""
    city, env = city_of(scenario), env_for(scenario)
    nodes, count = np.flatnonzero(city.demand), len(timing.arrival)
    calls, none = np.arange(count), np.zeros(count)
    chance, starts, episodes = city.demand[nodes], {}, {}
    for where in product(range(len(nodes)), repeat=count):
        scene, end = timing.work[calls, where] - city.chute, timing.end_node[calls, where]
        episode = RedeployEpisode(0, timing.arrival, nodes[list(where)], scene, none, none, end)
        observation, info = env.reset(options={"episode": episode})
        worlds, fleets, tape = env.simulator.state
        episodes[where], mask = tape.copy(), info["action_mask"]
        earned, seen, state = _snapshot(env, mask, where)
        starts[seen] = earned, state
    simulator = env.simulator

    @cache
    def value(seen, state):
        world, fleet, actions = state
        best = 0.0
        for action in actions:
            total = 0.0
            for rest in product(range(len(nodes)), repeat=count - len(seen)):
                worlds.view(np.uint8).flat = np.frombuffer(world, np.uint8)
                fleets.view(np.uint8).flat = np.frombuffer(fleet, np.uint8)
                tape[...] = episodes[seen + rest]
                reward, ended, _ = simulator.kernels.step_one(
                    simulator.model, simulator.state, action, observation, mask
                )
                later = 0.0 if ended else value(*_snapshot(env, mask, seen + rest)[1:])
                total += chance[list(rest)].prod() * (reward + later)
            best = max(best, total)
        return best

    return sum(
        chance[list(seen)].prod() * (earned + value(seen, state))
        for seen, (earned, state) in starts.items()
    )


def _snapshot(env, mask, where):
    """The reward so far, the nodes seen, and the state without the totals that play no part."""
    worlds, fleets, _ = env.simulator.state
    earned, seen = float(worlds["step_reward"][0]), where[: worlds["next_call"][0]]
    for total in ("step_reward", "driving", "time_on_calls", "moves", "queued", "declined"):
        worlds[total] = 0
    return earned, seen, (worlds.tobytes(), fleets.tobytes(), tuple(np.flatnonzero(mask).tolist()))
