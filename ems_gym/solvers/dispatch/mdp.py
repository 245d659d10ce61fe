"""A dispatch scenario as a Markov decision process on sparse matrices.

One step is one event of the environment's tape, and a state is (i, j) once the last event's
question is answered. Every question is yes or no, so with discount a the optimality operator is

    T v = reward + a transitions v + asks max(0, pay + a (v[yes_state] - v[no_state])).

`reward` and `transitions` belong to the policy that always says no, and `asks` holds the chance
that the next event raises each question. The tables come from the environment's own dynamics.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ems_gym.envs.dispatch.episode import event_law_of
from ems_gym.envs.dispatch.moves import moves_from
from ems_gym.envs.dispatch.rules import ASK_HIGH, ASK_LOW, NONE, grid_shape, rules_of
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.errors import InputError, NotApplicable, brief
from ems_gym.support.progress import stage

MAX_STATES = 250_000


@dataclass(frozen=True, eq=False)
class Policy:
    """Whether a call of each priority is sent a unit, as boolean arrays indexed by (i, j).

    Entries where the rules leave no choice are ignored in a policy that is given. In one that is
    returned, they show whether an arriving call is served at once.
    """

    low: np.ndarray
    high: np.ndarray


def state_count(scenario: DispatchScenario) -> int:
    """The size of the (i, j) grid."""
    return math.prod(grid_shape(scenario))


def size_refusal(scenario: DispatchScenario) -> str | None:
    """Why a scenario is too large to solve, or None."""
    if state_count(scenario) <= MAX_STATES:
        return None
    return (
        f"{scenario.name} has {state_count(scenario):,} states, and the solver's limit is "
        f"{MAX_STATES:,}; use a smaller fleet{' or queue' * (scenario.queue is not None)}"
    )


def stage_if(
    is_long: bool, description: str, total: int | None = None
) -> AbstractContextManager[Callable[[int], None]]:
    """Progress for long work only, since a study solves small systems by the hundred."""
    return stage(description, total) if is_long else nullcontext(lambda units: None)


class Mdp:
    """States are numbered row by row, so state 0 is the empty system."""

    def __init__(self, scenario: DispatchScenario) -> None:
        if reason := size_refusal(scenario):
            raise NotApplicable(reason)
        self.scenario = scenario
        self.rules = rules = rules_of(scenario)
        self.shape = grid_shape(scenario)
        i, j = np.indices(self.shape)
        self.exists = j >= i - rules.als  # a BLS unit that awaits ALS help counts in both
        self.i, self.j = i[self.exists], j[self.exists]
        self.size = len(self.i)
        self.number = np.zeros(self.shape, np.int64)
        self.number[self.exists] = np.arange(self.size)

        self.als_serving = np.minimum(self.i, rules.als)
        self.bls_serving = np.minimum(self.j, rules.bls) - (self.i - self.als_serving)
        self.all_moves = moves_from(rules, self.i, self.j)  # (kinds, states)
        chances = self._chances()
        self.moves, self.chance = self.all_moves[chances > 0], chances[chances > 0]
        self.origin = self.number[self.moves["i"], self.moves["j"]]
        self._tabulate()

    def _chances(self) -> np.ndarray:
        law = event_law_of(self.scenario)
        arrivals = np.diff([0, law.plain_high_end, law.high_end, law.arrivals_end])
        idle = self.rules.als + self.rules.bls - self.als_serving - self.bls_serving
        completions = law.unit_chance * np.array([self.als_serving, self.bls_serving, idle])
        return np.vstack([np.outer(arrivals, np.ones(self.size)), completions])

    def _tabulate(self) -> None:
        moves, chance, origin, size = self.moves, self.chance, self.origin, self.size
        landing = self.number[moves["asked_i"], moves["asked_j"]]
        self.reward = np.bincount(origin, chance * moves["reward"], size)
        self.transitions = csr_array((chance, (origin, landing)), (size, size))

        self.asked = moves["question"] != NONE
        asking = moves[self.asked]
        codes = asking["question"].astype(np.int64) * size + landing[self.asked]
        codes, first, self.question_of = np.unique(codes, return_index=True, return_inverse=True)
        self.priority, self.no_state = np.divmod(codes, size)
        self.yes_state = self.number[asking["sent_i"][first], asking["sent_j"][first]]
        self.pay = asking["sent_reward"][first]
        entries = chance[self.asked], (origin[self.asked], self.question_of)
        self.asks = csr_array(entries, (size, len(codes)))

    def advantage(self, values: np.ndarray) -> np.ndarray:
        """What a yes to each question gains over a no, if `values` follow."""
        return self.pay + values[self.yes_state] - values[self.no_state]

    def backup(self, values: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The values one event earlier, if each question is worth `gains` more than a no."""
        return self.reward + self.transitions @ values + self.asks @ gains

    def chain(self, yes: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The transition matrix and the expected rewards under an answer to each question."""
        moves, sent = self.moves, self.sent(yes)
        i = np.where(sent, moves["sent_i"], moves["asked_i"])
        j = np.where(sent, moves["sent_j"], moves["asked_j"])
        matrix = csr_array((self.chance, (self.origin, self.number[i, j])), (self.size, self.size))
        return matrix, self.reward + self.asks @ (self.pay * yes)

    def sent(self, yes: np.ndarray) -> np.ndarray:
        """Which of `moves` end in a yes."""
        sent = np.zeros(len(self.moves), bool)
        sent[self.asked] = yes[self.question_of]
        return sent

    def on_grid(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """A value for each state, as an array indexed by (i, j)."""
        grid = np.full(self.shape, elsewhere, values.dtype)
        grid[self.exists] = values
        return grid

    def policy(self, yes: np.ndarray) -> Policy:
        """An answer to each question, as a `Policy`."""
        sends = np.empty((2, self.size), bool)
        bls_free = self.j < self.rules.bls
        sends[ASK_HIGH] = bls_free | (self.i < self.rules.als)
        sends[ASK_LOW] = bls_free if self.rules.capacity else sends[ASK_HIGH]
        sends[self.priority, self.no_state] = yes
        return Policy(*(self.on_grid(row, False) for row in sends))

    def answers(self, policy: Policy) -> np.ndarray:
        """A `Policy` as an answer to each question."""
        if not isinstance(policy, Policy):
            raise InputError(f"a policy is Policy(low=array, high=array), not {brief(policy)}")
        tables = [np.asarray(policy.low), np.asarray(policy.high)]
        if any(each.shape != self.shape or not np.isin(each, (0, 1)).all() for each in tables):
            raise InputError(f"a policy's low and high must be booleans of shape {self.shape}")
        return np.array(tables, bool)[self.priority, self.i[self.no_state], self.j[self.no_state]]
