"""The exact solver of dispatch scenarios: average reward, discounted reward, and one episode."""

from ems_gym.envs.dispatch.service import ServiceLevels
from ems_gym.solvers.dispatch.heuristics import best_threshold, myopic_policy, threshold_policy
from ems_gym.solvers.dispatch.horizon import HorizonSolution, solve_horizon
from ems_gym.solvers.dispatch.mdp import Policy
from ems_gym.solvers.dispatch.stationary import Solution, evaluate, solve

__all__ = [
    "HorizonSolution",
    "Policy",
    "ServiceLevels",
    "Solution",
    "best_threshold",
    "evaluate",
    "myopic_policy",
    "solve",
    "solve_horizon",
    "threshold_policy",
]
