"""A policy found by Monte Carlo policy iteration, which knows nothing of any bound or baseline."""

import gymnasium
import numpy as np

import ems_gym

TABLE_SIZE = 16381


class SearchedPolicy:
    """A table from the decision, its call and what each ambulance is doing, to action values.

    An action names an ambulance, and so its class, or declines the call.
    """

    def __init__(self, scenario, rounds=12, worlds=1500):
        layout = ems_gym.RedeployLayout(scenario)
        parts = [layout.node, layout.idle, layout.incoming, layout.status, layout.base]
        parts += [layout.decision, layout.priority, layout.call_priority, layout.waited]
        self.columns = np.r_[*parts]
        self.mixers = np.random.default_rng(0).integers(1 << 40, size=len(self.columns))
        self.totals = np.zeros((TABLE_SIZE, layout.action_count))
        self.visits = np.zeros_like(self.totals)
        envs = gymnasium.make_vec("EMSRedeploy-v0", worlds, scenario=scenario)
        for round_ in range(rounds):
            self.improve(envs, round_, exploration=1.0 if round_ == 0 else 0.2)

    def rows(self, observations):
        return (
            np.rint(observations[..., self.columns] * 60).astype(int) @ self.mixers
        ) % TABLE_SIZE

    def best(self, rows, masks):
        values = self.totals[rows] / (self.visits[rows] + 5)
        return np.where(masks, values, -np.inf).argmax(axis=-1)

    def improve(self, envs, seed, exploration):
        rng, steps = np.random.default_rng(seed), []
        observations, info = envs.reset(seed=seed * envs.num_envs)
        running = np.ones(envs.num_envs, bool)
        while running.any():
            rows, masks = self.rows(observations), info["action_mask"]
            any_legal = (masks * rng.random(masks.shape)).argmax(axis=1)
            explores = rng.random(len(rows)) < exploration
            actions = np.where(explores, any_legal, self.best(rows, masks))
            time_left = observations[:, 0]
            observations, rewards, ended, _, info = envs.step(actions)
            steps.append((rows, actions, time_left, running, rewards * running))
            running = running & ~ended
        rows, actions, time_left, running, rewards = map(np.array, zip(*steps, strict=True))
        to_come = rewards[::-1].cumsum(axis=0)[::-1][running]
        # What is to come depends mostly on the time left, which is not in the table.
        to_come -= np.polyval(np.polyfit(time_left[running], to_come, 2), time_left[running])
        self.totals *= 0.7
        self.visits *= 0.7
        np.add.at(self.totals, (rows[running], actions[running]), to_come)
        np.add.at(self.visits, (rows[running], actions[running]), 1)

    def __call__(self, observation, info):
        return int(self.best(self.rows(observation), info["action_mask"]))
