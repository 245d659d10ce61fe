"""How large the search will be on a scenario, worked out before anything is fitted.

The number of jobs that could be under way at one time is Poisson, or in discrete time less spread.
"""

from math import exp, factorial

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.budget import (
    MAX_BLOCKS,
    MAX_OPEN_JOBS,
    block_count,
)
from ems_gym.bounds.redeploy.value_penalty.plan import drive_ranks, jobs_per_call
from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.marks import marks_of
from ems_gym.solvers.idle_sets import set_count

MAX_ARRIVALS = 4_000_000
MAX_USUAL_BLOCKS = 3_000
_NEGLIGIBLE_CHANCE = 1e-7
# If telling every base apart would take more budgets than this, telling some apart does harm.
_MOST_BUDGETS = 50


class Effort:
    def __init__(self, scenario: RedeployScenario, budget: int) -> None:
        city, process = city_of(scenario), call_process_of(scenario)
        marks = marks_of(city, process)
        self.budget, self.bases, self.fleet = budget, len(city.base_node), len(city.home)
        self.jobs = process.expected_calls * jobs_per_call(city)
        outbound = city.outbound[marks.sites[marks.site]]
        driving = outbound.max(axis=1) + marks.transport + city.inbound[marks.end_node].max(axis=1)
        absence = mean_work_minutes(scenario) / city.tick_minutes + marks.probability @ driving
        move = city.inbound[city.base_node].max() * (jobs_per_call(city) - 1)
        rate = process.rate.max()
        calls, moves = rate * np.minimum([absence, move], city.horizon)
        drives = marks.probability @ (drive_ranks(outbound).max(axis=1) + 1)
        self.open_jobs = float(calls + moves)
        self._open_variants = float(calls * drives + moves * self.bases)

    def refusal(self) -> str | None:
        if self.jobs * self.bases**2 > MAX_ARRIVALS:
            return (
                f"is out of reach: an episode has more than {MAX_ARRIVALS:,} possible trips; "
                "shorten horizon_hours"
            )
        crowd = _rarely_passed(self.open_jobs)
        if (
            crowd > MAX_OPEN_JOBS
            or block_count(crowd, self.fleet) > MAX_BLOCKS
            or self._blocks() > MAX_USUAL_BLOCKS
        ):
            return (
                f"is out of reach: about {self.open_jobs:.0f} calls and moves could be under way "
                f"at a time, which {self.fleet} ambulances can share in too many ways"
            )
        if (fewest := self._states(self.open_jobs)) > self.budget:
            return (
                f"is out of reach: it needs about {fewest:,.0f} states; raise its option `states`"
            )
        return None

    @property
    def targets(self) -> int:
        """How many bases a job's variants tell apart, where there is room."""
        fits = self._states(self._open_variants * self.bases) <= _MOST_BUDGETS * self.budget
        return self.bases if fits else 1

    @property
    def operations(self) -> float:
        """Roughly, in one episode. An operation takes about a nanosecond."""
        states = min(self._states(self._open_variants * self.targets), self.budget / 4)
        arrivals = self._open_variants / max(self.open_jobs, 1e-9) * self.bases
        ledger = 100 * arrivals * set_count(self.bases + 1, self.fleet - 1)
        searching = 2 * states * self.bases / self.targets + 20 * arrivals * self._blocks()
        return 5e5 + self.jobs * (1e4 + ledger / (self.bases / self.targets) + searching)

    def _states(self, open_variants: float) -> float:
        """The mean number of states, when the open jobs have so many variants in all on average."""
        return sum(
            open_variants**away / factorial(away) * set_count(self.bases, self.fleet - away)
            for away in range(min(self.fleet, MAX_OPEN_JOBS) + 1)
        )

    def _blocks(self) -> float:
        sizes = range(min(self.fleet, MAX_OPEN_JOBS) + 1)
        return sum(self.open_jobs**away / factorial(away) for away in sizes)


def _rarely_passed(mean: float) -> int:
    """A count that a Poisson number all but never reaches, or else one past the limit of jobs."""
    count, chance, below = 0, exp(-mean), 0.0
    while 1 - below > _NEGLIGIBLE_CHANCE and count <= MAX_OPEN_JOBS:
        count, below = count + 1, below + chance
        chance *= mean / count
    return count
