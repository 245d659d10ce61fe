"""Optima of tiny systems by enumeration, over the plain simulator."""

from functools import cache
from itertools import product

import numpy as np

from tests.model.dispatch.plain import Fleet, chances, options


def index_of(fleet):
    """The solver's (i, j)."""
    return fleet.als + fleet.stuck, fleet.bls + fleet.stuck + fleet.waiting


def branches(scenario, fleet):
    """(chance, priority, options) of each event that can happen."""
    possible = ((chance, event) for event, chance in enumerate(chances(scenario)) if chance)
    return [(chance, *options(scenario, fleet, event)) for chance, event in possible]


def every_policy(scenario):
    """The fleets that can be reached, and each stationary policy's transitions and rewards."""
    fleets, table = [Fleet()], []
    for fleet in fleets:
        table.append(branches(scenario, fleet))
        reached = dict.fromkeys(after for *_, choices in table[-1] for _, after in choices)
        fleets.extend(each for each in reached if each not in fleets)
    asked = sorted({(who, choices[0][1]) for row in table for _, who, choices in row if who})
    chains = []
    for answers in product((0, 1), repeat=len(asked)):
        policy = dict(zip(asked, answers, strict=True))
        transitions, rewards = np.zeros((len(fleets), len(fleets))), np.zeros(len(fleets))
        for origin, row in enumerate(table):
            for chance, who, choices in row:
                reward, after = choices[policy.get((who, choices[0][1]), 0)]
                transitions[origin, fleets.index(after)] += chance
                rewards[origin] += chance * reward
        chains.append((transitions, rewards))
    return fleets, chains


def best_expected_total(scenario):
    """The optimum of an episode, over policies that may use the events left."""

    @cache
    def best(fleet, left):
        if not left:
            return 0.0
        return sum(
            chance * max(reward + best(after, left - 1) for reward, after in choices)
            for chance, _, choices in branches(scenario, fleet)
        )

    return best(Fleet(), scenario.events)
