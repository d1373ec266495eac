"""The products W = V Vᴴ of the nodes' voltages as variables, where two nodes share a clique."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse

from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.proof.chordal import Clique
from optimizer_client.solvers.proof.cones import ConeProgram, Matrix, times
from optimizer_client.solvers.proof.duality import triangle

_SCALING = 0.25  # of a link's strength; more would magnify the dual residual that is charged


class Products:
    """W is positive semidefinite on each clique. That it has rank one is what is relaxed."""

    def __init__(
        self, voltage: Interval, cliques: Sequence[Clique], others: Sequence[Interval]
    ) -> None:
        """Starts a `program`, which has `others` as further variables."""
        self._size, own = len(voltage.low), np.arange(len(voltage.low))
        sizes = sorted({len(clique.nodes) for clique in cliques})
        groups = [[clique for clique in cliques if len(clique.nodes) == n] for n in sizes]
        nodes = [np.array([clique.nodes for clique in group]) for group in groups]
        keys = [self._key(rows[:, :, None], rows[:, None, :]).ravel() for rows in nodes]
        self._keys = np.unique(np.concatenate([self._key(own, own), *keys]))
        self._declare(voltage, others)
        self.squares = self.between(own, own).real
        self.program.at_most(self.squares, voltage.high**2)
        self.program.at_most(-self.squares, -(voltage.low**2))
        for n, group in zip(sizes, groups, strict=True):
            (self._hold_pairs if n == 2 else self._hold_cliques)(group)

    def between(self, i: np.ndarray, j: np.ndarray) -> Matrix:
        """V[i] conj(V[j]), for nodes that share a clique."""
        rows = self._upper[np.searchsorted(self._keys, self._key(i, j))]
        return sparse.csr_array(rows.real + times(1j * np.sign(j - i), rows.imag))

    def _declare(self, voltage: Interval, others: Sequence[Interval]) -> None:
        i, j = np.divmod(self._keys, self._size)
        reach, apart = voltage.high[i] * voltage.high[j], np.flatnonzero(i != j)
        lowest = np.where(i == j, voltage.low[i] ** 2, -reach)
        bounds = [Interval(lowest, reach), Interval(-reach, reach)[apart], *others]
        self.program = ConeProgram(bounds)
        real, imaginary, *self.others = self.program.variables
        spread = sparse.eye_array(len(i), format="csr")[apart].T
        self._upper = sparse.csr_array(real + 1j * (spread @ imaginary))

    def _key(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.minimum(i, j).astype(np.int64) * self._size + np.maximum(i, j)

    def _hold_pairs(self, pairs: Sequence[Clique]) -> None:
        """|Uij|² ≤ Uii Ujj, which is a rotated cone."""
        entries = self._of_drops(pairs, np.array([0, 0, 1]), np.array([0, 1, 1]))
        first, across, second = entries[0::3].real, entries[1::3], entries[2::3].real
        parts = [2 * across.real, 2 * across.imag, first - second]
        self.program.within_norm(parts, first + second, 0.0)

    def _hold_cliques(self, cliques: Sequence[Clique]) -> None:
        """A Hermitian R + jI is semidefinite just if the real [[R, -I], [I, R]] is."""
        n = len(cliques[0].nodes)
        row, column = triangle(2 * n)
        turn = np.tile(np.where(row // n == column // n, 1, 1j), len(cliques))
        entries = times(turn, self._of_drops(cliques, row % n, column % n))
        self.program.semidefinite(entries.real, 2 * n)

    def _of_drops(self, cliques: Sequence[Clique], row: np.ndarray, column: np.ndarray) -> Matrix:
        """These entries of each clique's U = u uᴴ, which is semidefinite just if its W is.

        u has the first node's voltage, then the scaled drop from each other node to its parent.
        Voltages across a strong link are so alike that in W itself the solver loses their
        difference. The scales are whole numbers, so that U's coefficients are exact.
        """
        nodes, parents = np.array([(c.nodes, c.parents) for c in cliques]).transpose(1, 0, 2)
        scale = np.ceil(np.array([c.strengths for c in cliques]) ** _SCALING).clip(min=1)
        ends = (nodes, scale), (parents, -scale * (nodes != parents))
        terms = [
            times(
                (a[:, row] * b[:, column]).ravel(),
                self.between(i[:, row].ravel(), j[:, column].ravel()),
            )
            for (i, a), (j, b) in product(ends, ends)
        ]
        return sum(terms[1:], terms[0])
