"""Worlds as rows of numbers, for searches that play one episode in many ways.

Two worlds at one time have the same future if their rows are equal after `forget_past`. Ambulances
that are *exchangeable* may be put in any order first, provided that the search also tries each of
the `tied_candidates`, among which the dynamics would go by their numbers.
"""

from typing import Any

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.fleet import closest_candidate, distance, is_candidate, is_idle
from ems_gym.model.redeploy.state import AMBULANCE
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.waiting_calls import dequeue
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

WORDS = AMBULANCE.itemsize // 8  # of an ambulance, in a row


def exchangeable_runs(scenario: RedeployScenario) -> np.ndarray:
    """(A,): a number that exchangeable ambulances share. They are neighbours with equal rewards.

    Of two that become free at one instant, the lower takes the head of the queue. So none is
    exchangeable where calls wait and that can happen.
    """
    has_atoms = scenario.scene_minutes.distribution in ("constant", "empirical")
    if scenario.when_all_busy == "queue" and (has_atoms or scenario.time_step_minutes):
        return np.arange(scenario.ambulances)
    return np.append(0, np.diff(scenario.timely_rewards, axis=1).any(axis=0).cumsum())


@inlined
def tied_candidates(
    city: City, runs: np.ndarray, world: Any, ambulances: np.ndarray, tied: np.ndarray
) -> None:
    """Mark the closest candidate, and any that would be so if the two exchanged their numbers."""
    fleet, travel = city.fleet, city.travel
    closest = closest_candidate(fleet, travel, world, ambulances)
    first = ambulances[closest]
    for index in range(len(ambulances)):
        other = ambulances[index]
        tied[index] = index == closest
        is_rival = index != closest and runs[index] == runs[closest] and other.base == first.base
        are_alike = is_idle(world, other) and is_idle(world, first)
        if is_rival and not are_alike and is_candidate(fleet, world, other, world.priority):
            lead = distance(fleet, travel, world, other) - distance(fleet, travel, world, first)
            tied[index] = lead <= 2 * INSTANT


@inlined
def forget_past(city: City, world: Any, ambulances: np.ndarray) -> None:
    """Blank whatever can no longer affect an event or a reward. No decision may be due."""
    for ambulance in ambulances:
        if not ambulance.on_call:
            ambulance.call = ambulance.priority = 0
            ambulance.response = 0.0
            if is_idle(world, ambulance):
                ambulance.until = 0.0
            if not (city.fleet.en_route and ambulance.until):
                ambulance.since, ambulance.node = 0.0, 0
        else:
            may_be_diverted = False
            for priority in range(len(city.fleet.may_divert)):
                may_be_diverted |= is_candidate(city.fleet, world, ambulance, priority)
            if may_be_diverted:
                continue
            # A whole number is taken off and added on again exactly.
            arrival = ambulance.since + ambulance.response
            ambulance.since = arrival if arrival <= world.now else np.floor(world.now)
            ambulance.response = arrival - ambulance.since
            # It may go straight to a waiting call, where its base breaks ties for a diversion.
            if not (city.queue and city.fleet.diverts):
                ambulance.base = 0
        ambulance.departure, ambulance.origin = 0.0, 0


@inlined
def sort_exchangeable(runs: np.ndarray, words: np.ndarray) -> None:
    """Put each run of ambulances in order. `words` has `WORDS` numbers for each."""
    for start in range(1, len(runs)):
        index = start
        while index > 0 and runs[index] == runs[index - 1]:
            at, word = index * WORDS, 0
            while word < WORDS - 1 and words[at + word] == words[at - WORDS + word]:
                word += 1
            if words[at + word] >= words[at - WORDS + word]:
                break
            for word in range(at, at + WORDS):
                words[word], words[word - WORDS] = words[word - WORDS], words[word]
            index -= 1


@inlined
def take_queue(world: Any, calls: np.ndarray, queue: np.ndarray) -> None:
    """Move the waiting calls into `queue`, head first, and pad it with -1."""
    for place in range(len(queue)):
        queue[place] = dequeue(world, calls) if world.waiting else -1


@inlined
def resume(world: Any, ambulances: np.ndarray, calls: np.ndarray, queue: np.ndarray) -> None:
    """Write what a world keeps in the episode's calls, which other plays have used meanwhile."""
    world.waiting = 0
    for index in queue:
        if index >= 0:
            calls[world.waiting].heap_entry = index  # a sorted list is a heap
            world.waiting += 1
    for ambulance in ambulances:
        if ambulance.on_call:
            call = calls[ambulance.call]
            call.response = call.delay + (ambulance.since - call.time) + ambulance.response
