"""PPO as ems-gym runs it, from one checkpoint to the next.

At each checkpoint the environments and the random generators start afresh, from the run's seed and
the number of steps done. So a checkpoint needs only the weights and the optimizer's state, and a
run that is stopped and resumed ends with the very weights of one that never stopped.
"""

from collections.abc import Sequence

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from ems_gym.agents._ppo.network import logits, shared_part
from ems_gym.agents._ppo.storage import FORMAT
from ems_gym.grading.generators import seed_global_generators
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError
from ems_gym.training.buffer import SemiMarkovBuffer
from ems_gym.training.policy import ActionScoringPolicy
from ems_gym.training.settings import TrainingSettings
from ems_gym.training.shortlists import ShortlistVecEnv

MAX_BYTES = 4 * 2**30
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


class PpoLearner(MaskablePPO):
    policy: ActionScoringPolicy
    env: ShortlistVecEnv

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        settings: TrainingSettings,
        seed: int,
        agent_format: int = FORMAT,
    ) -> None:
        self.settings, self.run_seed = settings, seed
        _check_size(ShortlistVecEnv(scenarios, 1, agent_format), settings)
        env = ShortlistVecEnv(scenarios, settings.envs, agent_format)
        super().__init__(
            ActionScoringPolicy,
            env,
            learning_rate=lambda _: settings.learning_rate * self._fraction_remaining(),
            n_steps=settings.rollout_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            clip_range=settings.clip_range,
            rollout_buffer_class=SemiMarkovBuffer,
            rollout_buffer_kwargs={
                "step_lengths": env.take_step_lengths,
                "discount_time": settings.discount_busy_times,
                "trace_time": settings.trace_busy_times,
            },
            policy_kwargs={
                "network": {
                    "features": env.features,
                    "actions": env.length,
                    "own_rows": env.length if agent_format == 1 else 1,
                    "shared_copies": env.shared_copies,
                    "actor": settings.actor_widths,
                    "critic": settings.critic_widths,
                }
            },
            seed=self._seed_for(),
            device="cpu",
        )
        self.policy.mlp_extractor.standardize_on(env.reset())
        env.weights = self.policy.exported

    def best_actions(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """What the saved agent would do, given default observations of the first scenario."""
        (rows, shared), weights = self.env.features(observations, masks), self.policy.exported()
        added = np.broadcast_to(
            shared_part(weights, shared[:, None]), (*masks.shape, len(weights["hidden"]))
        )
        scores, legal = np.full(masks.shape, -np.inf), masks.nonzero()
        scores[legal] = logits(weights, rows[legal], added[legal])
        return scores.argmax(axis=1)

    def learn_to_checkpoint(self, callbacks: list[BaseCallback]) -> None:
        """Learn up to the next checkpoint."""
        settings = self.settings
        interval = settings.rollouts_per_checkpoint * settings.rollout_size
        self.set_random_seed(self._seed_for(self.num_timesteps))
        self.ent_coef = settings.entropy_weight * self._fraction_remaining()
        self._last_obs = None  # makes `learn` reset the envs, with the seed just set
        steps = min(interval, settings.total_steps - self.num_timesteps)
        self.learn(steps, callbacks, reset_num_timesteps=False)

    def set_random_seed(self, seed: int | None = None) -> None:
        """As the base class does, but not for the caller's GPUs, whose state is not restored."""
        if seed is not None:
            seed_global_generators(seed)
            self.env.seed(seed)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that `restore` needs: the networks and Adam's moments."""
        arrays = {name: value.numpy() for name, value in self.policy.state_dict().items()}
        for name, parameter in self.policy.named_parameters():
            state = self.policy.optimizer.state.get(parameter, {})
            for part in _ADAM_STATE:
                unused = torch.zeros(() if part == "step" else parameter.shape)
                arrays[f"adam.{name}.{part}"] = state.get(part, unused).numpy()
        return arrays

    def restore(self, arrays: dict[str, np.ndarray], steps_done: int) -> None:
        tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
        self.policy.load_state_dict({name: tensors[name] for name in self.policy.state_dict()})
        for name, parameter in self.policy.named_parameters():
            state = {part: tensors[f"adam.{name}.{part}"] for part in _ADAM_STATE}
            self.policy.optimizer.state[parameter] = state
        self.num_timesteps = steps_done

    def _fraction_remaining(self) -> float:
        """From 1 for the first rollout, down toward 0 for the last."""
        done = max(self.num_timesteps - self.settings.rollout_size, 0)
        return 1 - done / self.settings.total_steps

    def _seed_for(self, *position: int) -> int:
        sequence = np.random.SeedSequence(self.run_seed, spawn_key=position)
        return int(sequence.generate_state(1)[0])


def _check_size(env: ShortlistVecEnv, settings: TrainingSettings) -> None:
    features, observed = env.features, int(np.prod(env.observation_space.shape or ()))
    stored = settings.rollout_size * (observed + env.length + 24)
    scored = max(settings.batch_size * env.length, settings.envs * features.action_count)
    layers = scored * (len(features.action_columns) + sum(settings.actor_widths))
    # Four bytes a number, and a second copy while it is shuffled or differentiated.
    if (needed := 8 * (stored + layers)) > MAX_BYTES:
        raise InputError(
            f"these settings need about {needed / 2**30:,.0f} GiB on this scenario, past the limit "
            f"of {MAX_BYTES // 2**30} GiB; lower envs, rollout_steps or batch_size with --config"
        )
