"""What the bounds that replace a city by a pool of servers have in common."""

from ems_gym.bounds.base import Bound
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_NODE_SITE_PAIRS = 30_000_000
MAX_CALL_AMBULANCE_PAIRS = 20_000_000
QUICK_SECONDS = 8.0


class PooledBound(Bound):
    """With `published`, the form in Chong (2016), chapter 4; otherwise a tighter one."""

    scenario: RedeployScenario

    def __init__(self, scenario: RedeployScenario, *, published: bool = False) -> None:
        super().__init__(scenario)
        self.published = published

    def refusal(self) -> str | None:
        scenario = self.scenario
        if scenario.dispatch == "agent":
            return "it needs dispatch = 'closest': an agent that declines far calls can beat it"
        nodes = scenario.geography.node_count
        sites = nodes if scenario.needs_all_pairs else len(scenario.geography.bases)
        if nodes * sites > MAX_NODE_SITE_PAIRS:
            return (
                f"{nodes:,} nodes times {sites:,} places for an ambulance is past its limit of "
                f"{MAX_NODE_SITE_PAIRS:,}; use a coarser map"
            )
        if self._calls * scenario.ambulances > MAX_CALL_AMBULANCE_PAIRS:
            return (
                f"{self._calls:,.0f} calls times {scenario.ambulances:,} ambulances is past its "
                f"limit of {MAX_CALL_AMBULANCE_PAIRS:,}; use a shorter horizon"
            )
        return None

    @property
    def _calls(self) -> float:
        return call_process_of(self.scenario).expected_calls
