"""How long calls keep ambulances, and how long a base waits for one, at the least.

A base's *district* is the nodes to which it is the closest of all bases. The *age* at a moment is
the time since the district's last call. With T the horizon::

    supply_b(u)   a bound on the mean number of ambulances that become free after such a call, and
                  could be at base b within u of it
    recent_b(U)   the chance that the age is at most U
    empty_b(U)    the mean of 1 - age / T - supply_b(age), counted where the age is at most U

Ages are rounded up to the service lattice, and the parts of a service time are rounded down.
"""

import numpy as np

from ems_gym.bounds.redeploy._bounding_system.lattice import convolve, service_lattice
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

_CUTS = 24  # values of U for each base


class LeadTimes:
    """The constants of the linear program, for a scenario with one call rate.

    Arrays over calls have a row for each node with demand, and a column for each ending.
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self._city = city = city_of(scenario)
        lattice = service_lattice(
            scenario, city.travel.outbound, trip_back=False, margin=city.travel.inbound.max()
        )
        self._lattice = lattice
        process, nodes = call_process_of(scenario), np.flatnonzero(city.demand)
        self._rate = float(process.rate[0])
        self._points = lattice.care_cdf.shape[1]
        self._closest = city.travel.outbound[nodes].argmin(axis=1)
        self._chance = lattice.demand[:, None] * lattice.chance
        self._driving = lattice.response.min(axis=1)[:, None] + lattice.onward
        self._end_node = np.column_stack([nodes, np.tile(process.hospital_node, (len(nodes), 1))])

    def loads(self) -> tuple[float, float]:
        """The least mean number on a call if none is lost: within the horizon, and in full."""
        step = self._lattice.step
        longer = 1 - self._with_care(self._histograms(self._driving, self._chance))[1:]
        within = np.maximum(1 - step * np.arange(1, self._points) / self._city.horizon, 0.0)
        return self._rate * step * float(longer @ within), self._rate * step * float(longer.sum())

    def cuts(self, base: int) -> np.ndarray:
        """(2, cuts): `empty` and `recent`, at times U up to the last at which `empty` grows."""
        city, step = self._city, self._lattice.step
        rate = self._rate * min(self._chance[self._closest == base].sum(), 1.0)
        if rate == 0:
            return np.zeros((2, _CUTS))
        ages = step * np.arange(self._points)
        recent = 1 - ((1 - rate) ** ages if city.discrete else np.exp(-rate * ages))
        unfilled = 1 - ages / city.horizon - self._supply(base, rate)
        empty = np.cumsum(np.diff(recent, prepend=0.0) * unfilled)
        chosen = np.linspace(0, empty.argmax(), _CUTS + 1)[1:].round().astype(int)
        return np.array([empty[chosen], recent[chosen]])

    def _supply(self, base: int, district_rate: float) -> np.ndarray:
        """`supply` at each lattice point: from earlier calls, the call itself, and later calls."""
        city, step = self._city, self._lattice.step
        trip = np.minimum(city.travel.inbound[self._end_node, base] / step, self._points).astype(
            int
        )
        inside = self._chance * (self._closest == base)[:, None]
        earlier = self._rate * step * _sum_before(self._histograms(trip, self._chance).sum(axis=0))
        own = self._histograms(self._driving + trip, inside / inside.sum())
        # In discrete time, a step with no call in the district is likelier to have one elsewhere.
        later_rate = self._rate / max(1 - city.discrete * district_rate, 1e-12)
        later = self._histograms(self._driving + trip, self._chance - inside)
        return earlier.cumsum() + self._with_care(own + later_rate * step * _sum_before(later))

    def _histograms(self, steps: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """(endings, points): the chance of each ending and number of steps."""
        columns, points = zip(steps.T, chance.T, strict=True), self._points
        return np.array([np.bincount(each, weights, points)[:points] for each, weights in columns])

    def _with_care(self, histograms: np.ndarray) -> np.ndarray:
        """The weight that is within each lattice point once the time of care is added."""
        return np.sum(list(map(convolve, histograms, self._lattice.care_cdf)), axis=0)


def _sum_before(values: np.ndarray) -> np.ndarray:
    return values.cumsum(axis=-1) - values
