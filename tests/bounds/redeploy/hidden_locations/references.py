"""Slow, plain versions of the problems that `hidden-locations` is compared with."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.releases import RevealedTimes
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT


def outcomes_of(scenario):
    """(chance, node, ending, drive to hospital, node where it ends) for each way a call can go."""
    city, process = city_of(scenario), call_process_of(scenario)
    transported, listed = process.transport_probability, []
    for node, demand in enumerate(city.demand):
        listed.append((demand * (1 - transported), node, 0, 0.0, node))
        for hospital, share in enumerate(np.diff(process.hospital_cdf[node], prepend=0)):
            drive, site = process.to_hospital[node, hospital], process.hospital_node[hospital]
            listed.append((demand * transported * share, node, 1 + hospital, drive, site))
    return [outcome for outcome in listed if outcome[0] > 0]


def random_times(scenario, seed, calls):
    """Whole numbers, so that ambulances often come back at the very instant of a call."""
    rng, endings = np.random.default_rng(seed), 1 + len(call_process_of(scenario).hospital_node)
    time = rng.integers(1, rng.integers(3, 14), calls).cumsum().astype(float)
    handover = rng.integers(0, 5, (calls, endings)) * (np.arange(endings) > 0)
    on_scene = time + city_of(scenario).fleet.chute + rng.integers(0, 8, calls)
    return RevealedTimes(time, on_scene[:, None] + handover)


def true_optimum(scenario, times):
    """The best policy that knows the revealed times, under the real rules.

    An ambulance is (when it is free, its base or -1 on a call, the node where that call ends).
    """
    city, outcomes = city_of(scenario), outcomes_of(scenario)

    def choices(ambulance, now):
        until, base, node = ambulance
        if base >= 0 or until > now:
            return [ambulance]
        return [(until + back, base, 0) for base, back in enumerate(city.travel.inbound[node])]

    def before(call, fleet):
        if call == len(times.arrival):
            return 0.0
        now = times.arrival[call] + INSTANT
        return max(
            meet(call, tuple(sorted((until * (until > now), *rest) for until, *rest in placed)))
            for placed in product(*(choices(ambulance, now) for ambulance in fleet))
        )

    @cache
    def meet(call, fleet):
        idle = [index for index, (until, _, _) in enumerate(fleet) if until == 0]
        if not idle:
            return before(call + 1, fleet)
        total = 0.0
        for chance, node, ending, drive, end in outcomes:
            out, base, sent = min(
                (city.travel.outbound[node, fleet[i][1]], fleet[i][1], i) for i in idle
            )
            busy = (times.finish[call, ending] + out + drive, -1, end)
            later = before(call + 1, (*fleet[:sent], busy, *fleet[sent + 1 :]))
            total += chance * (city.covers[node, base] + later)
        return total

    return before(0, tuple((0.0, int(base), 0) for base in city.fleet.home))


def relaxed_optimum(scenario, times, may_skip=True, may_lose=True):
    """The recursion of docs/bounds/hidden-locations.md, node by node."""
    city, outcomes = city_of(scenario), outcomes_of(scenario)
    calls, bases = len(times.arrival), range(city.bases)

    def release(call, base, node, ending, drive, end):
        back = times.finish[call, ending] + city.travel.outbound[node, base] + drive
        back += city.travel.inbound[end].min()
        in_time = (k for k in range(call + 1, calls) if back <= times.arrival[k] + INSTANT)
        return next(in_time, calls)

    @cache
    def before(call, idle, busy_state):
        if call == calls:
            return 0.0
        later = tuple(sorted(each for each in busy_state if each > call))
        joining = combinations_with_replacement(bases, len(busy_state) - len(later))
        return max(meet(call, tuple(sorted(idle + joined)), later) for joined in joining)

    @cache
    def meet(call, idle, busy_state):
        def without(base, released):
            slot = idle.index(base)
            return before(call + 1, idle[:slot] + idle[slot + 1 :], (*busy_state, released))

        if not idle:
            return before(call + 1, idle, busy_state)
        possible = {release(call, base, *outcome[1:]) for base in bases for outcome in outcomes}
        answered, skipped = np.zeros((2, len(bases)))
        for chance, node, *how in outcomes:
            closest = min(
                idle, key=lambda base, node=node: (city.travel.outbound[node, base], base)
            )
            soonest = release(call, closest, node, *how)
            answered[closest] += chance * (city.covers[node, closest] + without(closest, soonest))
            by_others = any(city.covers[node, base] for base in idle if base != closest)
            best = max(without(base, each) for base in idle for each in possible if each >= soonest)
            skipped[closest] += chance * (by_others + best)
        served = np.maximum(answered, skipped * may_skip).sum()
        return max(served, before(call + 1, idle, busy_state) * may_lose)

    return before(0, tuple(sorted(city.fleet.home.tolist())), ())


def optimum_in_environment(env, scenario, times):
    """`true_optimum` again, by playing every outcome of every call in the real environment."""
    city, worlds = city_of(scenario), []
    scene = times.finish[:, 0] - times.arrival - city.fleet.chute
    for calls in product(outcomes_of(scenario), repeat=len(times.arrival)):
        chance, node, ending, drive, end = map(np.array, zip(*calls, strict=True))
        handover = times.finish[np.arange(len(scene)), ending] - times.finish[:, 0]
        episode = RedeployEpisode(0, times.arrival, node, scene, drive, handover, end)
        worlds.append((chance.prod(), calls, episode))

    def best(worlds, actions):
        total, undecided = 0.0, {}
        for chance, calls, episode in worlds:
            env.reset(options={"episode": episode})
            steps = [env.step(action) for action in actions]
            seen = env.simulator.state.worlds["next_call"][0]
            if steps and steps[-1][2]:
                total += chance * sum(step[1] for step in steps)
            else:
                undecided.setdefault(calls[:seen], []).append((chance, calls, episode))
        for past, alike in undecided.items():
            useful = city.bases if len(past) < len(times.arrival) else 1
            total += max(best(alike, [*actions, base]) for base in range(useful))
        return total

    return best(worlds, [])
