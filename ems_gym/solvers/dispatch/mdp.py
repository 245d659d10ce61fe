"""A dispatch scenario as a Markov decision process on sparse matrices.

The process is uniformized, as in Chong (2016), section 2.3, so one step is one event of an episode.
An event raises at most one decision, which is a priority and a state, and has two actions: send a
unit, or hold it back. A state is (i, j) once the last event's decision is made. With a discount a,
the Bellman operator is::

    advantage(v) = send_reward + v[send_state] - v[hold_state]
    T v = reward + a transitions v + decision_probabilities max(0, advantage(a v))

`reward` and `transitions` belong to the policy that always holds. `decision_probabilities` has the
probability that the next event raises each decision from each state. Inside the solver a policy is
`sends`, a boolean for each decision. All tables come from the environment's own dynamics.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ems_gym.model.dispatch.episode import event_probabilities_of
from ems_gym.model.dispatch.rules import ASK_HIGH, ASK_LOW, NONE, grid_shape, rules_of
from ems_gym.model.dispatch.transitions import transitions_from
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.errors import InputError, NotApplicable, brief
from ems_gym.support.progress import stage

MAX_STATES = 250_000


@dataclass(frozen=True, eq=False)
class Policy:
    """A stationary policy: whether a call of each priority is sent a unit in each state.

    In a policy that you give, entries where the rules leave no choice are ignored. In one that the
    solver returns, they show whether an arriving call is served at once.

    Attributes:
        low: Booleans for low-priority calls, indexed by (i, j). With no queue the shape is
            (als + 1, bls + 1); in general it is that of `Solution.values`.
        high: The same for high-priority calls.

    Example:
        >>> import numpy as np
        >>> from ems_gym.solvers import dispatch
        >>> i, j = np.indices((11, 11))
        >>> policy = dispatch.Policy(low=i + j < 17, high=np.ones((11, 11), bool))
        >>> round(dispatch.evaluate("congested", policy).average_reward_per_hour, 3)
        13.074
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
    """Show progress for long work only, since a study solves small systems by the hundred."""
    return stage(description, total) if is_long else nullcontext(lambda units: None)


class Mdp:
    """The tables of a scenario. States are numbered row by row, so state 0 is the empty system.

    `number` maps (i, j) to a state, and `i` and `j` map it back. `moves` lists each event that can
    happen in each state, with its `origin` and `probability`. `priority`, `hold_state`,
    `send_state` and `send_reward` have an entry for each decision.
    """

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
        self.all_moves = transitions_from(rules, self.i, self.j)  # (kinds, states)
        probabilities = self._event_probabilities()
        possible = probabilities > 0
        self.moves, self.probability = self.all_moves[possible], probabilities[possible]
        self.origin = self.number[self.moves["i"], self.moves["j"]]
        self._tabulate()

    def _event_probabilities(self) -> np.ndarray:
        """(kinds, states) the probability of each kind of event."""
        law = event_probabilities_of(self.scenario)
        arrivals = np.diff([0, law.plain_high_end, law.high_end, law.arrivals_end])
        idle = self.rules.als + self.rules.bls - self.als_serving - self.bls_serving
        completions = law.unit_probability * np.array([self.als_serving, self.bls_serving, idle])
        return np.vstack([np.outer(arrivals, np.ones(self.size)), completions])

    def _tabulate(self) -> None:
        moves, probability, origin, size = self.moves, self.probability, self.origin, self.size
        target = self.number[moves["asked_i"], moves["asked_j"]]
        self.reward = np.bincount(origin, probability * moves["reward"], size)
        self.transitions = csr_array((probability, (origin, target)), (size, size))

        self.has_decision = moves["question"] != NONE
        deciding = moves[self.has_decision]
        codes = deciding["question"].astype(np.int64) * size + target[self.has_decision]
        codes, first, self.decision_of = np.unique(codes, return_index=True, return_inverse=True)
        self.priority, self.hold_state = np.divmod(codes, size)
        self.send_state = self.number[deciding["sent_i"][first], deciding["sent_j"][first]]
        self.send_reward = deciding["sent_reward"][first]
        entries = probability[self.has_decision], (origin[self.has_decision], self.decision_of)
        self.decision_probabilities = csr_array(entries, (size, len(codes)))

    def advantage(self, values: np.ndarray) -> np.ndarray:
        """What sending gains over holding at each decision, if `values` follow."""
        return self.send_reward + values[self.send_state] - values[self.hold_state]

    def backup(self, values: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The values one event earlier, if each decision earns `gains` more than holding."""
        return self.reward + self.transitions @ values + self.decision_probabilities @ gains

    def chain(self, sends: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The transition matrix and the expected rewards of a policy."""
        moves, sent = self.moves, self.sent(sends)
        i = np.where(sent, moves["sent_i"], moves["asked_i"])
        j = np.where(sent, moves["sent_j"], moves["asked_j"])
        entries = self.probability, (self.origin, self.number[i, j])
        matrix = csr_array(entries, (self.size, self.size))
        return matrix, self.reward + self.decision_probabilities @ (self.send_reward * sends)

    def sent(self, sends: np.ndarray) -> np.ndarray:
        """Which of `moves` end with a decision to send."""
        sent = np.zeros(len(self.moves), bool)
        sent[self.has_decision] = sends[self.decision_of]
        return sent

    def on_grid(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """A value for each state, as an array indexed by (i, j)."""
        grid = np.full(self.shape, elsewhere, values.dtype)
        grid[self.exists] = values
        return grid

    def policy(self, sends: np.ndarray) -> Policy:
        """The action at each decision, as a `Policy`."""
        served = np.empty((2, self.size), bool)
        bls_free = self.j < self.rules.bls
        served[ASK_HIGH] = bls_free | (self.i < self.rules.als)
        served[ASK_LOW] = bls_free if self.rules.capacity else served[ASK_HIGH]
        served[self.priority, self.hold_state] = sends
        return Policy(*(self.on_grid(row, False) for row in served))

    def actions(self, policy: Policy) -> np.ndarray:
        """A `Policy` as `sends`, the action at each decision."""
        if not isinstance(policy, Policy):
            raise InputError(f"a policy is Policy(low=array, high=array), not {brief(policy)}")
        tables = [np.asarray(policy.low), np.asarray(policy.high)]
        if any(each.shape != self.shape or not np.isin(each, (0, 1)).all() for each in tables):
            raise InputError(f"a policy's low and high must be booleans of shape {self.shape}")
        i, j = self.i[self.hold_state], self.j[self.hold_state]
        return np.array(tables, bool)[self.priority, i, j]
