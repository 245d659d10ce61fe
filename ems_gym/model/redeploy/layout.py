"""The view as users meet it: the parts of an observation, and the meaning of each action."""

from dataclasses import dataclass, field

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import ON_CALL, PARTS, Decoder, action_count
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario


@dataclass(frozen=True)
class RedeployObservation:
    """An observation in whole numbers and minutes, as `RedeployLayout.decode` returns it.

    There are B bases and A ambulances.

    Attributes:
        decision: What is asked: `REDEPLOY`, `DISPATCH`, `MOVE_WHO`, `MOVE_WHERE`, or at the end
            `NONE`.
        minutes_left: The time to the horizon.
        node: Where the ambulance in question is, or else the latest call.
        travel_minutes: Shape (B,). From that ambulance to each base, or from each base to the call.
        idle: Shape (B,). The ambulances that stand at each base.
        incoming: Shape (B,). The ambulances on their way to each base.
        status: Shape (A,). 0 idle, 1 on its way to a base, 2 on a call, 3 in question.
        base: Shape (A,). Each ambulance's base, destination or last base.
        place: Shape (A,). Its node, its call's node, or the node where its trip began (with
            `en_route_dispatch`, the last node passed).
        busy_minutes: Shape (A,). The time since it was dispatched, or 0 if it is not on a call.
        trip_minutes: Shape (A,). The drive left to its base or, on a call, the chute and drive.
        minutes_to_call: Shape (A,), or empty without `dispatch = "agent"`. Its drive to the call;
            meaningful only for the ambulances that the action mask allows.
        priority: The latest call's index in the scenario's `priorities`, or 0 if it has none.
        call_priority: Shape (A,), or empty without `priorities`. The priority of each ambulance's
            call, or -1 if it is not on one.
        waited_minutes: The time since the call that is being dispatched was received, or 0.
        ambulance_class: Shape (A,), or empty without `ambulance_classes`. Each ambulance's index
            in the scenario's `class_names`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
        >>> observation, info = env.reset(seed=0)
        >>> env.layout.decode(observation).status.tolist()
        [2, 3]
    """

    decision: Decision
    minutes_left: float
    node: int
    travel_minutes: np.ndarray
    idle: np.ndarray
    incoming: np.ndarray
    status: np.ndarray
    base: np.ndarray
    place: np.ndarray
    busy_minutes: np.ndarray
    trip_minutes: np.ndarray
    minutes_to_call: np.ndarray
    priority: int = 0
    call_priority: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    waited_minutes: float = 0.0
    ambulance_class: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


class RedeployLayout:
    """Where each part of a redeployment observation sits, and what each action means.

    A part is a slice, as in `observation[layout.idle]`. One that the scenario's rules do not need
    is empty. Every value is scaled to [0, 1], and `decode` undoes that. There are B bases and A
    ambulances, and action b < B names base b.

    Args:
        scenario: A shipped name, the path of a TOML file, or a `RedeployScenario`.

    Attributes:
        time_left: Length 1. The share of the horizon that is left.
        node: Length 1. Where the ambulance in question is, or else the latest call.
        travel: Length B. Travel times between that node and each base.
        idle: Length B. The share of the fleet that stands at each base.
        incoming: Length B. The share of the fleet on its way to each base.
        status: Length A. What each ambulance is doing.
        base: Length A. Its base, destination or last base.
        place: Length A. Its node.
        busy_time: Length A. How long it has been on its call.
        trip: Length A. The drive left to its base or, on a call, the chute and drive.
        call_rate: Length 1 if the call rate varies. This hour's rate over the highest.
        decision: Length 4 with `dispatch = "agent"` or `move_up`. One-hot: what is asked.
        to_call: Length A with `dispatch = "agent"`. Each available ambulance's drive to the call.
        priority: One entry for each of `priorities`. One-hot: that of the latest call.
        call_priority: Length A with `priorities`. The priority of each ambulance's call.
        waited: Length 1 with `dispatch = "agent"` and a dispatch delay or diversion. The time
            since the call that is being dispatched was received.
        ambulance_class: Length A with `ambulance_classes`. Each ambulance's class.
        size: The length of an observation.
        first_ambulance: B. Action `first_ambulance + a` names ambulance a.
        pass_action: B + A, the action that declines a call or a move.
        action_count: The size of the action space.

    Example:
        >>> import ems_gym
        >>> layout = ems_gym.RedeployLayout("toy")
        >>> layout.size, layout.idle, layout.action_count
        (18, slice(4, 6, None), 2)
    """

    time_left: slice
    node: slice
    travel: slice
    idle: slice
    incoming: slice
    status: slice
    base: slice
    place: slice
    busy_time: slice
    trip: slice
    call_rate: slice
    decision: slice
    to_call: slice
    priority: slice
    call_priority: slice
    waited: slice
    ambulance_class: slice

    def __init__(self, scenario: ScenarioLike) -> None:
        self._scenario = scenario = load_kind(RedeployScenario, scenario)
        self._city, self._view_of = city_of(scenario), Decoder(scenario)
        for name in PARTS:
            setattr(self, name, self._view_of.encoding.part(name))
        self.size = self._view_of.encoding.size
        self.first_ambulance = self._city.bases
        self.pass_action = self._city.bases + self._city.ambulances
        self.action_count = action_count(self._city)

    def decision_of(self, observation: np.ndarray) -> Decision:
        """Which decision an observation asks for.

        Args:
            observation: One observation, of shape (size,).

        Returns:
            The `Decision`, which is `NONE` once the episode is over.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
            >>> observation, info = env.reset(seed=0)
            >>> env.layout.decision_of(observation).name
            'REDEPLOY'
        """
        return Decision(self._view_of(observation).decision)

    def decode(self, observation: np.ndarray) -> RedeployObservation:
        """Undo an observation's scaling.

        Args:
            observation: One observation, of shape (size,).

        Returns:
            A `RedeployObservation`, in whole numbers and minutes.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
            >>> observation, info = env.reset(seed=0)
            >>> seen = env.layout.decode(observation)
            >>> seen.node, seen.travel_minutes.round().tolist()
            (3, [10.0, 0.0])
        """
        scenario, tick, view = self._scenario, self._city.tick_minutes, self._view_of(observation)
        (now,), seen, bases = view
        call_priority = np.where(seen["status"] == ON_CALL, seen["priority"], -1)
        classes = [scenario.class_names.index(name) for name in scenario.ambulance_classes or ()]
        return RedeployObservation(
            decision=Decision(view.decision),
            minutes_left=float(now["time_left"]) * self._city.horizon * tick,
            node=int(now["node"]),
            travel_minutes=bases["drive"] * tick,
            idle=bases["idle"].copy(),
            incoming=bases["incoming"].copy(),
            status=seen["status"].copy(),
            base=seen["base"].copy(),
            place=seen["place"].copy(),
            busy_minutes=seen["busy"] * tick,
            trip_minutes=seen["trip"] * tick,
            minutes_to_call=seen["to_call"] * tick if self._city.agent_dispatch else np.empty(0),
            priority=int(now["priority"]),
            call_priority=call_priority if scenario.priorities else call_priority[:0],
            waited_minutes=float(now["waited"]) * tick,
            ambulance_class=np.array(classes, np.int64),
        )
