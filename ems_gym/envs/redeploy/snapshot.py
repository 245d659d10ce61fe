"""One instant of a redeployment episode as a viewer shows it, and replays that yield many."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ems_gym.model.redeploy.dynamics import start
from ems_gym.model.redeploy.fleet import UNAVAILABLE, available_position
from ems_gym.model.redeploy.history import play_until
from ems_gym.model.redeploy.objective import is_timely
from ems_gym.model.redeploy.simulator import Model
from ems_gym.model.redeploy.state import State
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.view import IN_QUESTION, TO_BASE, View, look, new_view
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


def snapshot_of(model: Model, state: State, covers: np.ndarray) -> RedeploySnapshot:
    """The current instant of world 0. `covers` is the first priority's, at every position."""
    city, (world,), ambulances = model.city, state.worlds, state.ambulances[0]
    view, position = new_view(model.encoding.formats), np.empty(len(ambulances), np.int64)
    _look(model, state, view, position)
    now, calls, seen = float(world["now"]), state.calls[0, : world["next_call"]], view.ambulances
    driving, since = seen["status"] == TO_BASE, ambulances["since"]
    available = position[(position != UNAVAILABLE) & (seen["status"] != IN_QUESTION)]
    response = calls["response"]
    timely, reached = is_timely(city.objective, calls["priority"], response), np.isfinite(response)
    masks = timely, reached & ~timely, np.isinf(response), np.isnan(response)
    by_outcome = dict(zip(OUTCOMES, masks, strict=True))
    is_recent = ((now - calls["time"]) * city.tick_minutes <= RECENT_MINUTES) | np.isnan(response)
    return RedeploySnapshot(
        minutes=now * city.tick_minutes,
        status=seen["status"],
        base=seen["base"],
        node=np.where(driving, ambulances["node"], seen["place"]),
        progress=driving * (now - since) / np.maximum(ambulances["until"] - since, INSTANT),
        covered=covers[:, available].sum(axis=1) > 0,
        totals={name: int(mask.sum()) for name, mask in by_outcome.items()},
        recent={name: calls["node"][mask & is_recent] for name, mask in by_outcome.items()},
        recent_priority={
            name: calls["priority"][mask & is_recent] for name, mask in by_outcome.items()
        },
        call_priority=seen["priority"],
    )


@kernel
def _look(model: Model, state: State, view: View, position: np.ndarray) -> None:
    city, world, ambulances = model.city, state.worlds[0], state.ambulances[0]
    look(city, model.encoding, world, ambulances, view)
    for index in range(len(ambulances)):
        position[index] = available_position(city.fleet, city.travel, world, ambulances[index])


def replay_states(model: Model, finished: State, count: int) -> Iterator[State]:
    """Play a finished episode again, pausing at evenly spaced times."""
    state = State(*(array.copy() for array in finished))
    state.calls["response"], state.calls["has_queued"] = np.nan, False
    actions = finished.actions[: finished.worlds["actions_taken"][0]]
    pauses = np.linspace(0, model.city.horizon, count)
    pauses[-1] = np.inf  # calls may still wait at the horizon
    for frame, pause in enumerate(pauses):
        _play_frame(model, state, actions, pause, frame == 0)
        yield state


@kernel
def _play_frame(
    model: Model, state: State, actions: np.ndarray, pause: float, restart: bool
) -> None:
    if restart:
        start(model.city.travel, model.city.fleet.home, state.worlds[0], state.ambulances[0])
    play_until(model, state, actions, pause)
