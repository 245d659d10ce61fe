"""What PPO plays: many scenarios at once, with each decision cut down to a shortlist of actions.

A city may have hundreds of actions, nearly all of them hopeless. So the present network scores the
legal ones here, without gradients. The shortlist holds its favourite, and a sample of the others
that is drawn without replacement from its policy (by adding Gumbel noise to the logits). PPO then
chooses among those, and its updates cost the same on every city.

An observation is the shortlist's rows, the favourite's last, and then the shared row. With several
scenarios the shared row comes once more, for the critic, standardized within its own scenario:
cities differ far more than the states of one city, and only the latter bear on a decision.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from stable_baselines3.common.vec_env.base_vec_env import VecEnv

from ems_gym.agents._ppo.network import Weights, logits, shared_part
from ems_gym.agents._ppo.storage import features_in_format
from ems_gym.envs.features import features_for
from ems_gym.scenario.table import Scenario
from ems_gym.training.worlds import ScenarioWorlds, StepLengths

LENGTH = 5
SCENARIOS_AT_ONCE = 48
_MOMENTS_RATE, _MIN_VARIANCE = 0.02, 0.02**2


class ShortlistVecEnv(VecEnv):
    """Each reset shares the environments out among a new draw of the scenarios.

    A run of format 1 has a bias for each action, so its shortlist is every action, in order.

    Attributes:
        weights: Returns the present network. Without it, shortlists are drawn evenly.
        worlds: The `ScenarioWorlds` in play, whose environments follow each other.
        shortlists: The scenario's action in each slot, of shape (environments, `length`).
    """

    def __init__(self, scenarios: Sequence[Scenario], num_envs: int, agent_format: int) -> None:
        self._scenarios, self._is_whole = scenarios, agent_format == 1
        self.features = features = features_in_format(agent_format, scenarios[0])
        self.length = features.action_count
        if not self._is_whole and (len(scenarios) > 1 or self.length > LENGTH):
            self.length = 2 if scenarios[0].kind == "dispatch" else LENGTH
        self.shared_copies = 2 if len(scenarios) > 1 else 1
        size = self.length * len(features.action_columns)
        size += self.shared_copies * len(features.shared_columns)
        super().__init__(num_envs, Box(-np.inf, np.inf, (size,), np.float32), Discrete(self.length))
        self.weights: Callable[[], Weights] | None = None
        self.worlds: list[ScenarioWorlds] = []
        self._generator = np.random.default_rng()

    def reset(self) -> np.ndarray:
        if self._seeds[0] is not None:
            self._generator = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        at_once = min(len(self._scenarios), SCENARIOS_AT_ONCE, self.num_envs)
        drawn = self._generator.choice(len(self._scenarios), at_once, replace=False)
        scenarios = [self._scenarios[index] for index in drawn]
        features = [self.features] if self.shared_copies == 1 else [*map(features_for, scenarios)]
        self._counts = _share_out(self.num_envs, [each.action_count for each in features])
        self._bounds = np.append(0, self._counts.cumsum())
        self.worlds = list(map(ScenarioWorlds, scenarios, features, self._counts.tolist()))
        for worlds in self.worlds:
            worlds.reset(int(self._generator.integers(2**62)), self._generator)
        # Values spread like the root of the load, and one critic is to serve all scenarios.
        power = 0.5 if self.shared_copies > 1 else 0.0
        units = [worlds.reward_unit * (1 + worlds.load) ** power for worlds in self.worlds]
        self._reward_unit = np.repeat(units, self._counts)
        self._moments: np.ndarray | None = None
        # The first episodes began with random play, and are not reported.
        self._returns, self._steps = np.full(self.num_envs, np.nan), np.zeros(self.num_envs, int)
        self._lengths: list[np.ndarray] = []
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._chosen = self.shortlists[np.arange(self.num_envs), actions]

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        spans = zip(self.worlds, self._bounds, self._bounds[1:], strict=False)
        outcomes = [worlds.step(self._chosen[first:last]) for worlds, first, last in spans]
        rewards, ended, lengths = (np.hstack(part) for part in zip(*outcomes, strict=True))
        self._lengths.append(lengths)
        self._returns += rewards
        self._steps += 1
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for index in np.flatnonzero(ended & ~np.isnan(self._returns)):
            infos[index] = {"episode": {"r": self._returns[index], "l": self._steps[index]}}
        self._returns[ended] = self._steps[ended] = 0
        return self._observe(), (rewards / self._reward_unit).astype(np.float32), ended, infos

    def take_step_lengths(self) -> tuple[StepLengths, np.ndarray]:
        """Those since the last call, and where each scenario's environments begin."""
        lengths, self._lengths = np.stack(self._lengths, axis=1), []
        return StepLengths(*lengths), self._bounds

    def _observe(self) -> np.ndarray:
        seen = [worlds.features(worlds.observations, worlds.masks) for worlds in self.worlds]
        shared = np.concatenate([each for _, each in seen])
        if self._is_whole:
            shortlisted, self._masks = seen[0][0], self.worlds[0].masks
            self.shortlists = np.broadcast_to(np.arange(self.length), self._masks.shape)
        else:
            legal = [worlds.masks.nonzero() for worlds in self.worlds]
            rows = np.concatenate([each[at] for (each, _), at in zip(seen, legal, strict=True)])
            env = np.concatenate([at[0] + n for at, n in zip(legal, self._bounds, strict=False)])
            kept, slot = self._shortlist(rows, shared, env)
            shortlisted = np.zeros((self.num_envs, self.length, rows.shape[1]), np.float32)
            self.shortlists = np.zeros(shortlisted.shape[:2], np.int64)
            self._masks = np.zeros(shortlisted.shape[:2], np.int8)
            place = env[kept], slot
            shortlisted[place], self._masks[place] = rows[kept], 1
            self.shortlists[place] = np.concatenate([action for _, action in legal])[kept]
        for_critic = [self._standardized(shared)] if self.shared_copies > 1 else []
        return np.hstack([shortlisted.reshape(self.num_envs, -1), shared, *for_critic])

    def _standardized(self, shared: np.ndarray) -> np.ndarray:
        """By the running mean and variance of each scenario."""
        moments = np.add.reduceat([shared, shared * shared], self._bounds[:-1], axis=1)
        moments /= self._counts[:, None]
        if self._moments is None:
            self._moments = moments
        self._moments += _MOMENTS_RATE * (moments - self._moments)
        mean, square = self._moments
        scale = np.maximum(square - mean * mean, _MIN_VARIANCE) ** -0.5
        return (shared - mean.repeat(self._counts, axis=0)) * scale.repeat(self._counts, axis=0)

    def _shortlist(
        self, rows: np.ndarray, shared: np.ndarray, env: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which of the legal rows, each of an `env`, are on its shortlist; and in which slots."""
        firsts = np.searchsorted(env, np.arange(self.num_envs))
        keys = self._generator.gumbel(size=len(rows))
        if self.weights is not None:
            weights = self.weights()
            scores = logits(weights, rows, shared_part(weights, shared)[env])
            behind = np.maximum.reduceat(scores, firsts)[env] - scores
            keys += 100 * (behind == 0) - np.minimum(behind, 100)
        order = np.argsort(1000.0 * env - keys)
        rank = np.arange(len(rows)) - firsts[env]
        return order[rank < self.length], self.length - 1 - rank[rank < self.length]

    def env_method(self, method_name: str, *_: Any, **__: Any) -> Any:
        return self._masks  # `MaskablePPO` asks for `action_masks` only

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        self.worlds = []


def _share_out(envs: int, action_counts: list[int]) -> np.ndarray:
    """At least one for each scenario, and more for small ones: their steps cost less."""
    shares = np.cumsum(np.power(action_counts, -0.5))
    return 1 + np.diff((shares / shares[-1] * (envs - len(shares))).round().astype(int), prepend=0)
