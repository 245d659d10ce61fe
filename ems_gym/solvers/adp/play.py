"""Whole episodes under a policy that is greedy in some h, with the penalty of another taken off.

The penalised reward has the mean of the reward, and a small part of its noise.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.randomness import random_bits, uniform
from ems_gym.model.redeploy.dynamics import decide, start
from ems_gym.model.redeploy.sampler import sample_calls
from ems_gym.model.redeploy.simulator import Model, RedeploySimulator
from ems_gym.model.redeploy.state import NONE, State
from ems_gym.model.redeploy.view import look, write_mask
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.jumps import Penalty, Workspace, new_workspace
from ems_gym.solvers.adp.penalty import play_on
from ems_gym.solvers.adp.probes import Probes, Sampling, probes_of
from ems_gym.solvers.adp.value import ValueFunction, action_values, first_best
from ems_gym.support.compiled import kernel, specialised

_NOISE_STREAM = -(2**41)  # a position of a key's stream that no episode uses


class Policy(NamedTuple):
    """Greedy in h. At a share of the decisions, each action's value first gets uniform noise."""

    h: ValueFunction
    noisy_share: float = 0.0
    noise: float = 0.0


class Samples(NamedTuple):
    """An episode as it stood at each of its arrival probes."""

    probes: np.ndarray
    features: np.ndarray
    earned: np.ndarray  # the penalised reward since the probe before, with this probe's refund
    readings: np.ndarray  # (probes, 3) as in `Workspace.reading`


def penalised_plays(
    scenario: RedeployScenario,
    penalty: Penalty,
    sampling: Sampling,
    policy: Policy,
    keys: Iterable[int],
) -> Iterator[tuple[float, Samples]]:
    """The penalised reward and the samples of each key's episode."""
    simulator = RedeploySimulator(scenario, 1)
    model, state, work = simulator.model, simulator.state, new_workspace(simulator.model, penalty)
    play: Any = None
    for key in keys:
        calls = state.calls[0, : sample_calls(simulator.source, key, state.calls[0]) + 1]
        probes = probes_of(sampling, key, calls)
        rows, columns = len(probes.arrivals) - 1, len(work.summary.features)
        arrays = np.empty((rows, columns)), np.empty(rows), np.empty((rows, 3))
        samples, times = Samples(probes.arrivals[:-1], *arrays), calls["time"].copy()
        calls["time"] = np.inf
        arguments = model, penalty, policy, probes, state, times, work, key, samples
        play = play or specialised(_play, *arguments)
        yield play(*arguments), samples


@kernel
def _play(
    model: Model,
    penalty: Penalty,
    policy: Policy,
    probes: Probes,
    state: State,
    times: np.ndarray,
    work: Workspace,
    key: int,
    samples: Samples,
) -> float:
    """The penalised reward of the calls in `state`, which are hidden and arrive at `times`."""
    city, world = model.city, state.worlds[0]
    ambulances, calls, values = state.ambulances[0], state.calls[0], work.by_action
    start(city.travel, city.fleet.home, world, ambulances)
    total, since_sample, probed, row, call = 0.0, 0.0, -1.0, 0, 0
    stream, draws = random_bits(key, _NOISE_STREAM), 0
    while True:
        stop = min(times[call], probes.arrivals[row].time)
        more, probed = play_on(model, penalty, probes, world, ambulances, calls, work, probed, stop)
        since_sample += more
        if world.decision != NONE:
            look(city, model.encoding, world, ambulances, work.seen)
            write_mask(city, world, ambulances, work.mask)
            action_values(city, policy.h, work.seen, work.mask, work.summary, work.by_base, values)
            noise = policy.noise * (uniform(stream, draws) < policy.noisy_share)
            for each in range(len(values)):
                values[each] += noise * uniform(stream, draws + 1 + each)
            draws += len(values) + 1
            decide(city, model.rewards, world, ambulances, calls, first_best(values))
        elif stop == np.inf:
            return total + since_sample
        elif stop == probes.arrivals[row].time:
            for feature in range(samples.features.shape[1]):
                samples.features[row, feature] = work.summary.features[feature]
            for column in range(len(work.reading)):
                samples.readings[row, column] = work.reading[column]
            samples.earned[row] = since_sample
            total, since_sample, row = total + since_sample, 0.0, row + 1
        else:
            calls[call].time, call = stop, call + 1
