"""Predict the size of a scenario's inner problems, before anything is fitted or sampled.

The number of active missions is that of an infinite-server queue: Poisson, or in discrete time less
variable. If its mean is a, then on average there are a^k / k! ways to pick k of them. The mean
numbers of blocks and states follow by summing over the number k of busy ambulances.
"""

from math import exp, factorial

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.aggregation import MAX_ACTIVE, MAX_BLOCKS, block_count
from ems_gym.bounds.redeploy.value_penalty.inner_problem import drive_ranks, missions_per_call
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.call_types import types_of
from ems_gym.solvers.idle_sets import set_count

MAX_ARRIVALS = 4_000_000
MAX_MEAN_BLOCKS = 3_000
_NEGLIGIBLE_PROBABILITY = 1e-7
# If all destinations would take more budgets than this, keeping only some of them does harm.
_MAX_BUDGETS = 50


class InnerProblemSize:
    """The expected size of the inner problem, with a budget of so many states.

    Attributes:
        missions: The mean number of missions in an episode.
        active: The mean number of active missions, in the busiest hour.
    """

    def __init__(self, scenario: RedeployScenario, budget: int) -> None:
        city, process = city_of(scenario), call_process_of(scenario)
        types = types_of(scenario)
        self.budget, self.bases, self.ambulances = budget, city.bases, city.ambulances
        self.missions = process.expected_calls * missions_per_call(city)
        outbound = city.travel.outbound[types.node]
        back = city.travel.inbound[types.end_node].max(axis=1)
        driving = outbound.max(axis=1) + types.transport + back
        call_ticks = mean_work_minutes(scenario) / city.tick_minutes + types.probability @ driving
        move_ticks = city.travel.between_bases.max() * (missions_per_call(city) - 1)
        calls, moves = process.rate.max() * np.minimum([call_ticks, move_ticks], city.horizon)
        drives = types.probability @ (drive_ranks(outbound).max(axis=1) + 1)
        self.active = float(calls + moves)
        self._active_drives = float(calls * drives + moves * self.bases)

    def refusal(self) -> str | None:
        """Why the inner problem is too large, or None."""
        if self.missions * self.bases**2 > MAX_ARRIVALS:
            return (
                f"is out of reach: an episode has more than {MAX_ARRIVALS:,} possible trips; "
                "shorten horizon_hours"
            )
        peak = _poisson_peak(self.active)
        if (
            peak > MAX_ACTIVE
            or block_count(peak, self.ambulances) > MAX_BLOCKS
            or self._mean_blocks() > MAX_MEAN_BLOCKS
        ):
            return (
                f"is out of reach: about {self.active:.0f} calls and moves could be under way "
                f"at a time, which {self.ambulances} ambulances can share in too many ways"
            )
        if (fewest := self._mean_states(self.active)) > self.budget:
            return (
                f"is out of reach: it needs about {fewest:,.0f} states; raise its option `states`"
            )
        return None

    @property
    def destinations(self) -> int:
        """The number of bases, or 1 if destinations are better left undecided throughout."""
        fits = self._mean_states(self._active_drives * self.bases) <= _MAX_BUDGETS * self.budget
        return self.bases if fits else 1

    @property
    def operations(self) -> float:
        """A rough count of the operations in one episode. Each takes about a nanosecond."""
        states = min(self._mean_states(self._active_drives * self.destinations), self.budget / 4)
        arrivals = self._active_drives / max(self.active, 1e-9) * self.bases
        penalty = 100 * arrivals * set_count(self.bases + 1, self.ambulances - 1)
        solving = 2 * states * self.bases / self.destinations + 20 * arrivals * self._mean_blocks()
        return 5e5 + self.missions * (1e4 + penalty / (self.bases / self.destinations) + solving)

    def _mean_states(self, routes: float) -> float:
        """The mean number of states, if the active missions have a mean of `routes` in all."""
        return sum(
            routes**busy / factorial(busy) * set_count(self.bases, self.ambulances - busy)
            for busy in range(min(self.ambulances, MAX_ACTIVE) + 1)
        )

    def _mean_blocks(self) -> float:
        sizes = range(min(self.ambulances, MAX_ACTIVE) + 1)
        return sum(self.active**busy / factorial(busy) for busy in sizes)


def _poisson_peak(mean: float) -> int:
    """A count that a Poisson variable almost never reaches, or else `MAX_ACTIVE + 1`."""
    count, probability, below = 0, exp(-mean), 0.0
    while 1 - below > _NEGLIGIBLE_PROBABILITY and count <= MAX_ACTIVE:
        count, below = count + 1, below + probability
        probability *= mean / count
    return count
