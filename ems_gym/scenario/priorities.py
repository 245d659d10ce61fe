"""Priorities of calls, and the two tables that refer to them: diversion and class rewards."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import Field

from ems_gym.scenario.table import Minutes, Name, NonNegative, Positive, Probability, Table
from ems_gym.support.errors import suggestion

Reward = Annotated[NonNegative, Field(le=1_000_000)]

# Lets three shares be written as 0.333 each.
_SHARE_TOLERANCE = 0.0011


class Priority(Table):
    """One `[[priorities]]` table. The list runs from the most urgent priority to the least.

    Attributes:
        name: What the other tables and the results call it.
        share: The probability that a call has this priority.
        threshold_minutes: The longest response that is timely. None means the scenario's.
        weight: What a timely response earns.
        travel_mode: Which of `matrix.travel_modes` times the drive to such a call. None means
            the map's usual times.
        travel_factor: Multiplies the time of that drive.
    """

    name: Name
    share: Probability
    threshold_minutes: Minutes | None = None
    weight: Reward = 1.0
    travel_mode: Name | None = None
    travel_factor: Annotated[Positive, Field(le=100)] = 1.0


def check_priorities(priorities: Sequence[Priority], travel_modes: Collection[str]) -> None:
    names = [priority.name for priority in priorities]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two priorities are named {repeated[0]!r}; give each its own name")
    total = sum(priority.share for priority in priorities)
    if abs(total - 1) > _SHARE_TOLERANCE:
        raise ValueError(f"the shares of priorities add up to {total:g}; make them add up to 1")
    modes = [priority.travel_mode for priority in priorities if priority.travel_mode is not None]
    if modes and not travel_modes:
        raise ValueError("travel_mode needs matrix.travel_modes; on this map use travel_factor")
    _check_known("priorities", "travel mode", modes, travel_modes)


def check_diversion(diversion: Mapping[str, Sequence[str]], priorities: Sequence[str]) -> None:
    named = [name for start, ends in diversion.items() for name in (start, *ends)]
    _check_known("diversion", "priority", named, priorities)
    try:
        TopologicalSorter(diversion).prepare()
    except CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise ValueError(
            f"diversion has the cycle {cycle}, so calls could take an ambulance from each other "
            "for ever; remove one of these entries"
        ) from None


def check_class_rewards(
    rewards: Mapping[str, Mapping[str, float]], classes: Sequence[str], priorities: Sequence[str]
) -> None:
    for name in classes:
        if name not in rewards:
            raise ValueError(
                f"ambulance_classes has the unknown class {name!r}, which class_rewards does not "
                f"list; {suggestion(name, rewards)}"
            )
    for name, by_priority in rewards.items():
        _check_known(f"class_rewards.{name}", "priority", by_priority, priorities)
        if missing := [priority for priority in priorities if priority not in by_priority]:
            raise ValueError(f"class_rewards.{name} has no reward for {missing[0]!r}; add one")


def _check_known(key: str, kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{key} names the unknown {kind} {name!r}; {suggestion(name, known)}")
