"""The description of a redeployment system: a map, a fleet, its calls and its rules."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from ems_gym.scenario import limits
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.geography import Geography, Site
from ems_gym.scenario.graph import Graph
from ems_gym.scenario.grid import Grid
from ems_gym.scenario.matrix import Matrix
from ems_gym.scenario.priorities import (
    Priority,
    Reward,
    check_class_rewards,
    check_diversion,
    check_priorities,
)
from ems_gym.scenario.table import (
    Count,
    Flag,
    Minutes,
    Name,
    NonNegative,
    Positive,
    PositiveMinutes,
    Probability,
    Scenario,
    Table,
)

_ONE_OR_MANY = Discriminator(lambda value: "<many>" if isinstance(value, list | tuple) else "<one>")
Rates = Annotated[
    Annotated[NonNegative, Tag("<one>")]
    | Annotated[tuple[NonNegative, ...], Field(min_length=1), Tag("<many>")],
    _ONE_OR_MANY,
]
Durations = Annotated[
    Annotated[Duration, Tag("<one>")] | Annotated[tuple[Duration, ...], Tag("<many>")], _ONE_OR_MANY
]


def _number_as_duration(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return {"distribution": "constant", "value": value} if value else None


# A key that changes nothing counts as left out, so that no bound is refused for it.
_UNLESS_EMPTY = AfterValidator(lambda value: value or None)


class Hospitals(Table):
    """The `[hospitals]` table: where patients are taken, and how long the handover takes.

    Attributes:
        sites: Where the hospitals are, written as the map writes its bases.
        transport_probability: The probability that a patient is taken to hospital.
        handover_minutes: One `Duration` for all sites, or a list with one for each.
        shares: Relative weights by which a patient's hospital is drawn. None means the nearest.
    """

    sites: Annotated[tuple[Site, ...], Field(min_length=1, max_length=limits.MAX_HOSPITALS)]
    transport_probability: Probability
    handover_minutes: Durations
    shares: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, listed in (("handover_minutes", self.handovers), ("shares", self.shares)):
            if listed is not None and len(listed) != len(self.sites):
                raise ValueError(f"{key} has {len(listed)} entries; give one for each of sites")
        if self.shares is not None and not any(self.shares):
            raise ValueError("shares are all zero; give one hospital a positive share")
        return self

    @property
    def handovers(self) -> tuple[Duration, ...]:
        """The handover time at each site."""
        if isinstance(self.handover_minutes, Duration):
            return (self.handover_minutes,) * len(self.sites)
        return self.handover_minutes


class RedeployScenario(Scenario):
    """A system for `EMSRedeploy-v0`. Its keyword arguments are the keys of its scenario file.

    Give exactly one of `grid`, `graph` and `matrix`. Each table may be given as a dict.

    Attributes:
        format: The version of the file format, 1.
        kind: `"redeploy"`.
        name: What results call the scenario. `load_scenario` defaults it to the file's name.
        ambulances: The size of the fleet.
        home_bases: For each ambulance, the index of the base where it starts. None places the
            fleet for the most expected coverage.
        calls_per_hour: One Poisson rate, or a list of hourly rates that repeats.
        horizon_hours: The length of an episode.
        threshold_minutes: The longest response that is timely. None if each priority has its own.
        chute_minutes: The time from dispatch to moving off.
        time_step_minutes: The step of discrete time, or None for continuous time.
        dispatch: Who chooses the ambulance for a call: `"closest"` or `"agent"`.
        when_all_busy: What happens to a call that finds no ambulance: `"lose"` or `"queue"`.
        move_up: Whether the agent may move an idle ambulance after each dispatch.
        en_route_dispatch: Whether an ambulance on its way to a base may be dispatched.
        scene_minutes: The distribution of the time on scene, a `Duration`.
        grid: A map of square cells, or None.
        graph: A road network, or None. `graph_table` makes one from a networkx graph.
        matrix: A map given by the travel time between every pair of nodes, or None.
        hospitals: Where patients are taken, or None if every call ends on scene.
        priorities: The priorities of calls, most urgent first, or None if all calls are alike.
        dispatch_delay_minutes: The time from receiving a call to dispatching it, which holds no
            ambulance: a number, a `Duration`, or None.
        chute_from_base_only: Whether only an ambulance that stands at a base has a chute time.
        diversion: For a priority, those to which an ambulance on its way to such a call may be
            diverted. None means never.
        ambulance_classes: The name of each ambulance's class, or None.
        class_rewards: For each class, what a timely response to each priority earns, or None.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.RedeployScenario(
        ...     ambulances=2,
        ...     calls_per_hour=1.5,
        ...     horizon_hours=24,
        ...     threshold_minutes=9,
        ...     chute_minutes=1,
        ...     scene_minutes={"distribution": "exponential", "mean": 25},
        ...     grid={"cell_miles": 2, "speed_mph": 30, "bases": [[0, 0]], "demand": [[4, 2, 1]]},
        ... )
        >>> scenario.geography.node_count, scenario.dispatch
        (3, 'closest')
    """

    kind: Literal["redeploy"] = "redeploy"
    ambulances: Annotated[Count, Field(ge=1, le=limits.MAX_AMBULANCES)]
    home_bases: tuple[Count, ...] | None = None
    calls_per_hour: Rates
    horizon_hours: Annotated[Positive, Field(le=limits.MAX_HORIZON_HOURS)]
    threshold_minutes: Minutes | None = None
    chute_minutes: Minutes
    time_step_minutes: PositiveMinutes | None = None
    dispatch: Literal["closest", "agent"] = "closest"
    when_all_busy: Literal["lose", "queue"] = "lose"
    move_up: Flag = False
    en_route_dispatch: Flag = False
    scene_minutes: Duration
    grid: Grid | None = None
    graph: Graph | None = None
    matrix: Matrix | None = None
    hospitals: Hospitals | None = None
    priorities: Annotated[
        Annotated[tuple[Priority, ...], Field(max_length=limits.MAX_PRIORITIES)] | None,
        _UNLESS_EMPTY,
    ] = None
    dispatch_delay_minutes: Annotated[Duration | None, BeforeValidator(_number_as_duration)] = None
    chute_from_base_only: Annotated[Flag | None, _UNLESS_EMPTY] = None
    diversion: Annotated[dict[Name, tuple[Name, ...]] | None, _UNLESS_EMPTY] = None
    ambulance_classes: tuple[Name, ...] | None = None
    class_rewards: Annotated[dict[Name, dict[Name, Reward]] | None, _UNLESS_EMPTY] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(table is not None for table in (self.grid, self.graph, self.matrix)) != 1:
            raise ValueError("give the map in exactly one table: [grid], [graph] or [matrix]")
        self._check_nodes()
        if self.hospitals is not None:
            self.geography.nodes_of(self.hospitals.sites, "hospitals.sites")
        self._check_homes()
        self._check_calls()
        self._check_thresholds()
        if self.response_plan_keys:
            self._check_response_plan()
        return self

    def _check_thresholds(self) -> None:
        inherited = any(each.threshold_minutes is None for each in self.call_priorities)
        if inherited and self.threshold_minutes is None:
            raise ValueError("threshold_minutes is missing; add it")
        if not inherited and self.threshold_minutes is not None:
            raise ValueError(
                "threshold_minutes would have no effect, since every priority has its own; remove "
                f"it, or set priorities.{self.call_priorities[0].name}.threshold_minutes"
            )

    def _check_response_plan(self) -> None:
        for key, needed in (
            ("diversion", "priorities"),
            ("class_rewards", "priorities"),
            ("class_rewards", "ambulance_classes"),
        ):
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"{key} needs {needed}; add that, or remove {key}")
        classes, names = self.ambulance_classes, [each.name for each in self.call_priorities]
        if classes is not None and len(classes) != self.ambulances:
            raise ValueError(
                f"ambulance_classes has {len(classes)} entries and ambulances is "
                f"{self.ambulances}; give one for each ambulance"
            )
        check_priorities(self.call_priorities, self.geography.mode_names)
        check_diversion(self.diversion or {}, names)
        if self.class_rewards and classes:
            check_class_rewards(self.class_rewards, classes, names)
        if not np.array([each.share for each in self.call_priorities]) @ self.timely_rewards.max(1):
            raise ValueError("no call can earn anything; give a positive weight and class reward")

    def _check_nodes(self) -> None:
        # Each speed of response holds its own time for every pair of nodes.
        speeds = len({(each.travel_mode, each.travel_factor) for each in self.call_priorities})
        most = int(limits.MAX_NODES_ALL_PAIRS / speeds**0.5)
        rule = "queues and en_route_dispatch have"
        if self.diversion:
            most, rule = limits.MAX_NODES_DIVERSION, "diversion has"
        if self.needs_all_pairs and self.geography.node_count > most:
            raise ValueError(
                f"{rule} a limit of {most:,} nodes, and the map has "
                f"{self.geography.node_count:,}; use a coarser map"
            )

    def _check_homes(self) -> None:
        if self.home_bases is None:
            return
        if len(self.home_bases) != self.ambulances:
            raise ValueError(
                f"home_bases has {len(self.home_bases)} entries and ambulances is "
                f"{self.ambulances}; give one for each ambulance, or leave home_bases out"
            )
        last = len(self.geography.bases) - 1
        if max(self.home_bases) > last:
            raise ValueError(f"home_bases names base {max(self.home_bases)}; use 0 to {last}")

    def _check_calls(self) -> None:
        hours = np.arange(np.ceil(self.horizon_hours))
        rates = np.resize(self.hourly_rates, len(hours))
        with np.errstate(over="ignore"):
            calls = rates @ np.minimum(self.horizon_hours - hours, 1)
        if calls == 0:
            raise ValueError("calls_per_hour is zero all through the horizon; give a positive rate")
        if calls > limits.MAX_CALLS_PER_EPISODE:
            raise ValueError(
                f"calls_per_hour and horizon_hours give {calls:.3g} calls an episode; "
                f"the limit is {limits.MAX_CALLS_PER_EPISODE:,}"
            )
        step = self.time_step_minutes
        if step is not None and rates.max() * step / 60 > 1 + 1e-12:
            raise ValueError(
                "a time step holds at most one call, so with this calls_per_hour "
                f"time_step_minutes must be at most {60 / rates.max():.4g}"
            )
        if step is not None and self.horizon_hours * 60 / step > limits.MAX_TIME_STEPS:
            raise ValueError(
                f"time_step_minutes gives more steps than the limit of {limits.MAX_TIME_STEPS:,}; "
                "use a longer step, or leave it out for continuous time"
            )

    @property
    def geography(self) -> Geography:
        """The one of `grid`, `graph` and `matrix` that is given."""
        return next(table for table in (self.grid, self.graph, self.matrix) if table is not None)

    @property
    def hourly_rates(self) -> tuple[float, ...]:
        """Calls an hour, as a cycle that starts with the episode."""
        rates = self.calls_per_hour
        return rates if isinstance(rates, tuple) else (rates,)

    @property
    def needs_all_pairs(self) -> bool:
        """Whether an ambulance may be dispatched from somewhere other than a base."""
        return self.when_all_busy == "queue" or self.en_route_dispatch or bool(self.diversion)

    @property
    def call_priorities(self) -> tuple[Priority, ...]:
        """`priorities`, or where that is None, one priority that all calls have."""
        return self.priorities or (Priority(name="all", share=1.0),)

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The longest timely response to each of `call_priorities`, in minutes."""
        own = (each.threshold_minutes for each in self.call_priorities)
        return tuple(self.threshold_minutes or 0.0 if each is None else each for each in own)

    @property
    def timely_rewards(self) -> np.ndarray:
        """What a timely response earns, by priority and ambulance. Shape (P, A)."""
        weights = np.array([[each.weight] for each in self.call_priorities])
        if not (self.class_rewards and self.ambulance_classes):
            return weights * np.ones(self.ambulances)
        rows = [self.class_rewards[name] for name in self.ambulance_classes]
        return weights * np.array([[row[p.name] for row in rows] for p in self.call_priorities])

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes that ambulances have, in alphabetical order."""
        return tuple(sorted(set(self.ambulance_classes or ())))
