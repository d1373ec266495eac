"""The nodes of a relaxation: the buses, then one behind each adjustable tap's ideal transformer."""

import numpy as np

from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.proof.chordal import Links, links_of
from orpd.network.problem import FEASIBLE_PU, DispatchProblem

_TAP_STRENGTH = 10.0  # pu: a tap parts its two voltages about as much as such a branch does


class Nodes:
    """Taps that move together from one bus have one voltage behind them, and so one node."""

    def __init__(self, network: DispatchProblem, box: Interval) -> None:
        """`box` has the controls' ranges in pu."""
        self.network, self.box = network, box
        branches, tapped = network.grid.branches, np.flatnonzero(network.tap_column >= 0)
        taps = np.c_[network.tap_column, branches.from_node, branches.ratio][tapped]
        _, first, tap = np.unique(taps, axis=0, return_index=True, return_inverse=True)
        self.before = branches.from_node[tapped[first]]  # per tap, as are the next two
        self.behind = network.grid.size + np.arange(len(first))
        self.ratio = box[network.tap_column[tapped[first]]]
        self.inner = branches.from_node.copy()  # per branch, where its pi section starts
        self.inner[tapped] = self.behind[tap]
        self.voltage = self._voltages()

    def links(self, *, across_taps: bool) -> Links:
        """Those of the pi sections, and if asked of the ideal transformers."""
        branches = self.network.grid.branches
        edges, strengths = np.c_[self.inner, branches.to_node], branches.strength
        if across_taps:
            edges = np.r_[edges, np.c_[self.before, self.behind]]
            strengths = np.r_[strengths, np.full(len(self.before), _TAP_STRENGTH)]
        return links_of(len(self.voltage.low), edges, strengths)

    def _voltages(self) -> Interval:
        grid = self.network.grid
        low = np.maximum(grid.nodes.v_min - FEASIBLE_PU, 0.0)
        high = grid.nodes.v_max + FEASIBLE_PU
        bus = grid.targets[: 0 if self.network.saturate else None]
        low[bus] = np.maximum(low[bus], self.box.low[: len(bus)])
        high[bus] = np.minimum(high[bus], self.box.high[: len(bus)])
        return Interval(
            np.append(low, low[self.before] / self.ratio.high),
            np.append(high, high[self.before] / self.ratio.low),
        )
