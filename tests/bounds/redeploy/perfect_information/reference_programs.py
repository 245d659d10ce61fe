"""Programs of Chong (2016), chapter 5 and appendix C.3, with no shortcut but one.

Idle ambulances are counted at each call, since continuous time has no steps to count them at.
Dispatches may be late, and the chute time counts.
"""

from collections import defaultdict

import networkx as nx
import numpy as np
import pulp

from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.solvers.highs import solve_pulp


def dispatches(city, episode):
    """(call, base, next base, reward, when it gets there, the first call after that)."""
    bases, work = range(city.bases), episode.work
    for c, (time, node) in enumerate(zip(episode.time, episode.node, strict=True)):
        for j in bases:
            response = city.fleet.chute + city.travel.outbound[node, j]
            back = time + response + work[c] + city.travel.inbound[episode.end_node[c]]
            later = np.maximum(np.searchsorted(episode.time, back - INSTANT), c + 1).tolist()
            for k in bases:
                yield (
                    c,
                    j,
                    k,
                    int(response <= city.objective.threshold[0] + INSTANT),
                    back[k],
                    later[k],
                )


def ip2(city, episode, integer):
    """The optimum of IP2, or of its linear relaxation."""
    problem, calls, bases = _problem(), range(len(episode)), range(city.bases)
    category = "Integer" if integer else "Continuous"
    y = {
        (c, j): problem.add_variable(f"y_{c}_{j}", 0, city.ambulances, category)
        for c in calls
        for j in bases
    }
    leaving, arriving, rewards = defaultdict(list), defaultdict(list), []
    for c, j, k, reward, _, later in dispatches(city, episode):
        x = problem.add_variable(f"x_{c}_{j}_{k}", 0, 1, category)
        leaving[c, j].append(x)
        arriving[later, k].append(x)
        rewards += [x] * reward
    problem += pulp.lpSum(rewards)
    for c in calls:
        problem += pulp.lpSum(x for j in bases for x in leaving[c, j]) <= 1
        for j in bases:
            problem += pulp.lpSum(leaving[c, j]) <= y[c, j]
            stayed = (
                y[c - 1, j] - pulp.lpSum(leaving[c - 1, j]) if c else int(sum(city.fleet.home == j))
            )
            problem += y[c, j] == stayed + pulp.lpSum(arriving[c, j])
    return solve_pulp(problem).value if rewards else 0.0


def ip2_by_ambulance(scenario, episode, integer):
    """The same under a response plan, in continuous time, with a flow for each ambulance."""
    problem, geography, objective = _problem(), scenario.geography, []
    bases, category = geography.base_nodes, "Integer" if integer else "Continuous"
    answers = defaultdict(list)
    for a, home in enumerate(scenario.home_bases):
        leaving, arriving = defaultdict(list), defaultdict(list)
        for c, j, k in np.ndindex(len(episode), len(bases), len(bases)):
            rank = episode.priority[c]
            priority = scenario.call_priorities[rank]
            drive = geography.mode_minutes_from(priority.travel_mode, bases)[j, episode.node[c]]
            response = scenario.chute_minutes + priority.travel_factor * drive
            back = episode.time[c] + response + episode.work[c]
            back += geography.minutes_to(bases)[k, episode.end_node[c]]
            x = problem.add_variable(f"x_{a}_{c}_{j}_{k}", 0, 1, category)
            answers[c].append(x)
            leaving[c, j].append(x)
            arriving[max(np.searchsorted(episode.time, back - INSTANT), c + 1), k].append(x)
            if episode.delay[c] + response <= scenario.thresholds[rank] + INSTANT:
                objective.append(float(scenario.timely_rewards[rank, a]) * x)
        for j in range(len(bases)):
            present = pulp.lpSum([int(j == home)])
            for c in range(len(episode)):
                present = present + pulp.lpSum(arriving[c, j]) - pulp.lpSum(leaving[c, j])
                problem += present >= 0
    for options in answers.values():
        problem += pulp.lpSum(options) <= 1
    problem += pulp.lpSum(objective)
    return solve_pulp(problem).value if objective else 0.0


def pip(city, episode, gamma, call_probabilities):
    """The linear relaxation of PIP in discrete time. `gamma` has a row for each time step."""
    problem, bases = _problem(), range(city.bases)
    steps, rho = range(int(city.horizon)), city.demand @ city.covers
    y = {(t, j): problem.add_variable(f"y_{t}_{j}", 0) for t in steps for j in bases}
    leaving, arriving, objective = defaultdict(list), defaultdict(list), []
    for c, j, k, reward, back, _ in dispatches(city, episode):
        x, t = problem.add_variable(f"x_{c}_{j}_{k}", 0, 1), int(episode.time[c])
        leaving[t, j].append(x)
        arriving[max(int(back), t + 1), k].append(x)
        objective.append(reward * x)
    node_at = dict(zip(episode.time, episode.node, strict=True))
    for t in steps:
        if t in node_at:
            problem += pulp.lpSum(x for j in bases for x in leaving[t, j]) <= 1
        for j in bases:
            covered = float(t in node_at and city.covers[node_at[t], j])
            objective.append(
                float(-gamma[t, j] * (covered - call_probabilities[t] * rho[j])) * y[t, j]
            )
            problem += pulp.lpSum(leaving[t, j]) <= y[t, j]
            stayed = (
                y[t - 1, j] - pulp.lpSum(leaving[t - 1, j]) if t else int(sum(city.fleet.home == j))
            )
            problem += y[t, j] == stayed + pulp.lpSum(arriving[t, j])
    problem += pulp.lpSum(objective)
    return solve_pulp(problem).value


def network_flow(city, episode):
    """The optimum when several ambulances may answer one call."""
    graph, fleet = nx.MultiDiGraph(), city.ambulances
    graph.add_node("sink", demand=fleet)
    for j in range(city.bases):
        graph.add_node((0, j), demand=-int(sum(city.fleet.home == j)))
        nx.add_path(graph, [*((c, j) for c in range(len(episode) + 1)), "sink"], weight=0)
    for c, j, k, reward, _, later in dispatches(city, episode):
        graph.add_edge((c, j), (later, k), weight=-reward, capacity=1)
    return -nx.min_cost_flow_cost(graph)


def _problem():
    return pulp.LpProblem("reference", pulp.LpMaximize)
