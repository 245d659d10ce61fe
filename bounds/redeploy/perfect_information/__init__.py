"""`perfect-information`: the most that a fleet can earn if it knows the whole episode.

Whatever a policy does on an episode, a decision maker who knows that episode in advance can do
too. So the best that the latter can do bounds every policy on every episode. The model is from
Chong (2016), sections 5.4 and 5.5, and the proofs are in `docs/bounds/perfect-information.md`.

When calls are lost and ambulances answer from bases, this is a flow problem with side constraints:

- `network` turns an episode into a time-space network, with a reward on each arc.
- `column_generation` solves the linear program over the network.
- `timely_calls` presolves an episode, and then solves that program or the integer one.

With a queue, dispatch en route or diversion, `assignment` solves a further relaxation instead. In
both cases `problem_size` refuses episodes that are too large.
"""

from functools import partial

import numpy as np

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.proved_keys import PLAN_KEYS
from ems_gym.bounds.redeploy.perfect_information.problem_size import (
    ProblemSize,
    class_count,
    utilization,
)
from ems_gym.bounds.redeploy.perfect_information.timely_calls import most_reward
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_ARCS = 30_000_000
MAX_ARCS_INTEGER = 1_000_000
MAX_MATRIX_NODES = 3_000


class PerfectInformation(Bound):
    """The most timely calls for a fleet that knows the whole episode in advance.

    With weights or class rewards, it is the most that they can earn. It holds on every episode and
    under all rules.

    Args:
        scenario: A redeployment scenario.
        integer: Solve the integer program and not its linear relaxation. That is slower, and
            seldom lower. It changes nothing with a queue, dispatch en route or diversion, where
            the bound is an assignment problem whose optimum is integral anyway.

    Example:
        >>> import ems_gym
        >>> bound = ems_gym.make_bound("perfect-information", "toy", integer=True)
        >>> grade = ems_gym.grade("toy", agents=["home"], bounds=[bound], episodes=10)
        >>> round(grade.bounds["perfect-information"].mean, 2)
        0.91
    """

    name = "perfect-information"
    holds_per_episode = True
    proved_keys = PLAN_KEYS
    budget = Budget(min_episodes=10)

    def __init__(self, scenario: RedeployScenario, *, integer: bool = False) -> None:
        super().__init__(scenario)
        self._integer = integer

    @property
    def _size(self) -> ProblemSize:
        return ProblemSize.of(self.scenario, MAX_ARCS_INTEGER if self._integer else MAX_ARCS)

    def own_refusal(self) -> str | None:
        matrix = self.scenario.matrix
        if self.scenario.needs_all_pairs and matrix and matrix.node_count > MAX_MATRIX_NODES:
            return (
                f"with a queue or dispatch en route its limit is {MAX_MATRIX_NODES:,} [matrix] "
                f"nodes, and the map has {matrix.node_count:,}; use a coarser map"
            )
        return self._size.refusal()

    def episode_seconds(self) -> float:
        scenario, size = self.scenario, self._size
        calls, city = size.expected_calls, city_of(scenario)
        classes = class_count(scenario)
        if scenario.needs_all_pairs:
            assigning = (classes + 2 if classes > 1 else 1) * (calls + city.ambulances) ** 2 / 1e7
            return 1e-3 + calls * len(city.demand) / 5e7 + assigning
        covering_bases = np.tensordot(city.objective.share, city.covers_by_priority.sum(axis=2), 1)
        timely_pairs = classes * calls * float(city.demand @ covering_bases)
        solving = calls * timely_pairs * utilization(scenario) * (1 + scenario.move_up) / 6e5
        return 2e-3 + size.expected_arcs / 4e7 + solving

    def prepare(self) -> Evaluator:
        if self.scenario.needs_all_pairs:
            # Imported here because SciPy's optimisers load slowly.
            from ems_gym.bounds.redeploy.perfect_information.assignment import AssignmentRelaxation

            return self._size.guard(AssignmentRelaxation.of(self.scenario))

        solve = partial(most_reward, city_of(self.scenario), integer=self._integer)
        return self._size.guard(solve)
