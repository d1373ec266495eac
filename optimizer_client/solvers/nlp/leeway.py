"""How far a model's limits differ from the network's: by allowances, and by room for rounding."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from orpd.network.grid import Grid, add_up


def mvar_per_pu(grid: Grid) -> np.ndarray:
    """Per plant, the most by which its MVAr follow a voltage."""
    ends = np.r_[grid.branches.from_node, grid.branches.to_node]
    return add_up(ends, np.tile(grid.branches.strength, 2), grid.size)[grid.plants.node]


class Leeway:
    def __init__(
        self, grid: Grid, allowed: Mapping[Limit, float], flows: Collection[int], error_pu: float
    ) -> None:
        """For the power flows `flows`, whose voltage targets may still move by `error_pu`."""
        self._grid, self._error_pu = grid, error_pu
        self._allowed: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
        for limit, pu in allowed.items():
            if limit.contingency in flows:
                self._allowed[limit[:2]][limit.element] = pu

    def voltage(self, flow: int, limits: Interval) -> Interval:
        room = np.full(self._grid.size, self._error_pu)
        room[self._grid.targets] = 0
        return self._widened(flow, "voltage", limits, room)

    def mvar(self, flow: int, limits: Interval, saturating: bool) -> Interval:
        room = mvar_per_pu(self._grid) * self._error_pu * (not saturating)
        return self._widened(flow, "mvar", limits, room)

    def mw(self, flow: int, limits: Interval) -> Interval:
        return self._widened(flow, "mw", limits, np.zeros(len(limits.low)))

    def ratings(self, flow: int) -> np.ndarray:
        ratings = self._grid.branches.ratings * (1 - tuning.FLOW_PER_VOLTAGE * self._error_pu)
        return ratings + self._of(flow, "branch-flow", len(ratings))[:, None, None]

    def _widened(self, flow: int, what: str, limits: Interval, room: np.ndarray) -> Interval:
        low = limits.low - self._of(flow, f"low-{what}", len(room))
        high = limits.high + self._of(flow, f"high-{what}", len(room))
        room = room.clip(max=np.maximum(high - low, 0) * tuning.MOST_ROOM)
        return Interval(low + room, high - room)

    def _of(self, flow: int, kind: str, count: int) -> np.ndarray:
        values, allowed = np.zeros(count), self._allowed[flow, kind]
        values[list(allowed)] = list(allowed.values())
        return values
