"""The power flow and its limits, made convex in the products W = V Vᴴ, in which flows are linear.

With each branch as a clique this is the second-order-cone relaxation, and with the cliques of a
chordal extension the semidefinite one. Steps and outages are left out, which can only lower the
bound, and each limit is widened by the tolerance that a feasible dispatch is allowed.
An impedance that follows its tap may change its branch's flows freely within a bound.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.proof.chordal import Clique, pairs
from optimizer_client.solvers.proof.cones import Matrix, times
from optimizer_client.solvers.proof.nodes import Nodes
from optimizer_client.solvers.proof.products import Products
from orpd.network.case import ImpedanceTable
from orpd.network.grid import add_up
from orpd.network.problem import FEASIBLE_PU
from orpd.network.slack import share_out, weights

_MISMATCH_PU = 1e-8  # of a converged power flow, at each bus


class Relaxation:
    """A `program` that every feasible dispatch satisfies, with its `loss_pu`, which is linear."""

    def __init__(
        self, nodes: Nodes, least_imbalance: np.ndarray, cliques: Sequence[Clique] | None
    ) -> None:
        """`least_imbalance` is, per island, the least that a distributed slack adds; or -inf.

        Without `cliques` it is the cone relaxation.
        """
        self._nodes, self._network, self._box = nodes, nodes.network, nodes.box
        self._tabulated = np.array(list(self._network.tables), int)
        errors = self._table_errors(nodes.voltage.high)
        held = cliques or pairs(nodes.links(across_taps=False))
        self._products = Products(nodes.voltage, held, [Interval(-errors, errors)] * 4)
        self.program = self._products.program
        self._w, self._errors = self._products.squares, self._products.others
        self._ratios()
        if cliques:
            self._ideal_transformers()
        at_from, at_to = self._flows()
        drawn = self._drawn(at_from, at_to)
        self._least_drawn = self._balance_mw(drawn.real, least_imbalance)
        self._balance_mvar(drawn.imag)
        self._limit_branches(at_from, at_to)
        self.loss_pu = (at_from + at_to).real.sum(axis=0)

    def imbalance(self, island: int) -> tuple[np.ndarray, float]:
        """A linear function and a constant: a distributed slack adds at least their sum, in pu."""
        grid = self._network.grid
        at = np.flatnonzero(grid.island == island)
        return self._least_drawn[at].sum(axis=0), -(grid.scheduled.real[at] + _MISMATCH_PU).sum()

    def _ratios(self) -> None:
        nodes = self._nodes
        inner, outer = self._w[nodes.behind], self._w[nodes.before]
        self.program.at_most(times(nodes.ratio.low**2, inner) - outer, 0.0)
        self.program.at_most(outer - times(nodes.ratio.high**2, inner), 0.0)

    def _ideal_transformers(self) -> None:
        """Vf = t Va with t real, and (t - low)(t - high) |Va|² ≤ 0."""
        nodes, low, high = self._nodes, self._nodes.ratio.low, self._nodes.ratio.high
        across = self._products.between(nodes.before, nodes.behind)
        self.program.vanish(across.imag)
        ends = self._w[nodes.before] + times(low * high, self._w[nodes.behind])
        self.program.at_most(ends - times(low + high, across.real), 0.0)

    def _limit_branches(self, at_from: Matrix, at_to: Matrix) -> None:
        branches = self._network.grid.branches
        self._limit(at_from, self._w[branches.from_node], branches.ratings[:, 0] + FEASIBLE_PU)
        self._limit(at_to, self._w[branches.to_node], branches.ratings[:, 1] + FEASIBLE_PU)
        passive = [k for k, table in self._network.tables.items() if self._is_passive(k, table)]
        self.program.at_most(-(at_from + at_to).real[np.array(passive, int)], 0.0)

    def _limit(self, flow: Matrix, w: Matrix, ratings: np.ndarray) -> None:
        """A current I allows P² + Q² ≤ I² w, which is a rotated cone."""
        program, (mva, current, mw) = self.program, ratings.T
        at = np.flatnonzero(np.isfinite(mva))
        program.within_norm([flow[at].real, flow[at].imag], 0 * flow[at].real, mva[at])
        at = np.flatnonzero(np.isfinite(current))
        parts = [2 * flow[at].real, 2 * flow[at].imag, times(current[at], w[at])]
        program.within_norm(parts, parts[2], current[at], -current[at])
        program.at_most(flow.real, mw)
        program.at_most(-flow.real, mw)

    def _table_errors(self, highest: np.ndarray) -> np.ndarray:
        """The most by which an impedance that follows its tap can change a flow."""
        b, errors = self._network.grid.branches, []
        for k, table in self._network.tables.items():
            shunts = table.from_shunt_pu - b.from_shunt[k], table.to_shunt_pu - b.to_shunt[k]
            change = 2 * np.abs(1 / table.impedance_pu - b.series[k]).max() + np.abs(shunts).max()
            errors.append(change * highest[[self._nodes.inner[k], b.to_node[k]]].max() ** 2)
        return np.array(errors)

    def _is_passive(self, branch: int, table: ImpedanceTable) -> bool:
        magnetising = self._network.grid.branches.magnetising[branch]
        parts = np.r_[table.impedance_pu, table.from_shunt_pu, table.to_shunt_pu, magnetising]
        return bool((parts.real >= 0).all())

    def _flows(self) -> tuple[Matrix, Matrix]:
        """The complex power that enters each branch at its source, and at its target."""
        b, w = self._network.grid.branches, self._w
        yff, yft, ytf, ytt = b.two_ports(b.ratio).conj()
        ratio = np.where(self._network.tap_column >= 0, 1.0, b.ratio)
        across = times(1 / ratio, self._products.between(self._nodes.inner, b.to_node))
        at_from = times(yff / ratio**2, w[self._nodes.inner]) + times(yft, across)
        at_from += times(b.magnetising.conj(), w[b.from_node])
        at_to = times(ytt, w[b.to_node]) + times(ytf, across.conj())
        spread = sparse.eye_array(len(ratio), format="csr")[self._tabulated].T
        near, far = (spread @ (p + 1j * q) for p, q in (self._errors[:2], self._errors[2:]))
        return sparse.csr_array(at_from + near), sparse.csr_array(at_to + far)

    def _drawn(self, at_from: Matrix, at_to: Matrix) -> Matrix:
        """The complex power that each bus feeds into its branches and its fixed shunt."""
        grid = self._network.grid
        bus, w = sparse.eye_array(grid.size, format="csr"), self._w[: grid.size]
        drawn = bus[grid.branches.from_node].T @ at_from + bus[grid.branches.to_node].T @ at_to
        return sparse.csr_array(drawn + times(self._network.fixed_shunt.conj(), w))

    def _balance_mw(self, drawn: Matrix, least_imbalance: np.ndarray) -> Matrix:
        """Gives the least that each bus draws, with its switched shunts."""
        network, grid = self._network, self._network.grid
        added, w = np.zeros((2, grid.size)), self._w[: grid.size]
        for column, (_, mw) in network.conductances.items():
            added[:, network.shunt_node[column]] += np.array([mw.min(), mw.max()]) / grid.base_mva
        p = self._shared_mw(least_imbalance) if network.distributed else self._slack_mw()
        least = drawn + times(added[0], w)
        self.program.at_most(least, p.high)
        self.program.at_most(-drawn - times(added[1], w), -p.low)
        return least

    def _balance_mvar(self, drawn: Matrix) -> None:
        network, grid, w = self._network, self._network.grid, self._w[: self._network.grid.size]
        limits = Interval(grid.plants.q_min, grid.plants.q_max)
        q = self._supply(limits, grid.nodes.load.imag, True)
        low, high = (
            add_up(network.shunt_node, end, grid.size) for end in (self._box.low, self._box.high)
        )
        self.program.at_most(drawn - times(high, w), q.high)
        self.program.at_most(times(low, w) - drawn, -q.low)

    def _slack_mw(self) -> Interval:
        grid = self._network.grid
        is_slack = grid.nodes.slack[grid.plants.node]
        limits = Interval(*self._network.p_limits).held(~is_slack, grid.plants.p)
        return self._supply(limits, grid.nodes.load.real, is_slack)

    def _shared_mw(self, least_imbalance: np.ndarray) -> Interval:
        """A unit's share never falls as the imbalance grows, so the least one bounds it below.

        No upper limit is needed: what the units give beyond that must be lost.
        """
        grid, known = self._network.grid, np.isfinite(least_imbalance)
        shares = share_out(grid, np.where(known, least_imbalance, 0.0))[0]
        added = add_up(grid.units.node, shares, grid.size)
        least = np.where(known[grid.island], added - FEASIBLE_PU, -np.inf)
        sharing = add_up(grid.units.node, weights(grid), grid.size) > 0
        return Interval(
            grid.scheduled.real + np.where(sharing, least, 0.0) - _MISMATCH_PU,
            grid.scheduled.real + np.where(sharing, np.inf, 0.0) + _MISMATCH_PU,
        )

    def _supply(
        self, limits: Interval, demand: np.ndarray, is_limit: np.ndarray | bool
    ) -> Interval:
        """What each bus can feed into its branches and shunts."""
        low, high = -demand - _MISMATCH_PU, -demand + _MISMATCH_PU
        low[self._network.grid.plants.node] += limits.low - FEASIBLE_PU * is_limit
        high[self._network.grid.plants.node] += limits.high + FEASIBLE_PU * is_limit
        return Interval(low, high)
