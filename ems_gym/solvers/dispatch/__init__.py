"""The exact solver of dispatch scenarios: average reward, discounted reward, and one episode.

The state is (i, j): i counts the busy ALS units plus the BLS units that await ALS help, and j
counts the BLS units that are not free plus the waiting calls. Arrays are indexed by it. The models
are those of Chong (2016), chapters 2 and 3 and appendix B.1.

- `mdp` builds the Markov decision process from the environment's own dynamics.
- `stationary` finds optimal stationary policies by policy iteration, and evaluates given ones.
- `horizon` finds the optimum over one episode by backward induction.
- `heuristics` holds the myopic and threshold policies.
- `chains` holds the linear algebra of Markov reward chains.
"""

from ems_gym.model.dispatch.service import ServiceLevels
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
