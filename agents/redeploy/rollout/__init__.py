"""`rollout`: improve on a base agent by playing each action forward on common futures.

This is one step of policy iteration, with the base agent's action values found by simulation.
`choice` decides which actions to play and which to take, and `playouts` simulates them, with
`coverage` to lessen their noise. The futures are drawn from the agent's view alone.
"""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent, make_agent
from ems_gym.agents.redeploy.adp import Adp
from ems_gym.agents.redeploy.rollout.choice import (
    FIRST_ROUND,
    best_by_elimination,
    kinds_of_action,
    shortlist,
)
from ems_gym.agents.redeploy.rollout.playouts import (
    BaseAgent,
    Playouts,
    operations_per_call,
    operations_per_playout,
)
from ems_gym.agents.redeploy.value_greedy import ValueGreedy
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.state import Decision
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError, NotApplicable, brief
from ems_gym.support.options import split_options
from ems_gym.support.progress import track

BASES = ("mexclp", "discounted-mexclp", "value-greedy", "adp")

_FUTURES_TO_MEASURE = 128
_WINDOWS_TO_MEASURE = 1.5  # further than a choice looks, to charge it for what it overlooks
# Effort is counted in operations of about a nanosecond.
MAX_OPERATIONS_PER_PLAYOUT = 5e6
_OPERATIONS_PER_ACTION = 4e6
_MIN_FUTURES, _MAX_FUTURES = 32, 128
_OPERATIONS_TO_VALIDATE = 1e9
_MAX_VALIDATION_EPISODES = 10_000


class Rollout(Agent):
    """Takes its base agent's action, unless simulation shows that another is better.

    It is by far the slowest built-in agent, so no default grade includes it.

    Args:
        scenario: The scenario to play.
        base: The agent to improve on: ``"mexclp"``, ``"discounted-mexclp"``, ``"value-greedy"`` or
            ``"adp"``, with any options, as in ``"mexclp:rho=0.2"``. None means the one that does
            best on validation episodes.
        effort: Multiplies the futures on which an action may be played, from 0.1 to 1,000.

    Raises:
        NotApplicable: If the scenario is so large that one playout would take milliseconds.

    Example:
        >>> import ems_gym
        >>> agent = ems_gym.make_agent("rollout", "toy", base="mexclp:rho=0.3,alpha=0.5", effort=2)
        >>> agent.settings
        {'base': 'mexclp', 'base_settings': {'rho': 0.3, 'alpha': 0.5}, 'futures': 256}
    """

    name = "rollout"

    def __init__(
        self, scenario: RedeployScenario, *, base: str | None = None, effort: float = 1.0
    ) -> None:
        effort = real_number("effort", effort, 0.1, 1000)
        if base is not None and not (isinstance(base, str) and base.partition(":")[0] in BASES):
            raise InputError(f"rollout's base is one of {', '.join(BASES)}, not {brief(base)}")
        if (operations := operations_per_playout(scenario)) > MAX_OPERATIONS_PER_PLAYOUT:
            raise NotApplicable(
                f"rollout has a limit of {MAX_OPERATIONS_PER_PLAYOUT:,.0f} operations a playout, "
                f"and this city needs {operations:,.0f}; use discounted-mexclp, or a smaller fleet"
            )
        self.made_for = scenario
        self.base = _base_agent(base or _best_base(scenario), scenario)
        self.playouts = Playouts(scenario, self.base)
        names = scenario.class_names
        self._classes = np.array([names.index(name) for name in scenario.ambulance_classes or ()])
        operations = operations_per_playout(scenario, self.base)
        futures = min(max(_OPERATIONS_PER_ACTION / operations, _MIN_FUTURES), _MAX_FUTURES)
        self.futures = max(round(effort * futures), FIRST_ROUND)
        self.reset(0)

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return False

    def reset(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        playouts, action = self.playouts, self.base(observation, info)
        if (view := playouts.view_of(observation)).decision == Decision.NONE:
            return action
        present, kinds = playouts.present(view), kinds_of_action(self._classes, view)
        mask = info["action_mask"]
        values = self.base.values(view, mask) if isinstance(self.base, Adp) else None
        return best_by_elimination(
            shortlist(playouts.policy, view, mask, action, kinds, values),
            lambda actions, count: playouts.of_actions(present, actions, self.new_keys(count)),
            self.futures,
        )

    def lead(self, observation: np.ndarray, first: int, second: int) -> float:
        """How much more reward one action earns than another, judged on new futures."""
        present = self.playouts.present(self.playouts.view_of(observation), _WINDOWS_TO_MEASURE)
        keys = self.new_keys(_FUTURES_TO_MEASURE)
        scores = self.playouts.of_actions(present, np.array([first, second]), keys).mean(axis=1)
        return float(scores[0] - scores[1])

    def new_keys(self, count: int) -> np.ndarray:
        """The keys of futures that it has not played yet, which follow from the seed of `reset`."""
        return self._generator.integers(2**63, size=count)

    @property
    def settings(self) -> dict[str, Any]:
        base = self.base
        return {"base": base.name, "base_settings": base.settings, "futures": self.futures}


def _base_agent(spec: str, scenario: RedeployScenario) -> BaseAgent:
    name, options = split_options(spec)
    agent = make_agent(name, scenario, **options)
    assert isinstance(agent, BaseAgent)
    return agent


def _best_base(scenario: RedeployScenario) -> str:
    """The one of `BASES` that scores most on common validation episodes."""
    names = ["mexclp", "discounted-mexclp"]
    names += [each.name for each in (ValueGreedy, Adp) if each.is_baseline(scenario)]

    def validate() -> dict[str, np.ndarray]:
        operations = operations_per_call(scenario) * (call_process_of(scenario).expected_calls + 1)
        count = int(min(max(_OPERATIONS_TO_VALIDATE / operations, 1), _MAX_VALIDATION_EPISODES))
        keys = np.array(episode_keys(Purpose.VALIDATE, 0, count))
        scores = [
            Playouts(scenario, _base_agent(name, scenario)).of_episodes(keys).mean()
            for name in track(names, "Choosing the agent that rollout starts from")
        ]
        return {"scores": np.array(scores)}

    scores = cached_arrays("rollout-base", (scenario.fingerprint, names), validate)["scores"]
    return names[int(scores.argmax())]
