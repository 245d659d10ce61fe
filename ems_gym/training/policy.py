"""The policy in torch. Its actor is the network of `agents/_ppo/network.py`."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from ems_gym.agents._ppo.network import Weights, weight_shapes
from ems_gym.envs.features import Features

_MIN_STD = 0.1


class ActorCritic(nn.Module):
    """From the observations of `shortlists.py` to each action's logit and the critic's last layer.

    The critic reads all copies of the shared row and the last `own_rows` action rows, and the actor
    has that many rows of biases. That is one, or in format 1 every action.
    """

    def __init__(
        self,
        features: Features,
        actions: int,
        own_rows: int,
        shared_copies: int,
        actor: tuple[int, int],
        critic: tuple[int, ...],
    ) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf, self._own_rows = actions, critic[-1], own_rows
        shapes = weight_shapes(features, own_rows, *actor)
        self.actor = nn.ParameterDict({name: torch.zeros(shape) for name, shape in shapes.items()})
        for name, gain in (("row", 1.0), ("shared", 0.5), ("hidden", 2**0.5)):
            nn.init.orthogonal_(self.actor[name], gain)
        nn.init.normal_(self.actor["score"], std=0.02)
        nn.init.normal_(self.actor["action_bias"], std=0.1)
        widths = (own_rows * shapes["row"][0] + shared_copies * shapes["shared"][0], *critic)
        self._splits = np.cumsum([actions * shapes["row"][0], shapes["shared"][0]]).tolist()
        self.critic = nn.Sequential(
            *(layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU()))
        )
        # A "spread" is a standard deviation. Stored checkpoints hold these names.
        for name in ("row", "shared"):
            self.register_buffer(f"{name}_mean", torch.zeros(shapes[name][0]))
            self.register_buffer(f"{name}_spread", torch.ones(shapes[name][0]))

    @torch.no_grad()
    def standardize_on(self, observations: np.ndarray) -> None:
        """Give every feature mean 0 and standard deviation 1 over a sample of observations."""
        rows, shared, _ = self._split(torch.from_numpy(observations))
        rows = rows.flatten(end_dim=1)
        for name, columns in (("row", rows[rows.any(dim=1)]), ("shared", shared)):
            std = columns.std(dim=0, correction=0)
            self.get_buffer(f"{name}_mean").copy_(columns.mean(dim=0))
            self.get_buffer(f"{name}_spread").copy_(std.clamp(min=_MIN_STD))
            # A constant column is never learnt, and must not act at random on other scenarios.
            self.actor[name][std < 1e-6] = 0

    def actor_weights(self) -> dict[str, torch.Tensor]:
        """The actor's weights with the standardization folded in, so they apply to raw features."""
        row = self.actor["row"] / self.row_spread[:, None]
        shared = self.actor["shared"] / self.shared_spread[:, None]
        bias = self.actor["action_bias"] - self.row_mean @ row - self.shared_mean @ shared
        return {**self.actor, "row": row, "shared": shared, "action_bias": bias}

    @torch.no_grad()
    def start_from(self, weights: Weights) -> None:
        """Make `actor_weights` equal to those of a saved agent."""
        given = {name: torch.tensor(array) for name, array in weights.items()}
        given["action_bias"] += self.row_mean @ given["row"] + self.shared_mean @ given["shared"]
        given["row"] *= self.row_spread[:, None]
        given["shared"] *= self.shared_spread[:, None]
        self.actor.load_state_dict(given)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        (rows, shared, _), weights = self._split(observations), self.actor_weights()
        first = (shared @ weights["shared"])[:, None] + weights["action_bias"]
        first = (rows @ weights["row"]).add_(first).relu_().flatten(0, 1)
        second = torch.addmm(weights["hidden_bias"], first, weights["hidden"]).relu_()
        return (second @ weights["score"]).view(len(rows), -1)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        rows, shared, standardized = self._split(observations)
        rows = (rows[:, -self._own_rows :] - self.row_mean) / self.row_spread
        shared = (shared - self.shared_mean) / self.shared_spread
        return self.critic(torch.cat([rows.flatten(1), shared, standardized], dim=1))

    def _split(self, observations: torch.Tensor) -> tuple[torch.Tensor, ...]:
        rows, *shared = observations.tensor_split(self._splits, dim=1)
        return rows.unflatten(1, (self.latent_dim_pi, -1)), *shared


class ActionScoringPolicy(MaskableActorCriticPolicy):
    """A `MaskablePPO` policy over shortlists, whose actor shares weights across actions."""

    mlp_extractor: Any

    def __init__(self, *arguments: Any, network: dict[str, Any], **keywords: Any) -> None:
        self._network_arguments = network
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = ActorCritic(**self._network_arguments)
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    @torch.no_grad()
    def exported(self) -> dict[str, np.ndarray]:
        """The arrays of a saved agent."""
        weights = self.mlp_extractor.actor_weights()
        return {name: weight.detach().numpy().copy() for name, weight in weights.items()}
