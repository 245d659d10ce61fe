"""The two halves of the proof, each on its own: what the fleet pays, and what one ambulance nets.

Their sum is loose under diversion, so a flaw in one half could hide in the slack of the other.
"""

from types import SimpleNamespace

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import class_models
from ems_gym.bounds.redeploy.lagrangian.prices import allowed_prices
from ems_gym.bounds.redeploy.lagrangian.program import class_value
from ems_gym.bounds.redeploy.lagrangian.timing import stages_of
from ems_gym.bounds.redeploy.lagrangian.values import Prices, empty_values, smoothing_of
from ems_gym.model.redeploy.city import city_of
from tests.model.redeploy.plain_simulator import PlainSimulator


def slack(scenario, timing, model, price_sets):
    """(price sets, ambulances + 1): what the proof allows, less the most that any policy expects.

    There is a column for each ambulance's net earnings, and the last is for the fleet's payments.
    """
    stages = stages_of(model, timing)
    prices, most_paid = zip(*(allowed_prices(model, stages, *s) for s in price_sets), strict=True)
    allowed = [
        [*_home_values(scenario, model, stages, each), paid.sum() + each.move.sum()]
        for each, paid in zip(prices, most_paid, strict=True)
    ]
    stacked = Prices(*(np.stack(parts, axis=-1) for parts in zip(*prices, strict=True)))
    return allowed - _most_expected(scenario, timing, stacked, stages.deadline, model.reward_unit)


def _home_values(scenario, model, stages, prices):
    values, exact, by_rewards = empty_values(model, stages, False), smoothing_of(0.0), {}
    for each in class_models(model):
        class_value(each, stages, values, prices, np.empty((0, 0)), exact, exact)
        by_rewards[tuple(each.reward)] = values.idle[0].copy()
    fleet = zip(scenario.timely_rewards.T / model.reward_unit, scenario.home_bases, strict=True)
    return [by_rewards[tuple(rewards)][home] for rewards, home in fleet]


def _most_expected(scenario, timing, prices, deadline, unit):
    """Each entry has its own best policy, which knows the timing and the nodes so far."""
    city = city_of(scenario)
    nodes, work = np.flatnonzero(city.demand), timing.work - city.fleet.rolling_chute

    def value(seen, actions):
        so_far = np.arange(len(seen)), list(seen)
        episode = _Episode(time=timing.arrival, priority=timing.priority, delay=timing.delay)
        episode.node, episode.end_node = nodes[list(seen)], timing.end_node[so_far]
        episode.work, episode.transport = work[so_far], np.zeros(len(seen))
        simulator = _PricedSimulator(scenario, episode, seen, prices, deadline, unit)
        play = simulator.run()
        try:
            for action in (None, *actions):
                question = play.send(action)
        except _NodeNotDrawn:
            return sum(city.demand[n] * value((*seen, i), actions) for i, n in enumerate(nodes))
        except StopIteration:
            return simulator.accounts.T
        return np.max([value(seen, (*actions, action)) for action in question.legal], axis=0)

    return value((), ())


class _Episode(SimpleNamespace):
    def __len__(self):
        return len(self.time)


class _NodeNotDrawn(Exception):
    pass


class _PricedSimulator(PlainSimulator):
    """Charges the prices as docs/bounds/lagrangian.md says. The last account collects them."""

    def __init__(self, scenario, episode, seen, prices, deadline, unit):
        super().__init__(scenario, episode)
        self.seen, self.prices, self.deadline, self.unit = seen, prices, deadline, unit
        self.accounts = np.zeros((len(self.fleet) + 1, prices.move.shape[1]))
        self.dispatched, self.arriving = set(), None

    def pay(self, ambulance, price):
        self.accounts[ambulance.number] -= price
        self.accounts[-1] += price

    def credit(self, call):
        return self.prices.credit[call, int(self.now <= self.deadline[call])]

    def call_event(self, call):
        if call == len(self.seen):
            raise _NodeNotDrawn
        if call not in self.dispatched:
            self.arriving = call
        yield from super().call_event(call)
        self.arriving = None

    def dispatch(self, ambulance, call):
        if ambulance.doing == "call":
            self.pay(ambulance, -self.credit(ambulance.call))
            self.accounts[ambulance.number] -= self.earned[ambulance.call] / self.unit
        if call in self.dispatched:
            self.pay(ambulance, self.credit(call))
        elif call in self.queued:
            self.pay(ambulance, self.prices.wait[call])
        else:
            self.pay(ambulance, self.prices.answer[call, self.seen[call]])
        self.dispatched.add(call)
        yield from super().dispatch(ambulance, call)

    def reward(self, ambulance, call):
        reward = super().reward(ambulance, call)
        self.accounts[ambulance.number] += reward / self.unit
        return reward

    def choose_base(self, ambulance, kind, choices):
        if kind == "MOVE_WHERE" and self.arriving is not None:
            self.pay(ambulance, self.prices.move[self.arriving])
        yield from super().choose_base(ambulance, kind, choices)
