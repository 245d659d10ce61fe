"""The parts of a redeployment observation, and the meaning of each action."""

from dataclasses import dataclass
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
class Situation:
    """An observation in whole numbers and minutes. The fields are those of the observation."""

    decision: Decision
    minutes_left: float
    node: int
    travel_minutes: np.ndarray  # (bases,)
    idle: np.ndarray  # (bases,)
    incoming: np.ndarray  # (bases,)
    status: np.ndarray  # (ambulances,) of Status
    base: np.ndarray  # (ambulances,)
    place: np.ndarray  # (ambulances,)
    busy_minutes: np.ndarray  # (ambulances,)
    trip_minutes: np.ndarray  # (ambulances,)
    minutes_to_call: np.ndarray  # (ambulances,), or empty; the action mask says which count


class RedeployLayout:
    """Where each part of an observation sits: `observation[layout.idle]`.

    A part that a scenario's rules do not need is an empty slice. Action `b` names base b,
    `first_ambulance + a` names ambulance a, and `pass_action` declines a call or a move.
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
        ) = map(slice, ends, ends[1:])
        self.size = ends[-1]
        self.first_ambulance = bases
        self.pass_action = bases + fleet
        self.action_count = self.pass_action + 1 if has_choices else bases
        longest = max(times.max(initial=0) for times in (city.outbound, city.inbound, city.travel))
        self.scales = observation.Scales(
            horizon=1 / city.horizon,
            node=1 / max(len(city.demand) - 1, 1),
            base=1 / max(bases - 1, 1),
            fleet=1 / fleet,
            travel=1 / max(float(longest) + city.chute, 1.0),
            typical_busy_time=max(mean_work_minutes(scenario) / city.tick_minutes, 1.0),
            relative_rates=rates / rates.max() if rate_varies else np.empty(0),
        )

    def decision_of(self, observation: np.ndarray) -> Decision:
        """What an observation asks."""
        if observation[self.status].max() == 1 and not observation[self.decision].size:
            return Decision.REDEPLOY
        flags = observation[self.decision]
        return Decision(int(flags.argmax())) if flags.any() else Decision.NONE

    def decode(self, observation: np.ndarray) -> Situation:
        """Undo an observation's scaling."""
        values, scales, tick = observation.astype(float), self.scales, self._city.tick_minutes

        def whole(part: slice, scale: float) -> np.ndarray:
            return np.rint(values[part] / scale).astype(np.int64)

        squashed = np.minimum(values[self.busy_time], 1 - 1e-9)
        return Situation(
            decision=self.decision_of(observation),
            minutes_left=float(values[0]) / scales.horizon * tick,
            node=int(whole(self.node, scales.node)[0]),
            travel_minutes=values[self.travel] / scales.travel * tick,
            idle=whole(self.idle, scales.fleet),
            incoming=whole(self.incoming, scales.fleet),
            status=whole(self.status, 1 / Status.IN_QUESTION),
            base=whole(self.base, scales.base),
            place=whole(self.place, scales.node),
            busy_minutes=squashed / (1 - squashed) * scales.typical_busy_time * tick,
            trip_minutes=values[self.trip] / scales.travel * tick,
            minutes_to_call=values[self.to_call] / scales.travel * tick,
        )
