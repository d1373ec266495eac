"""The order in which buses are eliminated, and the pattern of the factors that follows from it."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pf_server.errors import LimitError
from pf_server.kernel.layout import ROW, Pattern

INTERLEAVED_ROWS = 256  # their factors stay in the second-level cache


@dataclass(frozen=True)
class Ordering:
    order: np.ndarray  # the bus that is eliminated k-th
    rank: np.ndarray  # its inverse
    pattern: Pattern
    _keys: np.ndarray  # row × n + column of every block, sorted
    _slots: np.ndarray

    def has(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether the pattern has a block for each of these pairs of buses."""
        keys = self.rank[a] * len(self.order) + self.rank[b]
        places = np.searchsorted(self._keys, keys)  # the last key is the largest there can be
        return bool((self._keys[places] == keys).all())

    def slot(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Where each block lies while its row is eliminated."""
        return self._slots[np.searchsorted(self._keys, row * len(self.order) + column)]


def order_buses(
    count: int,
    from_node: np.ndarray,
    to_node: np.ndarray,
    max_fill: int,
    remote: Iterable[tuple[int, int]] = (),
) -> Ordering:
    """`remote` pairs a plant's bus with another bus that it holds."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    _join(neighbours, zip(from_node.tolist(), to_node.tolist(), strict=True))
    # A held bus's pivot is the effect of its plants' MVAr, which is 0 until the way there is gone.
    earlier: dict[int, set[int]] = defaultdict(set)
    for plant, held in (remote := list(remote)):
        earlier[held] |= _path(neighbours, plant, held)
    _join(neighbours, remote)
    remaining = _minimum_degree(neighbours, earlier, max_fill)
    order = np.array(_interleaved(_depth_first(remaining), remaining))
    later = [remaining[bus] for bus in order.tolist()]
    rank = np.argsort(order)
    degree = np.array([len(buses) for buses in later])
    row = np.repeat(np.arange(count), degree)
    column = rank[np.fromiter((bus for buses in later for bus in buses), np.int64, len(row))]
    column = column[np.lexsort((column, row))]
    transposed = np.lexsort((row, column))
    lower_row, lower_column = column[transposed], row[transposed]

    rows = np.zeros(count, ROW)
    rows["upper0"], rows["upper1"] = ranges(row, count)
    rows["lower0"], rows["lower1"] = ranges(lower_row, count)
    blocks = np.arange(len(row))
    upper_slot = 1 + blocks - rows["upper0"][row]
    lower_slot = 1 + degree[lower_row] + blocks - rows["lower0"][lower_row]
    keys = np.r_[
        np.arange(count) * (count + 1), row * count + column, lower_row * count + lower_column
    ]
    slots = np.r_[np.zeros(count), upper_slot, lower_slot].astype(np.uint32)[np.argsort(keys)]
    keys.sort()

    # Block (i, k) of L updates row i in every column that row k of U has.
    updates = degree[lower_column]
    before = np.r_[0, np.cumsum(updates)]
    used = np.arange(before[-1]) + np.repeat(rows["upper0"][lower_column] - before[:-1], updates)
    target = slots[np.searchsorted(keys, np.repeat(lower_row, updates) * count + column[used])]
    rows["target0"] = before[rows["lower0"]]
    pattern = Pattern(rows, lower_column.astype(np.uint32), column.astype(np.uint32), target)
    return Ordering(order, rank, pattern, keys, slots)


def ranges(row: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each of `count` rows starts and ends in a list that is sorted by row."""
    edges = np.searchsorted(row, np.arange(count + 1))
    return edges[:-1], edges[1:]


def _join(neighbours: list[set[int]], pairs: Iterable[tuple[int, int]]) -> None:
    for i, j in pairs:
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)


def _path(neighbours: list[set[int]], start: int, end: int) -> set[int]:
    """The buses of a shortest path, but for its end."""
    before, waiting = {start: start}, deque([start])
    while end not in before:
        bus = waiting.popleft()
        waiting += (other for other in sorted(neighbours[bus]) if other not in before)
        before |= {other: bus for other in neighbours[bus] if other not in before}
    path = set()
    while end != start:
        path.add(end := before[end])
    return path


def _minimum_degree(
    neighbours: list[set[int]], earlier: dict[int, set[int]], max_fill: int
) -> dict[int, set[int]]:
    """Tinney's scheme 2: the buses in order, each with its neighbours at the time that it goes.

    A bus waits for its `earlier` ones, unless they wait for it too.
    """
    queue = sorted((len(near), bus) for bus, near in enumerate(neighbours))
    gone: dict[int, set[int]] = {}
    fill = 0
    while len(gone) < len(neighbours):
        if not queue:
            bus = min(bus for bus in earlier if bus not in gone)
            del earlier[bus]
            queue = [(len(neighbours[bus]), bus)]
        degree, bus = heapq.heappop(queue)
        if bus in gone or degree != len(neighbours[bus]):
            continue
        if bus in earlier and not earlier[bus] <= gone.keys():
            continue  # the last of them will be its neighbour, and put it back
        clique = gone[bus] = neighbours[bus]
        fill += degree * degree
        if fill > max_fill:
            raise LimitError(
                f"the network is too densely meshed: one factorisation needs more than "
                f"{max_fill} block updates (--max-fill)"
            )
        for other in clique:
            near = neighbours[other]
            near |= clique
            near -= {bus, other}
            heapq.heappush(queue, (len(near), other))
    return gone


def _depth_first(later: dict[int, set[int]]) -> list[int]:
    """The same elimination tree in postorder: no more fill, and the rows used are still cached."""
    rank = {bus: k for k, bus in enumerate(later)}
    children: dict[int | None, list[int]] = {}
    for bus, near in later.items():
        children.setdefault(min(near, key=rank.__getitem__, default=None), []).append(bus)
    order, waiting = [], children[None]
    while waiting:
        order.append(waiting.pop())
        waiting += children.get(order[-1], ())
    return order[::-1]


def _interleaved(order: list[int], later: dict[int, set[int]]) -> list[int]:
    """In each run of buses, the leaves first, and so on up the tree.

    A row then seldom waits for the one before it, so the core works on several at once.
    """
    run = {bus: k // INTERLEAVED_ROWS for k, bus in enumerate(order)}
    height = dict.fromkeys(order, 0)
    for bus in order:
        for other in later[bus]:
            if run[other] == run[bus] and height[other] <= height[bus]:
                height[other] = height[bus] + 1
    return sorted(order, key=lambda bus: (run[bus], height[bus], len(later[bus])))
