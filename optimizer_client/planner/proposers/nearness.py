"""Which controls lie near each other."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from orpd.network.controls import KINDS
from orpd.network.problem import DispatchProblem


class Nearness:
    """By the impedance of the shortest path."""

    def __init__(self, network: DispatchProblem) -> None:
        branches, size = network.grid.branches, network.grid.size
        ends = branches.from_node, branches.to_node
        self._graph = csr_array((branches.strength, ends), shape=(size, size))
        self._graph.data = 1 / self._graph.data
        places = [(KINDS[c.kind].sets == "ratio", c.targets[0]) for c in network.controls]
        self._ends = np.array([[end[k] for end in ends] if tap else [k, k] for tap, k in places])

    def around(self, column: int, among: np.ndarray) -> np.ndarray:
        """The order of the columns `among`, nearest first."""
        away = dijkstra(self._graph, directed=False, indices=self._ends[column], min_only=True)
        return np.lexsort((among != column, away[self._ends[among]].min(axis=1)))
