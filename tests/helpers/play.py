"""Play episodes through the public environment."""

from dataclasses import replace

import numpy as np

from ems_gym.model.redeploy.episode import FIELDS, RedeployEpisode


def play(env, agent, episode):
    """The total reward of `agent(observation, info)` on an episode."""
    observation, info = env.reset(options={"episode": episode})
    total, ended = 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(agent(observation, info))
        total += reward
    return total


def best_play(env, episode):
    """The most that any sequence of legal actions earns on an episode, by trying them all."""
    observation, info = env.reset(options={"episode": episode})
    simulator = env.simulator

    def best_from(mask):
        saved = [array.copy() for array in simulator.state]
        best = -np.inf
        for action in np.flatnonzero(mask):
            for array, kept in zip(simulator.state, saved, strict=True):
                array[...] = kept
            after = np.empty_like(mask)
            reward, ended, _ = simulator.kernels.step_one(
                simulator.model, simulator.state, int(action), observation, after
            )
            best = max(best, reward if ended else reward + best_from(after))
        return best

    return best_from(info["action_mask"])


def scripted_calls(calls, key=0):
    """A redeployment episode from (time, node, scene time) triples, with no transport."""
    time, node, scene = np.array(calls, dtype=float).reshape(-1, 3).T
    node, none = node.astype(np.int32), np.zeros(len(time))
    return RedeployEpisode(key, time.copy(), node, scene.copy(), none, none, node)


def ranked_calls(calls):
    """The same from (time, node, scene time, priority, dispatch delay)."""
    columns = np.array(calls, dtype=float).reshape(-1, 5)
    episode = scripted_calls(columns[:, :3])
    return replace(episode, priority=columns[:, 3].astype(np.int8), delay=columns[:, 4].copy())


def first_calls(episode, count):
    """An episode cut short."""
    return replace(episode, **{name: getattr(episode, name)[:count] for name in FIELDS})
