"""Solve a network's linear program by generating its arcs.

Put any price u >= 0 on each call. A plan answers a call at most once, so it earns at most the sum
of the prices plus what each ambulance's best path earns after paying them. That is a bound at
every round. The prices come from the program over the arcs found so far, the best paths bring new
arcs, and the two values meet at the optimum over all arcs.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.network import DISPATCH, MOVE, Network, landings
from ems_gym.bounds.redeploy.perfect_information.paths import Pay, arcs_ahead, best_paths
from ems_gym.bounds.redeploy.perfect_information.program import flow_program
from ems_gym.solvers.highs import Solver

ARCS_WORTH_ONE_SOLVE = 2_500  # so few are quicker to load at once than to generate
_LEAST_FLOW = 1e-6
_MOST_ROUNDS = 100
_RELATIVE_GAP = 1e-7
_ROWS_WORTH_PRESOLVING = 600
# After a change of objective the old basis is still feasible, which suits the primal simplex.
_WARM_SIMPLEX = {"presolve": "off", "simplex_strategy": 4}
# Where many prices are optimal, those from the middle of their set need far fewer rounds.
_INTERIOR_POINT = {"solver": "ipm", "run_crossover": "off"}
# They cost more, so they take over once the rounds times the bases that cover a call pass this.
_PATIENCE = 50


class Plan(NamedTuple):
    bound: float  # never below the optimum over all arcs
    arcs: np.ndarray  # those in use
    flows: np.ndarray


class Planner:
    """Keeps its arcs from one solve to the next, and its basis while they suffice."""

    def __init__(self, network: Network, first_arcs: np.ndarray) -> None:
        self.landing = landings(network)
        self.fleet = network.fleet
        self._bases_a_call = network.timely.sum() / max(len(network.time), 1)
        self._use(first_arcs)

    def solve(self, pay: Pay, ceiling: float = np.inf) -> Plan:
        """The best fractional plan. `ceiling` is a bound that is known already."""
        bound = ceiling
        for rounds in range(1, _MOST_ROUNDS + 1):
            objective = np.zeros(self._width)
            objective[: len(self.arcs)] = pay.of(self.arcs)
            self._solver.set_objective(objective)
            solution = self._solver.solve()
            flows = solution.columns[: len(self.arcs)]
            priced, best_arcs = self._price(pay, solution.row_prices)
            bound = min(bound, priced)
            plan = Plan(bound, self.arcs[flows > _LEAST_FLOW], flows[flows > _LEAST_FLOW])
            if bound - solution.value <= _RELATIVE_GAP * (1 + abs(bound)):
                break
            more = np.union1d(self.arcs, self._arcs_ahead_of(plan.arcs, best_arcs))
            if len(more) == len(self.arcs):
                break
            self._use(more, rounds)
        return plan

    def _use(self, arcs: np.ndarray, rounds: int = 0) -> None:
        program = flow_program(self.landing, self.fleet, arcs)
        self.arcs, self._width = arcs, len(program.objective)
        options: dict[str, Any] = {}
        if len(program.row_upper) < _ROWS_WORTH_PRESOLVING:
            options = _WARM_SIMPLEX
        elif rounds * self._bases_a_call > _PATIENCE:
            options = _INTERIOR_POINT
        self._solver = Solver(program, **options)

    def _price(self, pay: Pay, row_prices: np.ndarray) -> tuple[float, np.ndarray]:
        calls, kinds = self.landing.shape[:2]
        prices = np.maximum(row_prices[: calls * kinds], 0.0).reshape(kinds, calls, 1)
        leaving = pay.leaving - prices.swapaxes(0, 1)
        if kinds > 1:  # a dispatch is paid the price of the move that it allows
            leaving[:, DISPATCH] += prices[MOVE]
        earnings, best_arcs = best_paths(self.landing, Pay(leaving, pay.arriving))
        return float(prices[DISPATCH].sum() + earnings @ self.fleet), best_arcs

    def _arcs_ahead_of(self, used: np.ndarray, best_arcs: np.ndarray) -> np.ndarray:
        calls, bases = best_arcs.shape
        visited = np.zeros((calls + 1, bases), bool)
        visited[0] = self.fleet > 0
        visited[self.landing.take(used), used % bases] = True
        return arcs_ahead(self.landing, best_arcs, visited)
