"""The policy in torch. Its actor is the network of `agents/_ppo/network.py`."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from ems_gym.agents._ppo.network import Features, weight_shapes

_MIN_STD = 0.02


class ActorCritic(nn.Module):
    """From observations to each action's logit, and to the critic's last layer."""

    def __init__(self, features: Features, actor: tuple[int, int], critic: tuple[int, ...]) -> None:
        super().__init__()
        self.features = features
        self.latent_dim_pi, self.latent_dim_vf = features.action_count, critic[-1]
        shapes = weight_shapes(features, *actor)
        self.actor = nn.ParameterDict({name: torch.zeros(shape) for name, shape in shapes.items()})
        for name, gain in (("row", 1.0), ("shared", 0.5), ("hidden", 2**0.5)):
            nn.init.orthogonal_(self.actor[name], gain)
        nn.init.normal_(self.actor["score"], std=0.02)
        nn.init.normal_(self.actor["action_bias"], std=0.1)
        widths = (features.action_count * features.row_size + features.shared_size, *critic)
        self.critic = nn.Sequential(
            *(layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU()))
        )
        # A "spread" is a standard deviation. Stored checkpoints hold these names.
        for name, size in (("row", features.row_size), ("shared", features.shared_size)):
            self.register_buffer(f"{name}_mean", torch.zeros(size))
            self.register_buffer(f"{name}_spread", torch.ones(size))

    def standardize_on(self, observations: np.ndarray) -> None:
        """Give every feature mean 0 and standard deviation 1 over a sample of observations."""
        for name, values in zip(("row", "shared"), self.features(observations), strict=True):
            columns = torch.from_numpy(values).flatten(end_dim=-2)
            self.get_buffer(f"{name}_mean").copy_(columns.mean(dim=0))
            std = columns.std(dim=0, correction=0)
            self.get_buffer(f"{name}_spread").copy_(std.clamp(min=_MIN_STD))

    def actor_weights(self) -> dict[str, torch.Tensor]:
        """The actor's weights with the standardization folded in, so they apply to raw features."""
        row = self.actor["row"] / self.row_spread[:, None]
        shared = self.actor["shared"] / self.shared_spread[:, None]
        bias = self.actor["action_bias"] - self.row_mean @ row - self.shared_mean @ shared
        return {**self.actor, "row": row, "shared": shared, "action_bias": bias}

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features = self._features_of(observations)
        return self._logits(*features), self._critic(*features)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self._logits(*self._features_of(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._critic(*self._features_of(observations))

    def _features_of(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        rows, shared = self.features(observations.contiguous().numpy())
        return torch.from_numpy(rows), torch.from_numpy(shared)

    def _logits(self, rows: torch.Tensor, shared: torch.Tensor) -> torch.Tensor:
        weights = self.actor_weights()
        first = (shared @ weights["shared"])[:, None] + weights["action_bias"]
        first = torch.addmm(first.flatten(0, 1), rows.flatten(0, 1), weights["row"]).relu_()
        second = torch.addmm(weights["hidden_bias"], first, weights["hidden"]).relu_()
        return (second @ weights["score"]).view(len(rows), -1)

    def _critic(self, rows: torch.Tensor, shared: torch.Tensor) -> torch.Tensor:
        rows = (rows - self.row_mean) / self.row_spread
        shared = (shared - self.shared_mean) / self.shared_spread
        return self.critic(torch.cat([rows.flatten(1), shared], dim=1))


class ActionScoringPolicy(MaskableActorCriticPolicy):
    """A `MaskablePPO` policy over plain observations, whose actor shares weights across actions."""

    mlp_extractor: Any

    def __init__(self, *arguments: Any, network: dict[str, Any], **keywords: Any) -> None:
        self._network_arguments = network
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = ActorCritic(**self._network_arguments)
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def exported(self) -> dict[str, np.ndarray]:
        """The arrays of a saved agent."""
        weights = self.mlp_extractor.actor_weights()
        return {name: weight.detach().numpy().copy() for name, weight in weights.items()}
