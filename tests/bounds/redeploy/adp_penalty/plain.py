"""Penalised play of one episode at a time, with no merging, and policies to play it with."""

import zlib

import numba
import numpy as np

from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.dynamics import decide, start
from ems_gym.model.redeploy.simulator import RedeploySimulator
from ems_gym.model.redeploy.state import NONE
from ems_gym.model.redeploy.view import write_mask
from ems_gym.solvers.adp.basis import basis_of
from ems_gym.solvers.adp.fitting import Fit
from ems_gym.solvers.adp.jumps import Penalty, jump_tables, new_workspace
from ems_gym.solvers.adp.penalty import play_on
from ems_gym.solvers.adp.probes import probes_of, sampling_of
from ems_gym.solvers.adp.search import Search
from ems_gym.solvers.adp.weights import Parametrisation
from ems_gym.solvers.adp.work import work_law
from ems_gym.support.compiled import specialised
from tests.helpers.play import play

BEGIN, LOOK = -2, -1


@numba.njit
def _act(model, state, action, mask):
    world, ambulances = state.worlds[0], state.ambulances[0]
    if action == BEGIN:
        start(model.city.travel, model.city.fleet.home, world, ambulances)
    elif action == LOOK:
        write_mask(model.city, world, ambulances, mask)
    else:
        decide(model.city, model.rewards, world, ambulances, state.calls[0], action)


class PenalisedCity:
    """A city with an h of random weights. With `whole_sums`, no refund is sampled."""

    def __init__(self, scenario, seed=0, whole_sums=False):
        law = work_law(scenario)
        form = Parametrisation(scenario, basis_of(scenario, law))
        h = form.h_of(np.random.default_rng(seed).normal(0, 0.3, len(form.first_guess())))
        self.scenario, self.penalty = scenario, Penalty(h, jump_tables(scenario, law))
        self.sampling = sampling_of(scenario, law, *(1e9, 1e-9) if whole_sums else (3, 0.4))
        self.env, self.simulator = env_for(scenario), RedeploySimulator(scenario, 1)
        self.work = new_workspace(self.simulator.model, self.penalty)
        self.play_on = self.act = None

    def search(self, states=10**6, is_exact=True):
        fit = Fit(self.penalty, self.penalty.h, 0.5)
        return Search(self.scenario, fit, self.sampling, states, is_exact)

    def penalty_of(self, policy, episode):
        """The reward of a policy in the environment, less the penalised reward of its actions."""
        actions = []

        def recorded(observation, info):
            actions.append(policy(observation, info))
            return actions[-1]

        reward = play(self.env, recorded, episode)
        return reward - self.best(episode, actions)

    def best(self, episode, actions=None):
        """The penalised reward of these actions, or else the most of any."""
        self.simulator.load(episode)
        model, state, mask = self.simulator.model, self.simulator.state, self.work.mask
        calls = state.calls[0, : len(episode) + 1]
        probes, times = probes_of(self.sampling, episode.key, calls), calls["time"].copy()
        calls["time"] = np.inf
        world = state.worlds[0]
        fixed = model, self.penalty, probes, world, state.ambulances[0], calls, self.work
        self.play_on = self.play_on or specialised(play_on, *fixed, 0.0, 0.0)
        self.act = self.act or specialised(_act, model, state, 0, mask)

        def after(action, depth, call, probed):
            self.act(model, state, action, mask)
            total = 0.0
            while True:
                more, probed = self.play_on(*fixed, probed, times[call])
                total += more
                if world["decision"] != NONE:
                    break
                if times[call] == np.inf:
                    return total
                calls["time"][call], call = times[call], call + 1
            if actions is not None:
                return total + after(actions[depth], depth + 1, call, probed)
            self.act(model, state, LOOK, mask)
            saved, best = [array.tobytes() for array in state], -np.inf
            for each in np.flatnonzero(mask).tolist():
                for array, kept in zip(state, saved, strict=True):
                    array.view(np.uint8).flat = np.frombuffer(kept, np.uint8)
                best = max(best, after(each, depth + 1, call, probed))
            return total + best

        return after(BEGIN, 0, 0, -1.0)


class Erratic:
    """Takes a legal action that a hash of all that it has seen picks. Use one for one episode."""

    def __init__(self, seed):
        self.seen = seed

    def __call__(self, observation, info):
        self.seen = zlib.crc32(observation.tobytes(), self.seen)
        legal = np.flatnonzero(info["action_mask"])
        return int(legal[self.seen // 7 % len(legal)])
