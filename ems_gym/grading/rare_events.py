"""How much one event, too rare to have been sampled, could change an episode's reward.

Among m sampled calls, a kind of call with a probability below 3 / m may well be absent. So each
quantity is taken at its *tail mean*: its mean over the top 3 / m of its distribution. An event is
then a call of that reward, or a call that holds an ambulance for that much longer than usual,
together with the calls that this ambulance could have answered meanwhile.

A call that finds every ambulance busy is seldom the only one. So an event may also be the rest of a
burst: the root mean square of the losses that `bursts` samples, less one call's reward.
"""

from typing import Any

import numpy as np

from ems_gym.grading.bursts import burst_losses
from ems_gym.model.task import Task
from ems_gym.scenario.durations import Duration

UNSEEN_EVENTS = 3
_GRID_POINTS = 400


def event_size(task: Task, episodes: int, was_swamped: bool = False) -> float:
    """The size of such an event, in units of total reward, for a sample of so many episodes."""
    losses = burst_losses(task.scenario, was_swamped)
    bursts, single = losses[losses > 0], single_event_size(task, episodes)
    if not len(bursts):
        return single
    rest = np.sqrt(np.mean(bursts**2)) - task.mean_max_reward / task.expected_calls
    # Even at a raised load, the sample might be due fewer bursts than are allowed for.
    due = min(episodes * len(bursts) / len(losses) / UNSEEN_EVENTS, 1.0)
    return max(single, float(due * rest))


def single_event_size(task: Task, episodes: int) -> float:
    """The same without bursts."""
    tail = min(UNSEEN_EVENTS / (episodes * task.expected_calls), 1.0)
    return (_in_dispatch if task.scenario.kind == "dispatch" else _in_city)(task, tail)


def tail_mean(values: np.ndarray, probabilities: np.ndarray, tail: float) -> float:
    """The mean of a discrete distribution over the top `tail` of its probability."""
    order = np.argsort(-values, kind="stable")
    within = np.diff(np.minimum(probabilities[order].cumsum(), tail), prepend=0.0)
    return float(values[order] @ within / tail)


def _in_dispatch(task: Any, tail: float) -> float:
    scenario, rewards = task.scenario, task.scenario.rewards
    rates = np.array([scenario.high_per_hour, scenario.low_per_hour])
    best = np.array([max(rewards.high_als, rewards.high_bls), rewards.low])
    holding = scenario.queue.holding_cost_per_hour if scenario.queue else 0.0
    return max(tail_mean(best, rates / rates.sum(), tail), holding * scenario.service_minutes / 60)


def _in_city(task: Any, tail: float) -> float:
    scenario, city, process = task.scenario, task.city, task.process
    priorities = np.array([each.share for each in scenario.call_priorities])
    reward = tail_mean(scenario.timely_rewards.max(axis=1), priorities / priorities.sum(), tail)
    minutes = np.append(0.0, np.geomspace(1e-5, 1, _GRID_POINTS) * scenario.horizon_hours * 60)
    # Each stage of a call is a distribution: its values in minutes, and their probabilities.
    round_trip = (
        city.travel.outbound.min(axis=1) + city.travel.inbound.min(axis=1)
    ) * city.tick_minutes
    stages = [(round_trip, city.demand), (minutes, _on_grid(scenario.scene_minutes, minutes))]
    if scenario.hospitals is not None:
        laws = scenario.hospitals.handovers
        chances = city.demand @ np.diff(process.hospital_cdf, prepend=0.0)
        handover = chances @ np.array([_on_grid(law, minutes) for law in laws])
        drives = city.demand @ process.to_hospital * city.tick_minutes
        for values, given_transport in ((minutes, handover), (drives, chances)):
            stages.append((values, process.transport_probability * given_transport))
    usual = sum(values @ chances for values, chances in stages)
    excess = max(tail_mean(values, chances, tail) - values @ chances for values, chances in stages)
    calls_a_minute = process.rate.max() / city.tick_minutes
    answered_a_minute = 1 / (usual + scenario.chute_minutes + scenario.ambulances / calls_a_minute)
    lost = min(excess, scenario.horizon_hours * 60) * answered_a_minute
    return max(reward, lost * task.mean_max_reward / task.expected_calls)


def _on_grid(law: Duration, minutes: np.ndarray) -> np.ndarray:
    """The probability of each of `minutes`, with a duration rounded up, or down to the last."""
    return np.diff(law.cdf(minutes[:-1]), prepend=0.0, append=1.0)
