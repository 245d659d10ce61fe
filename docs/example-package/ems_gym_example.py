"""An agent, a bound and a scenario for ems-gym, from a package of their own."""

from functools import partial

import ems_gym


class Spread(ems_gym.Agent):
    """Send a free ambulance to the base with the fewest, at a cost for each minute of driving."""

    def __init__(self, scenario, *, minute_cost=0.01):
        if scenario.kind != "redeploy" or scenario.dispatch == "agent" or scenario.move_up:
            raise ems_gym.NotApplicable("it only chooses bases")
        self.layout, self.minute_cost = ems_gym.RedeployLayout(scenario), minute_cost

    def __call__(self, observation, info):
        staff = observation[self.layout.idle] + observation[self.layout.incoming]
        return int((staff + self.minute_cost * observation[self.layout.travel]).argmin())

    @property
    def settings(self):
        return {"minute_cost": self.minute_cost}


class Workload(ems_gym.Bound):
    """The most calls that the fleet could take if it reached each at once.

    An answered call holds an ambulance for at least its work, and earns at most 1.
    """

    holds_per_episode = True

    def own_refusal(self):
        if self.scenario.kind != "redeploy" or self.scenario.when_all_busy != "lose":
            return "it needs a city that loses the calls which find no ambulance"
        return None

    def prepare(self):
        return partial(most_calls, self.scenario.ambulances)


def most_calls(ambulances, episode):
    """Take every call, and where too many overlap, give up the one that ends last."""
    ends, given_up = [], 0
    for time, work in zip(episode.time, episode.work, strict=True):
        ends = sorted([end for end in ends if end > time + 1e-6] + [time + work])
        given_up += len(ends) > ambulances
        del ends[ambulances:]
    return len(episode.time) - given_up


def busy_village():
    """The toy city, with four calls an hour."""
    return ems_gym.load_scenario("toy", {"calls_per_hour": 4})
