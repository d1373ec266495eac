"""Cone programs on Clarabel, with a minimum that is proved rather than estimated.

For Ax + s = b with s in the cones, any z in the dual cones gives q·x ≥ (q + Aᵀz)·x - b·z, and the
right side is easily minimised over the variables' bounds. So the bound holds however inexact, or
unfinished, Clarabel's z is. With q = 0, a bound above 0 proves that there is no x at all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optimizer_client.solvers.interrupts import deferred_interrupt
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.proof.duality import (
    Cone,
    Nonnegative,
    SecondOrder,
    Semidefinite,
    Zero,
    certified,
)

Matrix: TypeAlias = sparse.csr_array
_REGULARISATION = 1e-5  # with much less, a semidefinite solve breaks down with a large residual
_LARGEST_DUAL = 1e100  # beyond it, as for NaN, an entry counts as 0, so that no square overflows


@dataclass(frozen=True)
class Minimum:
    proved: float  # q·x is never below it: +inf if there is no x, -inf if nothing is known
    stopped: bool = False  # the solver was cut short


class ConeProgram:
    def __init__(self, bounds: Sequence[Interval]) -> None:
        """`variables` has a matrix for each of `bounds`, whose rows pick those variables.

        The bounds are no constraints: they must follow from those, or be known to hold.
        """
        self._bounds = Interval(
            np.concatenate([part.low for part in bounds]),
            np.concatenate([part.high for part in bounds]),
        )
        every = sparse.eye_array(len(self._bounds.low), format="csr")
        ends = np.cumsum([len(part.low) for part in bounds])
        self.variables = [every[a:b] for a, b in zip([0, *ends], ends, strict=False)]
        self._blocks: list[tuple[Matrix, np.ndarray, Cone]] = []  # A, b, and the kind of cone

    def vanish(self, rows: Matrix) -> None:
        self._add(rows, np.zeros(rows.shape[0]), Zero())

    def at_most(self, rows: Matrix, limit: np.ndarray | float) -> None:
        limit = np.broadcast_to(limit, rows.shape[0])
        finite = np.flatnonzero(np.isfinite(limit))
        self._add(rows[finite], limit[finite], Nonnegative())

    def within_norm(
        self, parts: Sequence[Matrix], rows: Matrix, plus: ArrayLike, last_plus: ArrayLike = 0.0
    ) -> None:
        """For each k, the norm of the parts' k-th rows is at most `rows[k]` + `plus[k]`.

        `last_plus` is added to the last part.
        """
        size, count = len(parts) + 1, rows.shape[0]
        constants = np.zeros((count, size))
        constants[:, 0], constants[:, -1] = plus, last_plus
        interleaved = np.arange(size * count).reshape(size, count).T.ravel()
        stacked = sparse.vstack([rows, *parts], format="csr")
        self._add(-stacked[interleaved], constants.ravel(), SecondOrder(size))

    def semidefinite(self, entries: Matrix, order: int) -> None:
        """Symmetric matrices, one after the other, each by the entries of its `triangle`."""
        cone = Semidefinite(order)
        scale = np.tile(cone.scale, entries.shape[0] // len(cone.scale))
        self._add(times(-scale, entries), np.zeros(len(scale)), cone)

    def prove_minimum(self, q: np.ndarray, stopped: Callable[[], bool]) -> Minimum:
        if (self._bounds.low > self._bounds.high).any():
            return Minimum(np.inf)
        a = sparse.vstack([block[0] for block in self._blocks], format="csc")
        a.eliminate_zeros()
        b = np.concatenate([block[1] for block in self._blocks])
        z, cut_short = self._solve(q, a, b, stopped)
        z = self._into_dual_cones(z)
        if certified(0 * q, a, b, z, self._bounds) > 0:
            return Minimum(np.inf)
        return Minimum(certified(q, a, b, z, self._bounds), cut_short)

    def _add(self, a: Matrix, b: np.ndarray, cone: Cone) -> None:
        if len(b):
            self._blocks.append((a, b, cone))

    def _solve(
        self, q: np.ndarray, a: sparse.csc_array, b: np.ndarray, stopped: Callable[[], bool]
    ) -> tuple[np.ndarray, bool]:
        cones = [one for _, rows, cone in self._blocks for one in cone.for_clarabel(len(rows))]
        no_quadratic = sparse.csc_array((len(q), len(q)))
        with deferred_interrupt() as pressed:
            solver = clarabel.DefaultSolver(no_quadratic, q, a, b, cones, self._settings())
            solver.set_termination_callback(lambda _: pressed.is_set() or stopped())
            try:
                solution = solver.solve()
            except BaseException as error:  # Rust's panic where LAPACK fails; it has no import
                if type(error).__name__ != "PanicException":
                    raise
                return np.zeros(len(b)), False
        return np.array(solution.z), solution.status == clarabel.SolverStatus.CallbackTerminated

    def _settings(self) -> clarabel.DefaultSettings:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
        settings.chordal_decomposition_enable = False
        if any(isinstance(cone, Semidefinite) for *_, cone in self._blocks):
            settings.direct_solve_method = "faer"  # supernodal, for the cliques' dense blocks
            settings.static_regularization_constant = _REGULARISATION
        return settings

    def _into_dual_cones(self, z: np.ndarray) -> np.ndarray:
        z = np.where(np.abs(z) < _LARGEST_DUAL, z, 0.0)
        parts = np.split(z, np.cumsum([len(b) for _, b, _ in self._blocks])[:-1])
        return np.concatenate(
            [cone.into_dual(part) for (*_, cone), part in zip(self._blocks, parts, strict=True)]
        )


def times(factors: np.ndarray, rows: Matrix) -> Matrix:
    """Each row times its factor."""
    return sparse.csr_array(rows.multiply(factors[:, None]))
