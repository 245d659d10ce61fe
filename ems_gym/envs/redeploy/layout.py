"""The parts of a redeployment observation, and the meaning of each action."""

from dataclasses import dataclass, field
from enum import IntEnum
from itertools import accumulate

import numpy as np

from ems_gym.envs.redeploy import observation
from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.state import NONE, Decision
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario


class Status(IntEnum):
    """What an ambulance is doing."""

    IDLE = observation.IDLE
    TO_BASE = observation.TO_BASE
    ON_CALL = observation.ON_CALL
    IN_QUESTION = observation.IN_QUESTION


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

    def __init__(self, scenario: ScenarioLike) -> None:
        scenario = load_kind(RedeployScenario, scenario)
        city = self._city = city_of(scenario)
        bases, fleet = len(city.base_node), len(city.home)
        rates = np.array(scenario.hourly_rates, dtype=float)
        rate_varies = bool(np.ptp(rates) > 0)
        has_choices = city.agent_dispatch or city.move_up
        widths = [1, 1, *[bases] * 3, *[fleet] * 5]
        widths += [rate_varies, NONE * has_choices, fleet * city.agent_dispatch]
        parts = _plan_parts(scenario)
        widths += [parts.priorities, fleet * bool(parts.priorities), parts.shows_wait]
        widths += [len(parts.ambulance_class)]
        ends = list(accumulate(widths, initial=0))
        (
            self.time_left,
            self.node,
            self.travel,
            self.idle,
            self.incoming,
            self.status,
            self.base,
            self.place,
            self.busy_time,
            self.trip,
            self.call_rate,
            self.decision,
            self.to_call,
            self.priority,
            self.call_priority,
            self.waited,
            self.ambulance_class,
        ) = map(slice, ends, ends[1:])
        self.size = ends[-1]
        self.first_ambulance = bases
        self.pass_action = bases + fleet
        self.action_count = self.pass_action + 1 if has_choices else bases
        tables = [city.outbound, city.inbound, city.travel]
        tables += [] if city.plan is None else [city.plan.outbound, city.plan.travel]
        longest = max(times.max(initial=0) for times in tables)
        self._class_scale = 1 / max(len(scenario.class_names) - 1, 1)
        self.scales = observation.Scales(
            horizon=1 / city.horizon,
            node=1 / max(len(city.demand) - 1, 1),
            base=1 / max(bases - 1, 1),
            fleet=1 / fleet,
            travel=1 / max(float(longest) + city.chute, 1.0),
            typical_busy_time=max(mean_work_minutes(scenario) / city.tick_minutes, 1.0),
            relative_rates=rates / rates.max() if rate_varies else np.empty(0),
            plan_parts=None if city.plan is None else parts,
        )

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
        if observation[self.status].max() == 1 and not observation[self.decision].size:
            return Decision.REDEPLOY
        flags = observation[self.decision]
        return Decision(int(flags.argmax())) if flags.any() else Decision.NONE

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
        values, scales, tick = observation.astype(float), self.scales, self._city.tick_minutes

        def whole(part: slice, scale: float) -> np.ndarray:
            return np.rint(values[part] / scale).astype(np.int64)

        def minutes_since(part: slice) -> np.ndarray:
            squashed = np.minimum(values[part], 1 - 1e-9)
            return squashed / (1 - squashed) * scales.typical_busy_time * tick

        priority = values[self.priority]
        return RedeployObservation(
            decision=self.decision_of(observation),
            minutes_left=float(values[0]) / scales.horizon * tick,
            node=int(whole(self.node, scales.node)[0]),
            travel_minutes=values[self.travel] / scales.travel * tick,
            idle=whole(self.idle, scales.fleet),
            incoming=whole(self.incoming, scales.fleet),
            status=whole(self.status, 1 / Status.IN_QUESTION),
            base=whole(self.base, scales.base),
            place=whole(self.place, scales.node),
            busy_minutes=minutes_since(self.busy_time),
            trip_minutes=values[self.trip] / scales.travel * tick,
            minutes_to_call=values[self.to_call] / scales.travel * tick,
            priority=int(priority.argmax()) if priority.size else 0,
            call_priority=whole(self.call_priority, 1 / max(priority.size, 1)) - 1,
            waited_minutes=float(minutes_since(self.waited).sum()),
            ambulance_class=whole(self.ambulance_class, self._class_scale),
        )


def _plan_parts(scenario: RedeployScenario) -> observation.PlanParts:
    names = scenario.class_names
    classes = np.array([names.index(name) for name in scenario.ambulance_classes or ()])
    may_be_old = bool(scenario.dispatch_delay_minutes or scenario.diversion)
    return observation.PlanParts(
        priorities=len(scenario.priorities or ()),
        shows_wait=may_be_old and scenario.dispatch == "agent",
        ambulance_class=classes / max(len(names) - 1, 1),
    )
