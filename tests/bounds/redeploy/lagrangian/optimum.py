"""The best that any policy expects on a known timing, by trying every action in the real env."""

from functools import cache
from itertools import product

import numpy as np

from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode

_TOTALS = ["step_reward", "driving", "time_on_calls", "moves", "queued", "declined"]
_TOTALS += ["diversions", "actions_taken"]


def optimum(scenario, timing):
    """The policy knows the timing, and the nodes of the calls that have come."""
    city, env = city_of(scenario), env_for(scenario)
    nodes, count = np.flatnonzero(city.demand), len(timing.arrival)
    calls, none = np.arange(count), np.zeros(count)
    chance, starts, episodes = city.demand[nodes], {}, {}
    for where in product(range(len(nodes)), repeat=count):
        scene = timing.work[calls, where] - city.fleet.rolling_chute
        later = timing.end_node[calls, where], timing.priority, timing.delay
        episode = RedeployEpisode(0, timing.arrival, nodes[list(where)], scene, none, none, *later)
        observation, info = env.reset(options={"episode": episode})
        worlds, fleets, tape, *_ = env.simulator.state
        episodes[where], mask = tape.copy(), info["action_mask"]
        earned, seen, state = _snapshot(env, mask, where)
        starts[seen] = earned, state
    simulator = env.simulator

    @cache
    def value(seen, state):
        world, fleet, responses, queue, actions = state
        best = -np.inf  # a diversion takes a reward back
        for action in actions:
            total = 0.0
            for rest in product(range(len(nodes)), repeat=count - len(seen)):
                worlds.view(np.uint8).flat = np.frombuffer(world, np.uint8)
                fleets.view(np.uint8).flat = np.frombuffer(fleet, np.uint8)
                tape[...] = episodes[seen + rest]
                tape["response"][0, :count] = np.frombuffer(responses)
                tape["heap_entry"][0, : len(queue)] = queue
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
    worlds, fleets, tape, *_ = env.simulator.state
    earned, seen = float(worlds["step_reward"][0]), where[: worlds["next_call"][0]]
    for total in _TOTALS:
        worlds[total] = 0
    responses = tape["response"][0, : len(where)].copy()
    if not env.scenario.diversion:  # nothing else reads a response again
        responses[:] = np.nan
    queue = tuple(tape["heap_entry"][0, : worlds["waiting"][0]].tolist())
    actions = tuple(np.flatnonzero(mask).tolist())
    return earned, seen, (worlds.tobytes(), fleets.tobytes(), responses.tobytes(), queue, actions)
