"""The features in which h is linear. They are read from an agent's view, and from the queue.

Most are *coverage ahead*: the demand that is covered at least once, twice and three times, in each
of several layers. A layer looks some time ahead, with every ambulance keeping to its route, and
may stretch or shrink the reach of an ambulance. The last layers also count ambulances that are on
calls, at the base nearest to where each may become free.

A layer's demand is a sample of equally weighty points, each with a node, a priority, a dispatch
delay and a level of reward. A set of points is a few machine words, so coverage is a count of bits.
An ambulance that counts only in part, such as one that may be free in time, covers that share of
its points. Times are in ticks, and the features' own are in busy times.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.objective import Objective, is_timely, reward_of
from ems_gym.model.redeploy.travel import Travel, drive_to_base, passed_toward_base
from ems_gym.model.redeploy.view import ON_CALL, TO_BASE, View
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.work import MAX_STAGES, WorkLaw, busy_ticks
from ems_gym.support.compiled import inlined, kernel, subroutine

# A layer looks at times between its first two numbers, in busy times. The third is its reach.
_EVENTUALLY = 1e9
LAYERS = np.array(
    [
        (0.0, 0.0, 1.0),
        (0.0, 0.1, 1.0),
        (0.1, 0.22, 1.0),
        (0.22, 0.4, 1.0),
        (0.4, 0.7, 1.0),
        (0.0, 0.25, 1.5),
        (0.0, 0.25, 0.6),
        (_EVENTUALLY, _EVENTUALLY, 1.0),
        (_EVENTUALLY, _EVENTUALLY, 1.5),
        (_EVENTUALLY, _EVENTUALLY, 0.6),
        (0.2, 0.7, 1.0),
        (0.5, 1.5, 1.3),
    ]
)
LAYER_COUNT, DEPTHS = len(LAYERS), 3
_DIVERTIBLE_LAYERS = 2  # the first ones count an ambulance that may be diverted, at its call
_RELIEF_WITHIN = 0.35, 0.9  # the last ones count a call that ends within this many busy times
_FIRST_RELIEF = LAYER_COUNT - len(_RELIEF_WITHIN)
_FREE_WITHIN = 0.12, 0.3, 0.6, 1.1

# After the coverage come sums over the ambulances on calls: the mean time left, and the chance of
# being free within each of `_FREE_WITHIN`. Each base's two features follow the `SHARED` ones.
ON_CALLS = LAYER_COUNT * DEPTHS
_CALL_FEATURES = 1 + len(_FREE_WITHIN)
MAX_CLASSES = 4
(
    DIVERTIBLE,  # the ambulances that could be diverted
    AT_STAKE,  # the drive that is left to those of them that would be timely
    DRIVING,
    DRIVE_LEFT,
    WAITING,
    PROSPECTS,  # what the waiting calls may still earn
    FREE_OF_CLASS,
) = range(ON_CALLS + _CALL_FEATURES, ON_CALLS + _CALL_FEATURES + 7)
SHARED = FREE_OF_CLASS + MAX_CLASSES

_ROUTE_STEPS, _ROUTE_STEP = 64, 0.025  # of the drive that is left, in busy times
_AGES, _AGE_STEP, _FIRST_AGE = 160, 1 / 32, -1.0  # of the time since reaching the scene
_MAX_KINDS_OF_CALL = 16
_ROUNDING = 1e-3  # of the times in a view, with room to spare
_ALL = np.uint64(2**64 - 1)


class Basis(NamedTuple):
    """N nodes, B bases, A ambulances and P priorities. A set of points is L layers of W words."""

    time_scale: float  # the busy time
    point: float  # its weight: the calls that it has in a busy time
    cover: np.ndarray  # (positions, L W) the points that each position covers
    eligible: np.ndarray  # (A, L W) those at whose level of reward each ambulance counts
    diverting: np.ndarray  # (P, L W) those for which a call of each priority may be left
    route: np.ndarray  # (B, N, steps) the position on the way to a base; empty unless en route
    ambulance_class: np.ndarray  # (A,) by rewards
    # (N, 3) for a call at each node: its kind, and the bases nearest to it and to its hospital
    of_call: np.ndarray
    # (kinds, ages, columns) its features, then for each relief the chance of ending at either place
    by_age: np.ndarray


class Summary(NamedTuple):
    """A state's features, with what it takes to change one ambulance. `summarize` writes it."""

    features: np.ndarray  # (SHARED + 2 B,)
    points: np.ndarray  # (A + 1, L W) what each ambulance covers; the last row is scratch
    depth: np.ndarray  # (DEPTHS + 1, L W) the points that are covered more than 0, 1, ... times


def new_summary(basis: Basis, bases: int) -> Summary:
    ambulances, words = basis.eligible.shape
    return Summary(
        np.zeros(SHARED + 2 * bases),
        np.zeros((ambulances + 1, words), np.uint64),
        np.zeros((DEPTHS + 1, words), np.uint64),
    )


def words_in_a_layer(ambulances: int) -> int:
    return min(max(-(-ambulances // 4), 4), 24)


def basis_of(scenario: RedeployScenario, law: WorkLaw) -> Basis:
    city, busy_time = city_of(scenario), busy_ticks(scenario)
    words = words_in_a_layer(city.ambulances)
    layers = [_layer(scenario, city, number, 64 * words) for number in range(LAYER_COUNT)]
    cover, eligible, diverting = (np.hstack(parts) for parts in zip(*layers, strict=True))
    route = np.empty((city.bases * city.fleet.en_route, len(city.demand), _ROUTE_STEPS), np.uint16)
    _write_routes(city.travel, busy_time * _ROUTE_STEP, route)
    calls = float(np.mean(scenario.hourly_rates)) * city.tick_minutes / 60 * busy_time
    _, by_rewards = np.unique(city.objective.reward, axis=1, return_inverse=True)
    return Basis(
        busy_time,
        calls / (64 * words),
        cover,
        eligible,
        diverting,
        route,
        np.minimum(by_rewards.ravel(), MAX_CLASSES - 1),
        *_kinds_of_call(city, law, busy_time),
    )


def _layer(
    scenario: RedeployScenario, city: City, number: int, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One layer's `cover`, `eligible` and `diverting`.

    The best of several ambulances earns the sum, over the levels of reward, of the rise to that
    level if one of them reaches it. So a level's demand is weighted by that rise.
    """
    travel, fleet, objective = city.travel, city.fleet, city.objective
    levels = [np.unique(np.append(row, 0.0)) for row in objective.reward]
    priority = np.concatenate([np.full(len(each) - 1, p) for p, each in enumerate(levels)])
    level = np.concatenate([each[1:] for each in levels])
    worth = objective.share[priority] * np.concatenate([np.diff(each) for each in levels])
    # Neighbouring nodes come together, so an evenly spaced sample is spread evenly over the map.
    ranked = travel.outbound.argsort(axis=1, kind="stable")[:, :3]
    nodes = np.lexsort((travel.outbound.min(axis=1), *ranked.T[::-1]))
    weights = np.outer(worth, city.demand[nodes]).cumsum()
    # A word's first bits are spread over the sample too, since a share of points is taken there.
    spread = np.argsort(np.arange(64) * 0.618034 % 1).argsort()
    order = (np.arange(count // 64)[:, None] + spread * (count // 64)).ravel()
    quantiles = (order + (0.5 + number * 0.618034) % 1) / count
    row, column = np.divmod(np.searchsorted(weights, quantiles * weights[-1]), len(nodes))
    node, priority = nodes[column], priority[row]
    delay = _delay_quantiles(scenario, city, (order * 0.754878 + number / LAYER_COUNT) % 1)
    covers = np.empty((city.bases + len(nodes) * (fleet.en_route or fleet.diverts), count), bool)
    for each in np.unique(priority):
        own = priority == each
        legs = [(fleet.chute, travel.outbound_for(each)[node[own]].T)]
        if len(covers) > city.bases:
            legs.append((fleet.rolling_chute, travel.between_for(each)[:, node[own]]))
        response = np.vstack([chute + drive / LAYERS[number, 2] for chute, drive in legs])
        covers[:, own] = is_timely(objective, each, delay[own] + response)
    eligible = level[row] <= objective.reward[priority].T
    return _as_words(covers), _as_words(eligible), _as_words(fleet.may_divert[:, priority])


def _delay_quantiles(scenario: RedeployScenario, city: City, shares: np.ndarray) -> np.ndarray:
    delay = scenario.dispatch_delay_minutes
    if delay is None or delay.distribution == "constant":
        return np.full(len(shares), city.objective.mean_delay)
    ticks = np.linspace(0, 1.01 * city.objective.threshold.max(), 512)
    return ticks[np.searchsorted(delay.cdf(ticks[:-1] * city.tick_minutes), shares)]


def _as_words(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(table, axis=1, bitorder="little")).view("<u8")


@kernel
def _write_routes(travel: Travel, step: float, route: np.ndarray) -> None:
    for base in range(len(route)):
        for start in range(route.shape[1]):
            node = start
            for left in range(_ROUTE_STEPS - 1, -1, -1):
                driven = drive_to_base(travel, node, base) - (left + 0.5) * step
                node = passed_toward_base(travel, node, base, driven)
                route[base, start, left] = node


def _kinds_of_call(city: City, law: WorkLaw, busy_time: float) -> tuple[np.ndarray, np.ndarray]:
    """`of_call` and `by_age`. Nodes are of one kind if their mean transports are alike."""
    transport = (law.chance * law.transport).sum(axis=1)
    rounded = np.rint(transport / max(transport.max(), 1) * (_MAX_KINDS_OF_CALL - 1))
    _, examples, kind = np.unique(rounded, return_index=True, return_inverse=True)
    nearest, nodes = city.travel.inbound.argmin(axis=1), np.arange(len(kind))
    likeliest = 1 + law.chance[:, 1:].argmax(axis=1) if law.chance.shape[1] > 1 else 0
    of_call = np.column_stack([kind, nearest, nearest[law.end_node[nodes, likeliest]]])
    stages, ages = np.arange(MAX_STAGES), _FIRST_AGE + _AGE_STEP * np.arange(_AGES)
    times, by_age = stages * law.step / busy_time, []
    for node in examples:
        rest = np.maximum(stages - law.transport[node, :, None], 0)
        running = law.chance[node, :, None] * np.take_along_axis(law.at_least, rest, axis=1)
        parts = running[0], running[1:].sum(axis=0)  # by whether the call ends on scene

        def ends(within: float, part: np.ndarray) -> np.ndarray:
            return np.interp(ages, times, part) - np.interp(ages + within, times, part)

        whole = running.sum(axis=0)
        left = np.interp(ages, times, whole[::-1].cumsum()[::-1]) * law.step / busy_time
        columns = [left + np.maximum(-ages, 0), *(ends(within, whole) for within in _FREE_WITHIN)]
        columns += [ends(within, part) for within in _RELIEF_WITHIN for part in parts]
        survival = np.interp(ages, times, whole)
        # Beyond the ages that occur, the last row that means anything is repeated.
        rows = np.minimum(np.arange(_AGES), np.count_nonzero(survival > 1e-4) - 1)
        by_age.append(np.transpose(columns)[rows] / survival[rows, None])
    return of_call, np.array(by_age)


@inlined
def count_bits(word: Any) -> Any:
    """The compiler makes one instruction of this."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@inlined
def _first_bits(share: float) -> Any:
    count = int(min(max(share, 0.0), 1.0) * 64 + 0.49)
    return _ALL >> np.uint64(64 - count) if count else np.uint64(0)


@inlined
def cover_when_free(
    basis: Basis, index: int, place: int, base: int, trip: float, out: np.ndarray
) -> None:
    """The points of an ambulance that is at `place`, and has `trip` left to drive to a base."""
    words, left, cover = np.uint64(len(out) // LAYER_COUNT), trip / basis.time_scale, basis.cover
    for layer in range(np.uint64(LAYER_COUNT)):
        start, end, position, share = LAYERS[layer, 0], LAYERS[layer, 1], base, _ALL
        if len(basis.route):
            if left > (start + end) / 2:
                step = min(int((left - (start + end) / 2) / _ROUTE_STEP), _ROUTE_STEPS - 1)
                node = basis.route[base, place, step] if end else place
                position = len(basis.route) + int(np.int64(node))
        elif left > start:
            share = _first_bits((end - left) / (end - start))
        for word in range(layer * words, (layer + np.uint64(1)) * words):
            out[word] = (
                cover[np.uint64(position), word] & basis.eligible[np.uint64(index), word] & share
            )


@inlined
def _age(basis: Basis, node: int, past_arrival: float) -> tuple[int, int, float]:
    """The kind of a call, the row of `by_age` before its age, and how far it is to the next."""
    age = min(max((past_arrival / basis.time_scale - _FIRST_AGE) / _AGE_STEP, 0.0), _AGES - 1.001)
    return basis.of_call[node, 0], int(age), age - int(age)


@inlined
def _at_age(basis: Basis, age: tuple[int, int, float], column: int) -> float:
    kind, row, further = age
    earlier = basis.by_age[kind, row, column]
    return earlier + further * (basis.by_age[kind, row + 1, column] - earlier)


@inlined
def cover_on_call(
    basis: Basis, index: int, node: int, priority: int, past_arrival: float, out: np.ndarray
) -> None:
    """The points of an ambulance that reached its call so long ago, or is still on its way."""
    words, age, cover = len(out) // LAYER_COUNT, _age(basis, node, past_arrival), basis.cover
    for word in range(_FIRST_RELIEF * words):
        out[word] = 0
    if is_divertible(basis, priority, past_arrival):
        position = len(cover) - len(basis.of_call) + node
        for word in range(_DIVERTIBLE_LAYERS * words):
            eligible = basis.diverting[priority, word] & basis.eligible[index, word]
            out[word] = cover[position, word] & eligible
    on_scene, at_hospital = basis.of_call[node, 1], basis.of_call[node, 2]
    for relief in range(LAYER_COUNT - _FIRST_RELIEF):
        # Turning the shares by the node makes those of different calls nearly independent.
        turn, column = np.uint64(1 + node * 39 % 63), _CALL_FEATURES + 2 * relief
        chance = _at_age(basis, age, column)
        first, both = _first_bits(chance), _first_bits(chance + _at_age(basis, age, column + 1))
        first = (first << turn) | (first >> (np.uint64(64) - turn))
        second = ((both << turn) | (both >> (np.uint64(64) - turn))) & ~first
        for word in range((_FIRST_RELIEF + relief) * words, (_FIRST_RELIEF + relief + 1) * words):
            points = (cover[on_scene, word] & first) | (cover[at_hospital, word] & second)
            out[word] = points & basis.eligible[index, word]


@inlined
def is_divertible(basis: Basis, priority: int, past_arrival: float) -> bool:
    some = np.uint64(0)
    for word in range(basis.diverting.shape[1] // LAYER_COUNT if past_arrival < -_ROUNDING else 0):
        some |= basis.diverting[priority, word]
    return some != 0


@inlined
def earning(objective: Objective, index: int, priority: int, response: float) -> float:
    """What a call earns from a chute and drive that a view shows, if its delay was the mean."""
    return reward_of(objective, priority, index, objective.mean_delay + response - _ROUNDING)


@inlined
def add_on_call(
    basis: Basis,
    objective: Objective,
    index: int,
    node: int,
    priority: int,
    busy: float,
    trip: float,
    weights: np.ndarray,
    is_sum: bool,
) -> float:
    """The worth of its own features under `weights` or, if `is_sum`, add them to that array."""
    age, worth = _age(basis, node, busy - trip), 0.0
    for column in range(_CALL_FEATURES):
        worth += _use(weights, ON_CALLS + column, _at_age(basis, age, column), is_sum)
    if is_divertible(basis, priority, busy - trip):
        at_stake = (
            (earning(objective, index, priority, trip) > 0) * (trip - busy) / basis.time_scale * 10
        )
        worth += _use(weights, DIVERTIBLE, 1.0, is_sum) + _use(weights, AT_STAKE, at_stake, is_sum)
    return worth


@inlined
def add_free(
    basis: Basis,
    index: int,
    base: int,
    trip: float,
    is_alone: bool,
    weights: np.ndarray,
    is_sum: bool,
) -> float:
    """Like `add_on_call`, for an ambulance that is at a base or on its way there."""
    worth = _use(weights, DRIVING, 1.0 * (trip > 0), is_sum)
    worth += _use(weights, DRIVE_LEFT, trip / basis.time_scale, is_sum)
    worth += _use(weights, FREE_OF_CLASS + basis.ambulance_class[index], 1.0, is_sum)
    worth += _use(weights, SHARED + 2 * base, 1.0, is_sum)
    return worth + _use(weights, SHARED + 2 * base + 1, 1.0 * is_alone, is_sum)


@inlined
def _use(weights: np.ndarray, feature: int, amount: float, is_sum: bool) -> float:
    if is_sum:
        weights[feature] += amount
    return weights[feature] * amount


@subroutine
def summarize(basis: Basis, objective: Objective, view: View, summary: Summary) -> int:
    """Write the features of a view, with an empty queue. Returns the number of free ambulances.

    An ambulance in question counts for nothing.
    """
    features, points, depth = summary
    words, free = points.shape[1], 0
    for feature in range(len(features)):
        features[feature] = 0.0
    for word in range(words):
        depth[0, word] = depth[1, word] = depth[2, word] = depth[3, word] = 0
    for index in range(len(view.ambulances)):
        seen, own = view.ambulances[index], points[index]
        if seen.status <= TO_BASE:
            is_alone = features[SHARED + 2 * seen.base] == 0
            cover_when_free(basis, index, seen.place, seen.base, seen.trip, own)
            add_free(basis, index, seen.base, seen.trip, is_alone, features, True)
            free += 1
        elif seen.status == ON_CALL:
            node, priority = seen.place, seen.priority
            cover_on_call(basis, index, node, priority, seen.busy - seen.trip, own)
            add_on_call(
                basis, objective, index, node, priority, seen.busy, seen.trip, features, True
            )
        else:
            for word in range(words):
                own[word] = 0
        once, twice, thrice, more = depth[0], depth[1], depth[2], depth[3]
        for word in range(words):
            more[word] |= thrice[word] & own[word]
            thrice[word] |= twice[word] & own[word]
            twice[word] |= once[word] & own[word]
            once[word] |= own[word]
    width = np.uint64(words // LAYER_COUNT)
    for layer in range(np.uint64(LAYER_COUNT)):
        for times in range(DEPTHS):
            count = 0
            for word in range(layer * width, (layer + np.uint64(1)) * width):
                count += count_bits(depth[times, word])
            features[np.int64(layer) * DEPTHS + times] = count * basis.point
    return free


@inlined
def coverage_with(basis: Basis, weights: np.ndarray, summary: Summary, index: int) -> float:
    """The worth of the coverage, if an ambulance had the scratch row's points for its own."""
    old, new, depth = summary.points[index], summary.points[-1], summary.depth
    width, worth = np.uint64(len(new) // LAYER_COUNT), 0.0
    for layer in range(np.uint64(LAYER_COUNT)):
        once = twice = thrice = 0
        for word in range(layer * width, (layer + np.uint64(1)) * width):
            kept, added = ~old[word], new[word]
            one = depth[1, word] | (depth[0, word] & kept)
            two = depth[2, word] | (depth[1, word] & kept)
            three = depth[3, word] | (depth[2, word] & kept)
            once += count_bits(one | added)
            twice += count_bits(two | (one & added))
            thrice += count_bits(three | (two & added))
        at = np.int64(layer) * DEPTHS
        worth += weights[at] * once + weights[at + 1] * twice + weights[at + 2] * thrice
    return worth * basis.point


@inlined
def slope_of(basis: Basis, weights: np.ndarray) -> float:
    """The change in h for each tick that is added to the start of a call."""
    row, kind, total = int(-_FIRST_AGE / _AGE_STEP), len(basis.by_age) // 2, 0.0
    for column in range(_CALL_FEATURES):
        change = basis.by_age[kind, row - 8, column] - basis.by_age[kind, row, column]
        total += weights[ON_CALLS + column] * change
    return total / (8 * _AGE_STEP * basis.time_scale)
