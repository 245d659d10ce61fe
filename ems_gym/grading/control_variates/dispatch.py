"""The control variate for tiered dispatch: the martingale of the optimal value function.

With V_n the optimal values for n events left, an event e in state s is worth::

    W_n(s, e) = max over actions of (reward + V_n(next state))

The control is the sum over events of W_n(s, e) less its mean over e. The reward less the control is
the optimum, less what each of the agent's actions fell short of that maximum.
"""

from itertools import islice

import numpy as np

from ems_gym.model.dispatch.episode import DispatchEpisode
from ems_gym.model.dispatch.task import DispatchStatistics
from ems_gym.model.dispatch.transitions import transitions_played
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.horizon import backward_induction, horizon_is_quick
from ems_gym.solvers.dispatch.mdp import Mdp

# Where V_n takes more entries than this, its last row stands for every larger n. The mean is zero
# for any V.
_MAX_VALUES = 10_000_000


class DispatchControls:
    def __init__(self, scenario: DispatchScenario) -> None:
        self.is_solved = horizon_is_quick(scenario)
        if self.is_solved:
            self._mdp = mdp = Mdp(scenario)
            steps = islice(backward_induction(mdp), _MAX_VALUES // mdp.size)
            self._values = np.array([step.relative for step in steps])
            self._expected = np.array(
                [mdp.backup(row, np.maximum(mdp.advantage(row), 0)) for row in self._values]
            )
            self._row = np.minimum(np.arange(scenario.events)[::-1], len(self._values) - 1)

    def __call__(self, episode: DispatchEpisode, record: DispatchStatistics) -> tuple[float, ...]:
        if not self.is_solved:
            return ()
        moves = transitions_played(self._mdp.rules, episode.events, record.actions)
        expected = self._expected[self._row, self._mdp.number[moves["i"], moves["j"]]]
        return (float(np.sum(moves["reward"] + np.maximum(*self.action_values(moves)) - expected)),)

    def action_values(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each `TRANSITION` of an episode, the value of holding and that of sending."""
        number = self._mdp.number
        hold = self._values[self._row, number[moves["asked_i"], moves["asked_j"]]]
        send = self._values[self._row, number[moves["sent_i"], moves["sent_j"]]]
        return hold, moves["sent_reward"] + send
