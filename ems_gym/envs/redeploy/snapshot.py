"""One instant of a redeployment episode as a viewer shows it, and replays that yield many."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import start
from ems_gym.envs.redeploy.fleet import last_node_passed
from ems_gym.envs.redeploy.history import play_until
from ems_gym.envs.redeploy.kernels import Model
from ems_gym.envs.redeploy.layout import Status
from ems_gym.envs.redeploy.state import NONE, State
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import kernel

OUTCOMES = ("timely", "late", "lost", "waiting")
RECENT_MINUTES = 120


@dataclass(frozen=True)
class RedeploySnapshot:
    minutes: float
    status: np.ndarray  # (A,) of Status
    base: np.ndarray  # (A,)
    node: np.ndarray  # (A,) its base's node, its call's, or the one where its trip began
    progress: np.ndarray  # (A,) the share of its trip to a base that is done, or 0
    covered: np.ndarray  # (N,) whether an available ambulance would be in time for an urgent call
    totals: dict[str, int]  # calls so far, by outcome
    recent: dict[str, np.ndarray]  # the nodes of recent calls, by outcome
    recent_priority: dict[str, np.ndarray]  # their priorities
    call_priority: np.ndarray  # (A,) that of its call; meaningful only on a call

    @property
    def totals_text(self) -> str:
        shown = (name for name in OUTCOMES if name != "waiting" or self.totals[name])
        return ", ".join(f"{self.totals[name]} {name}" for name in shown)


def snapshot_of(city: City, state: State) -> RedeploySnapshot:
    """The current instant of world 0."""
    world, fleet = _by_attribute(state.worlds[0]), _by_attribute(state.fleets[0])
    now, calls = float(world.now), state.calls[0, : world.next_call]
    driving = ~fleet.on_call & (fleet.until > now + INSTANT)
    status = np.select([fleet.on_call, driving], [Status.ON_CALL, Status.TO_BASE], Status.IDLE)
    node = np.where(status == Status.IDLE, city.base_node[fleet.base], fleet.node)
    if world.decision != NONE and world.subject >= 0:
        status[world.subject], node[world.subject] = Status.IN_QUESTION, world.node
    response = calls["response"]
    threshold = city.threshold if city.plan is None else city.plan.threshold[calls["priority"]]
    timely, reached = response <= threshold + INSTANT, np.isfinite(response)
    masks = timely, reached & ~timely, np.isinf(response), np.isnan(response)
    by_outcome = dict(zip(OUTCOMES, masks, strict=True))
    is_recent = ((now - calls["time"]) * city.tick_minutes <= RECENT_MINUTES) | np.isnan(response)
    return RedeploySnapshot(
        minutes=now * city.tick_minutes,
        status=status,
        base=fleet.base.copy(),
        node=node,
        progress=driving * (now - fleet.since) / np.maximum(fleet.until - fleet.since, INSTANT),
        covered=_soonest_response(city, world, state.fleets[0], status) <= city.threshold + INSTANT,
        totals={name: int(mask.sum()) for name, mask in by_outcome.items()},
        recent={name: calls["node"][mask & is_recent] for name, mask in by_outcome.items()},
        recent_priority={
            name: calls["priority"][mask & is_recent] for name, mask in by_outcome.items()
        },
        call_priority=fleet.priority.copy(),
    )


def _soonest_response(city: City, world: Any, fleet: np.ndarray, status: np.ndarray) -> np.ndarray:
    """(N,): of an available ambulance to a call of the first priority, with the mean delay."""
    plan = city.plan
    outbound = city.outbound if plan is None else plan.outbound[plan.mode[0]]
    ticks = [city.chute + outbound[:, base] for base in set(fleet["base"][status == Status.IDLE])]
    for ambulance in map(_by_attribute, fleet[(status == Status.TO_BASE) & city.en_route]):
        node = last_node_passed(city, world, ambulance)
        if plan is None:
            ticks.append(city.chute + city.travel[node])
        else:
            ticks.append(plan.rolling_chute + plan.travel[plan.mode[0], node])
    delay = 0.0 if plan is None else plan.mean_delay
    return delay + np.min([np.full(len(city.demand), np.inf), *ticks], axis=0)


def _by_attribute(records: Any) -> SimpleNamespace:
    """Fields as attributes, as kernels read them. NumPy's own view hides the field `base`."""
    return SimpleNamespace(**{name: records[name] for name in records.dtype.names})


def replay_snapshots(model: Model, finished: State, count: int) -> Iterator[RedeploySnapshot]:
    """Play a finished episode again, pausing at evenly spaced times."""
    state = State(*(array.copy() for array in finished))
    state.calls["response"], state.calls["has_queued"] = np.nan, False
    actions = finished.actions[: finished.worlds["actions_taken"][0]]
    pauses = np.linspace(0, model.city.horizon, count)
    pauses[-1] = np.inf  # calls may still wait at the horizon
    for frame, pause in enumerate(pauses):
        _play_frame(model, state, actions, pause, frame == 0)
        yield snapshot_of(model.city, state)


@kernel
def _play_frame(
    model: Model, state: State, actions: np.ndarray, pause: float, restart: bool
) -> None:
    if restart:
        start(model.city, state.worlds[0], state.fleets[0])
    play_until(model, state, actions, pause)
