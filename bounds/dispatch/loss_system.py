"""`loss-system`: the optimum if every unit were ALS and any call could be declined.

This pooled fleet can admit the same calls as any policy of the tiered fleet, and earns at least as
much for each. `docs/bounds/dispatch.md` has the proof.
"""

from ems_gym.bounds.dispatch._optimum import OptimumBound
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.limits import MAX_DISPATCH_UNITS


class LossSystem(OptimumBound):
    """The optimal expected reward of a pooled fleet of ALS units that may decline any call.

    Args:
        scenario: A dispatch scenario with no queue, in which `rewards.high_als` is at least
            `rewards.high_bls`.

    Example:
        >>> import ems_gym
        >>> bounds = ["exact", "loss-system"]
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=bounds, episodes=10)
        >>> [round(grade.bounds[name].mean, 3) for name in bounds]
        [13.439, 15.124]
    """

    name = "loss-system"

    def system(self) -> DispatchScenario:
        # The fleet keeps its size, so an episode keeps its number of events.
        return self.scenario.replace(
            als=self.scenario.als + self.scenario.bls,
            bls=0,
            low_priority="optional",
            high_priority="optional",
            queue=None,
        )

    def own_refusal(self) -> str | None:
        rewards = self.scenario.rewards
        if self.scenario.queue is not None:
            return "it holds for a loss system, and with a [queue] a call that waits can beat it"
        if rewards.high_bls > rewards.high_als:
            return "it needs rewards.high_als to be at least rewards.high_bls"
        if self.scenario.als + self.scenario.bls > MAX_DISPATCH_UNITS:
            return f"the pooled fleet passes the limit of {MAX_DISPATCH_UNITS:,} units"
        return super().own_refusal()
