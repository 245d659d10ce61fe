"""Districts: the nodes to which a base is the closest in some idle set.

Millions of idle sets share a few thousand districts a base, so a sum over nodes is done once for
each district and then looked up. Ties go to the base of the lowest index, as in the environment.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.support.errors import NotApplicable

MAX_DISTRICT_ENTRIES = 100_000_000
_ENTRIES_PER_BASE = 10  # a step of the search costs about as much as this many table entries
EMPTY = 0  # the district of a second ambulance at a base


@dataclass(frozen=True)
class Districts:
    """D districts, numbered base by base after `EMPTY`, over N nodes and B bases."""

    nodes: list[np.ndarray]  # for each base, (its districts, N): which nodes are in each
    first: np.ndarray  # (B,) each base's district when it is alone, which holds every node
    smallest: np.ndarray  # (B,) each base's district when every base has an ambulance
    shrunk: np.ndarray  # (D, B) what is left of a district once another base joins the idle set


def find_districts(outbound: np.ndarray, others: int, endings: int) -> Districts:
    """Each base's districts beside up to `others` other bases, from (N, B) travel times to nodes.

    `endings` serves only to foresee the size of the tables that `releases` will build.
    """
    node_count, bases = outbound.shape
    most_districts = MAX_DISTRICT_ENTRIES // (node_count * endings + _ENTRIES_PER_BASE * bases)
    nodes, first, smallest = [], [], []
    shrunk, count = [np.full((1, bases), EMPTY)], 1
    for base in range(bases):
        own = outbound[:, [base]]
        closer = (own < outbound) | ((own == outbound) & (base <= np.arange(bases)))
        closer_bits = [_as_bits(row) for row in closer.T]
        numbers, steps = _intersections(closer_bits, base, others, most_districts - count)
        first.append(count)
        smallest.append(count + numbers.setdefault(_as_bits(closer.all(axis=1)), len(numbers)))
        # The search's last layer is not expanded, and its rows are never read.
        table = np.full((len(numbers), bases), EMPTY)
        table.ravel()[: len(steps)] = count + np.array(steps, dtype=int)
        shrunk.append(table)
        nodes.append(_as_rows(list(numbers), node_count))
        count += len(numbers)
    all_shrunk = np.vstack(shrunk).astype(np.uint32)
    return Districts(nodes, np.array(first), np.array(smallest), all_shrunk)


def _intersections(
    closer: list[int], base: int, depth: int, limit: int
) -> tuple[dict[int, int], list[int]]:
    """Search one base's districts breadth first, with sets of nodes as the bits of integers.

    `closer[other]` holds the nodes that `base` keeps against `other`. Returns each district's
    number, and, district by district, the number of what each other base shrinks it to.
    """
    numbers, done = {closer[base]: 0}, 0
    steps: list[int] = []
    for _ in range(depth):
        for district in list(numbers)[done:]:
            steps += [numbers.setdefault(district & kept, len(numbers)) for kept in closer]
            done += 1
            if len(numbers) > limit:
                raise NotApplicable(
                    "the ways in which bases share out the nodes pass its limit of "
                    f"{MAX_DISTRICT_ENTRIES:,} table entries; use a coarser map or fewer bases"
                )
    return numbers, steps


def _as_bits(row: np.ndarray) -> int:
    return int.from_bytes(np.packbits(row).tobytes())


def _as_rows(districts: list[int], node_count: int) -> np.ndarray:
    width = (node_count + 7) // 8
    packed = np.frombuffer(b"".join(each.to_bytes(width) for each in districts), np.uint8)
    return np.unpackbits(packed.reshape(-1, width), axis=1, count=node_count).view(bool)
