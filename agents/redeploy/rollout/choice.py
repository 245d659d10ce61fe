"""Choose an action: draw up a shortlist, and narrow it by successive elimination.

Each round plays the remaining actions on common futures, as many as all earlier rounds together,
and drops those that are clearly behind the leader. Of those left, the first on the shortlist is
taken unless another leads it by some standard errors. The base agent's action comes first.
"""

from collections.abc import Callable

import numpy as np

from ems_gym.agents.redeploy.mexclp.policy import choose_action
from ems_gym.agents.redeploy.rollout.playouts import BasePolicy
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import ON_CALL, View

FIRST_ROUND = 16  # futures
_SHORTLIST = 6
_ERRORS_TO_DROP = 2.0
_ERRORS_TO_DEPART = 0.8
_NEGLIGIBLE = 1e-9


def shortlist(
    policy: BasePolicy,
    view: View,
    mask: np.ndarray,
    base_action: int,
    kinds: np.ndarray,
    values: np.ndarray | None = None,
) -> np.ndarray:
    """The base action, then passing if that is legal, then the next best actions.

    They are ranked by any `values`, or else by the MEXCLP rule. `kinds` has a label for each
    action, and the best of each kind comes before others.
    """
    cover, parameters = policy
    left, passing = mask.copy(), len(view.bases) + len(view.ambulances)
    actions = [base_action]
    if passing < len(mask) and mask[passing]:
        parameters = parameters._replace(move_cost=0.0)  # try any move that adds coverage
        actions += [passing] * (base_action != passing)
    left[actions] = 0
    marginal = np.empty(len(cover.demand))
    while left.any() and len(actions) < _SHORTLIST:
        untried = left * (kinds != kinds[actions, None]).all(axis=0)[: len(mask)]
        allowed = untried if untried.any() else left
        if values is None:
            action = choose_action(cover, parameters, view, allowed, marginal)
        else:
            action = int(np.where(allowed, values, -np.inf).argmax())
        if not left[action]:
            break
        actions.append(action)
        left[action] = 0
    return np.array(actions)


def kinds_of_action(classes: np.ndarray, view: View) -> np.ndarray:
    """At a dispatch, ambulances differ in kind by their class and by the call that they leave."""
    bases, seen = len(view.bases), view.ambulances
    kinds = np.full(bases + len(seen) + 1, -1)
    if view.decision == Decision.DISPATCH:
        leaves = np.where(seen["status"] == ON_CALL, seen["priority"] + 1, 0)
        kinds[bases:-1] = leaves + (leaves.max() + 1) * (classes if classes.size else 0)
    return kinds


def best_by_elimination(
    actions: np.ndarray, play: Callable[[np.ndarray, int], np.ndarray], most_futures: int
) -> int:
    """`play(actions, count)` gives the (actions, count) scores on that many new common futures."""
    scores = np.empty((len(actions), 0))
    while len(actions) > 1 and (played := scores.shape[1]) < most_futures:
        count = min(max(played, FIRST_ROUND), most_futures - played)
        scores = np.hstack([scores, play(actions, count)])
        leader = int(scores.mean(axis=1).argmax())
        stays = _lead(scores, leader, _ERRORS_TO_DROP) > _NEGLIGIBLE
        # Actions that scored just as the leader did are one action, and the first stands for all.
        stays[np.argmax(np.abs(scores - scores[leader]).max(axis=1) <= _NEGLIGIBLE)] = True
        actions, scores = actions[stays], scores[stays]
    return int(actions[_lead(scores, 0, -_ERRORS_TO_DEPART).argmax() if len(actions) > 1 else 0])


def _lead(scores: np.ndarray, other: int, errors: float) -> np.ndarray:
    """Each action's mean lead over another, plus so many standard errors."""
    leads = scores - scores[other]
    return leads.mean(axis=1) + errors * leads.std(axis=1, ddof=1) / np.sqrt(leads.shape[1])
