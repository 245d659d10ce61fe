"""What the features need to know about a city, as plain arrays.

Times are in *service times*: the mean time from a dispatch until the ambulance is available again.
Rewards are in units of the most that an average call can earn.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.features.demand import Layers, layers_of, systematic_sample
from ems_gym.model.redeploy.city import City, city_of, mean_work_minutes, offered_load
from ems_gym.model.redeploy.placement import place_fleet
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.view import Encoding
from ems_gym.scenario.redeploy import RedeployScenario

WORK_STEPS = 64
DRIVE_DECAY = 2.0  # a gain that is a drive of t away counts exp(-DRIVE_DECAY t)
MIN_BUSY, MAX_BUSY = 0.05, 0.9


class FeatureTables(NamedTuple):
    """N nodes, of which S are sampled; B bases, A ambulances, P priorities and H hourly rates."""

    formats: np.ndarray  # of the scenario's `Encoding`
    agent_dispatch: bool
    queue: bool
    move_up: bool
    en_route: bool
    horizon: float
    horizon_minutes: int
    tick: float
    rolling_chute: float  # the part of the chute time that an observed `to_call` leaves out
    mean_delay: float
    layers: Layers
    load: np.ndarray  # (H,) calls in the service time that follows the middle of each hour
    planned: np.ndarray  # (B,) ambulances at each base in the MEXCLP placement
    residual_work: np.ndarray  # (WORK_STEPS + 1,) the mean left after t, at even t / (t + 1)
    nearness: np.ndarray  # (N, B) the mean decay of the drive to a base, after a call at a node
    between: np.ndarray  # (B, B) the drive from the row's base to the column's
    overlap: np.ndarray  # (B, B) the share of the row's reach that the column's base covers
    reach: np.ndarray  # (B,) the weight that each base covers
    distance: np.ndarray  # (B, S) the drive to each sampled node
    sample_demand: np.ndarray  # (S,)
    nearest_base: np.ndarray  # (N,)
    toward_base: np.ndarray  # as in `Travel`
    threshold: np.ndarray  # (P,) with a little to spare for an observation's rounding
    reward: np.ndarray  # (P, A)
    call_worth: np.ndarray  # (P,) the most that a call can earn
    class_worth: np.ndarray  # (A,) what each earns on an average call, if timely
    divertible: np.ndarray  # (P,) whether an ambulance may be diverted from such a call
    response: np.ndarray  # (P, N, B) the chute and drive from each base; empty without diversion


def feature_tables(scenario: RedeployScenario, encoding: Encoding) -> FeatureTables:
    city, size = city_of(scenario), scenario.ambulances
    fleet, objective, share = city.fleet, city.objective, city.objective.share
    reward = objective.reward / objective.mean_best_reward
    layers = layers_of(city, share, reward)
    unit = _service_ticks(scenario, city)
    load = _load_by_hour(np.array(scenario.hourly_rates), unit * city.tick_minutes / 60)
    # The load that the average call meets.
    homes = _placement(city, load @ load / load.sum())
    sampled, sample_demand = systematic_sample(city.demand, min(max(8 * size, 256), 1024))
    shared_reach = (layers.covers * layers.weight) @ layers.covers.T
    reach = shared_reach.diagonal()
    rounding = 3e-7 * (encoding.far + encoding.typical_busy_time)
    response = np.empty((0, 0, 0))
    if fleet.diverts:
        response = (fleet.chute + city.travel.outbound_for(np.arange(len(share)))) / unit
    return FeatureTables(
        formats=encoding.formats,
        agent_dispatch=city.agent_dispatch,
        queue=city.queue,
        move_up=city.move_up,
        en_route=city.fleet.en_route,
        horizon=city.horizon / unit,
        horizon_minutes=round(city.horizon * city.tick_minutes),
        tick=1 / unit,
        rolling_chute=fleet.rolling_chute / unit,
        mean_delay=objective.mean_delay / unit,
        layers=layers,
        load=load,
        planned=np.bincount(homes, minlength=city.bases),
        residual_work=mean_residual_work(scenario, city, unit * city.tick_minutes),
        nearness=_single(_where_freed(scenario, np.exp(-DRIVE_DECAY * city.travel.inbound / unit))),
        between=_single(city.travel.between_bases / unit),
        overlap=_single(shared_reach / np.maximum(reach, 1e-30)[:, None]),
        reach=_single(reach),
        distance=_single(city.travel.outbound[sampled].T / unit),
        sample_demand=_single(sample_demand),
        nearest_base=city.travel.inbound.argmin(axis=1),
        toward_base=city.travel.toward_base,
        threshold=(objective.threshold + rounding) / unit,
        reward=np.ascontiguousarray(reward),
        call_worth=reward.max(axis=1),
        class_worth=share @ reward,
        divertible=fleet.may_divert.max(axis=1),
        response=_single(response),
    )


def _single(values: np.ndarray) -> np.ndarray:
    return np.array(values, np.float32, order="C")


def _placement(city: City, load: float) -> np.ndarray:
    busy_fraction = min(max(load / city.ambulances, MIN_BUSY), MAX_BUSY)
    return place_fleet(*city.demand_groups, city.ambulances, busy_fraction)


def _service_ticks(scenario: RedeployScenario, city: City) -> float:
    """The service time, if each call were answered from the nearest base that has an ambulance."""
    staffed = np.unique(_placement(city, offered_load(scenario, city)))
    process = call_process_of(scenario)
    to_hospital = (np.diff(process.hospital_cdf, axis=1, prepend=0) * process.to_hospital).sum(1)
    driving = (
        city.travel.outbound[:, staffed].min(axis=1) + process.transport_probability * to_hospital
    )
    if not city.fleet.en_route:
        driving += _where_freed(scenario, city.travel.inbound[:, staffed].min(axis=1))
    work = mean_work_minutes(scenario) / city.tick_minutes
    return max(work + float(city.demand @ driving), 1.0)


def _where_freed(scenario: RedeployScenario, by_node: np.ndarray) -> np.ndarray:
    """For a call at each node, the mean of `by_node` where its ambulance becomes free."""
    process = call_process_of(scenario)
    at_hospital = np.diff(process.hospital_cdf, axis=1, prepend=0) @ by_node[process.hospital_node]
    return by_node + process.transport_probability * (at_hospital - by_node)


def _load_by_hour(rates: np.ndarray, service_hours: float) -> np.ndarray:
    middles, calls = np.arange(len(rates)) + 0.5, np.append(0, rates.cumsum())

    def calls_until(hours: np.ndarray) -> np.ndarray:
        cycles, rest = np.divmod(hours, len(rates))
        return cycles * calls[-1] + np.interp(rest, np.arange(len(calls)), calls)

    return np.maximum(calls_until(middles + service_hours) - calls_until(middles), 1e-9)


def mean_residual_work(scenario: RedeployScenario, city: City, unit_minutes: float) -> np.ndarray:
    """The mean residual life of the time on scene, with a trip to hospital taken at its mean."""
    times = np.linspace(0, 16, 2049)
    ended = scenario.scene_minutes.cdf(times * unit_minutes)
    if (hospitals := scenario.hospitals) is not None:
        process = call_process_of(scenario)
        handovers = np.array([law.mean_minutes for law in hospitals.handovers])
        shares = np.diff(process.hospital_cdf, axis=1, prepend=0)
        extra = city.demand @ (shares * (process.to_hospital * city.tick_minutes + handovers))
        delayed = scenario.scene_minutes.cdf(times * unit_minutes - extra.sum())
        ended = ended + hospitals.transport_probability * (delayed - ended)
    running = 1 - ended
    left = running[::-1].cumsum()[::-1] * times[1] / np.maximum(running, 1e-6)
    return np.interp(np.linspace(0, 1, WORK_STEPS + 1), times / (times + 1), left)
