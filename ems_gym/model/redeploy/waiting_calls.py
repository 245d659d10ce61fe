"""The queue of calls: by priority, then by the time at which each was received.

`world.waiting` calls wait. They form a binary heap, whose entry i is in `calls[i].heap_entry`.
"""

from typing import Any

import numpy as np

from ems_gym.support.compiled import inlined


@inlined
def enqueue(world: Any, calls: np.ndarray, index: int) -> None:
    world.waiting += 1
    world.queued += not calls[index].has_queued
    calls[index].has_queued = True
    slot = world.waiting - 1
    while slot > 0 and _goes_before(calls, index, calls[(slot - 1) // 2].heap_entry):
        calls[slot].heap_entry = calls[(slot - 1) // 2].heap_entry
        slot = (slot - 1) // 2
    calls[slot].heap_entry = index


@inlined
def dequeue(world: Any, calls: np.ndarray) -> int:
    """Remove the call at the head of the queue, and return its index."""
    world.waiting -= 1
    head, last, slot = calls[0].heap_entry, calls[world.waiting].heap_entry, 0
    while 2 * slot + 1 < world.waiting:
        child = 2 * slot + 1
        if child + 1 < world.waiting:
            child += _goes_before(calls, calls[child + 1].heap_entry, calls[child].heap_entry)
        if _goes_before(calls, last, calls[child].heap_entry):
            break
        calls[slot].heap_entry = calls[child].heap_entry
        slot = child
    calls[slot].heap_entry = last
    return head


@inlined
def _goes_before(calls: np.ndarray, first: int, second: int) -> bool:
    one, other = calls[first], calls[second]
    if one.priority != other.priority:
        return one.priority < other.priority
    lead = (other.time - other.delay) - (one.time - one.delay)
    return lead > 0 or (lead == 0 and first < second)


@inlined
def waiting_call(calls: np.ndarray, place: int) -> int:
    """The index of a call that waits. Place 0 is the head, and the others are in no order."""
    return calls[place].heap_entry
