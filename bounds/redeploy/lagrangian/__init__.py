"""The `lagrangian` bound: reveal the timing, then let each ambulance act alone, at a price.

Once an episode's timing is known, ambulances interact only in that each call gets at most one.
That constraint is replaced by a price, which makes this the Lagrangian relaxation of a weakly
coupled dynamic program (Hawkins 2003; Adelman and Mersereau 2008).

Symbols, as in docs/bounds/lagrangian.md, which has the proof::

    k, t_k      a call, from 0 to K - 1, and its arrival time
    i, p_i      a node with demand, and the chance that a call is there
    pi(k, i)    the price of answering call k at once, if it is at node i
    rho(k)      the price of taking call k from the queue: at least 0 and sum_i p_i pi(k, i)
    mu(k)       the price of moving up after call k is dispatched: at least 0
    lambda      the credit for being diverted from call k at time t, and the price of taking that
                call over then: at least 0, and never rising with t
    r_k         the reward of a timely response to call k, for the ambulance's class
    position    where an available ambulance can be: a base, or a node on the road to one
    origin      where a trip to a base starts: a scene, a hospital, or a base for a move-up
    period      a short stretch of time; a trip's departure is known only up to its period
    V_k(b)      the value of one ambulance that is idle at base b just before call k
    W(o, g)     the value of one ambulance that is free at origin o in period g

An ambulance at position m, whose value is C if it lets call k pass, *gains*::

    G_k(m, C) = sum_i p_i max(0, r_k [m covers i] - pi(k, i) + W(where and when it is free) - C)

So V_k(b) = C + G_k(b, C) with C = V_{k+1}(b), and a trip adds a gain for each call that comes
during it. For any prices that depend on the timing alone, the bound is::

    sum over ambulances of V_0(home base) + sum_k (rho(k) + mu(k))

`model` holds what one ambulance's program needs of a scenario, at a resolution that `limits`
chooses, and `timing` what it needs of an episode. `program` solves it, filling the tables of
`values`, with `takeovers` for calls that wait or are displaced. `flows` follows the solution
forward, which gives a subgradient. `prices` searches for low prices on a coarse model, and
evaluates them on a valid one.

Only that last evaluation has to err upward. The search may approximate as it likes.
"""

from functools import partial

import numpy as np

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.proved_keys import PLAN_KEYS
from ems_gym.bounds.redeploy._applicability import superseded_on_small_city
from ems_gym.bounds.redeploy._control_variate import (
    ProxySystem,
    control_variate,
    nearest_base_proxy,
)
from ems_gym.bounds.redeploy.lagrangian.limits import episode_seconds, size_refusal
from ems_gym.bounds.redeploy.lagrangian.prices import (
    USUAL_STEPS,
    StartingPrices,
    fit_starting_prices,
    lowest_dual_value,
)
from ems_gym.bounds.redeploy.lagrangian.timing import timing_of
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.placement import place_fleet
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

MAX_EFFORT = 100_000
_MAX_SECONDS_FOR_NO_GAIN = 1  # an episode
_NEARLY_ALL = 0.98


class Lagrangian(Bound):
    """What the ambulances earn one by one when calls have prices and their times are known.

    It bounds the mean, not each episode, and holds under every combination of rules and every
    response plan. It is meant for large cities, and for rules that the tighter bounds refuse.

    Args:
        scenario: A redeployment scenario.
        effort: The steps of the search for each episode's prices, from 0 to 100,000. The default
            is 40, or 20 on very large cities. Every value gives a valid bound, and more is slower
            and tighter. Along 40, 80, 160 and so on, no episode's bound ever rises.

    Example:
        >>> import ems_gym
        >>> rules = {"dispatch": "agent", "when_all_busy": "queue"}
        >>> bounds = ["lagrangian", "perfect-information"]
        >>> result = ems_gym.grade(ems_gym.load_scenario("toy", rules), [], bounds, episodes=10)
        >>> result.tightest_bound
        'lagrangian'
    """

    name = "lagrangian"
    proved_keys = PLAN_KEYS
    budget = Budget(seconds=45, max_seconds=60, min_episodes=10, max_episodes=40, min_calls=100)

    def __init__(self, scenario: RedeployScenario, *, effort: int | None = None) -> None:
        super().__init__(scenario)
        self._effort = None if effort is None else whole_number("effort", effort, 0, MAX_EFFORT)

    @property
    def _steps(self) -> int:
        if self._effort is not None:
            return self._effort
        is_affordable = self.budget.affords(episode_seconds(self.scenario, USUAL_STEPS))
        return USUAL_STEPS if is_affordable else USUAL_STEPS // 2

    def own_refusal(self) -> str | None:
        return size_refusal(self.scenario)

    def episode_seconds(self) -> float:
        return episode_seconds(self.scenario, self._steps)

    def default_exclusion(self) -> str | None:
        is_costly = self.episode_seconds() > _MAX_SECONDS_FOR_NO_GAIN
        if is_costly and _coverage_of_mean_fleet(self.scenario) >= _NEARLY_ALL:
            return "ambulances abound here, so it would be close to the perfect score"
        return superseded_on_small_city(self.scenario)

    def prepare(self) -> Evaluator:
        start, proxy = fit_starting_prices(self.scenario), _proxy_system(self.scenario)
        return partial(_episode_bound, self.scenario, self._steps, start, proxy)


def _coverage_of_mean_fleet(scenario: RedeployScenario) -> float:
    """The share of rewards that the mean number of free ambulances covers, if they are well placed.

    The relaxation counts ambulances only in the mean, so the bound is seldom much below this.
    """
    city = city_of(scenario)
    free, (covers, demand) = int(city.ambulances - offered_load(scenario, city)), city.demand_groups
    if free < 1:
        return 0.0
    return float(demand @ covers[:, place_fleet(covers, demand, free, 0.01)].any(axis=1))


def _episode_bound(
    scenario: RedeployScenario,
    effort: int,
    start: StartingPrices,
    proxy: ProxySystem,
    episode: RedeployEpisode,
) -> float:
    value = lowest_dual_value(scenario, timing_of(scenario, episode), start, effort)
    return value - control_variate(call_process_of(scenario), proxy, episode)


def _proxy_system(scenario: RedeployScenario) -> ProxySystem:
    """Its idle ambulances cover what as many bases do, chosen greedily."""
    city = city_of(scenario)
    covers, uncovered, reward = city.covers, city.demand.copy(), [0.0]
    for _ in range(scenario.ambulances):
        uncovered[covers[:, (uncovered @ covers).argmax()]] = 0.0
        reward.append(1 - uncovered.sum())
    return nearest_base_proxy(scenario, np.array(reward))
