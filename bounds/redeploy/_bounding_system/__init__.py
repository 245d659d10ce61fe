"""The bounding system, which `loss-system` and `queueing` put in place of a city.

It has one server for each ambulance, and no locations. A call is treated as if the free ambulances
stood at the best possible sites::

    A      the size of the fleet
    a      the number of servers that a call finds free
    v(a)   coverage: the greatest chance that a ambulances reach the call in time
    G_a    the service-time law: G_a(x) is the greatest chance, with a ambulances, that the call
           is over within x
    U_c    a uniform draw for call c, whose service time is the U_c quantile of G_a

`system` builds v and U. `service_times` builds G, from the parts of a service time that `lattice`
rounds down. This module has the option and the limits that the two bounds share.

The source is Maxwell et al. (2014), as section 4.3 of Chong (2016) describes it.
"""

from ems_gym.bounds.base import Bound
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_NODE_SITE_PAIRS = 30_000_000
MAX_CALL_AMBULANCE_PAIRS = 20_000_000


class MultiserverBound(Bound):
    """A bound from the bounding system, in Chong's form if `published`, else in a tighter one."""

    scenario: RedeployScenario

    def __init__(self, scenario: RedeployScenario, *, published: bool = False) -> None:
        super().__init__(scenario)
        self.published = published

    def own_refusal(self) -> str | None:
        scenario, calls = self.scenario, self._expected_calls
        if scenario.dispatch == "agent":
            return "it needs dispatch = 'closest': an agent that declines far calls can beat it"
        nodes = scenario.geography.node_count
        sites = nodes if scenario.needs_all_pairs else len(scenario.geography.bases)
        if nodes * sites > MAX_NODE_SITE_PAIRS:
            return (
                f"{nodes:,} nodes times {sites:,} places for an ambulance is past its limit of "
                f"{MAX_NODE_SITE_PAIRS:,}; use a coarser map"
            )
        if calls * scenario.ambulances > MAX_CALL_AMBULANCE_PAIRS:
            return (
                f"{calls:,.0f} calls times {scenario.ambulances:,} ambulances is past its "
                f"limit of {MAX_CALL_AMBULANCE_PAIRS:,}; use a shorter horizon"
            )
        return None

    @property
    def _expected_calls(self) -> float:
        return call_process_of(self.scenario).expected_calls
