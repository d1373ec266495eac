"""A program as CasADi's expressions, for the solvers that come with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from optimizer_client.solvers.nlp.program import Block, Formula, Program, Sums, differentiate

_Entries = tuple[np.ndarray, np.ndarray, ca.MX]  # rows, columns and values; duplicates add up


@dataclass(frozen=True)
class Functions:
    """A program as `casadi.nlpsol` takes it: the problem, and the options with its derivatives."""

    problem: dict[str, ca.MX]
    derivatives: dict[str, ca.Function]


def functions_of(program: Program) -> Functions:
    x, p = ca.MX.sym("x", len(program.low)), ca.MX.sym("p", 0)
    lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(program.row_low))
    f, gradient, of_f = _expressions(program.objective, x, lam_f)
    g, jacobian, of_g = _expressions(program.rows, x, lam_g)
    hessian = _assemble(of_f + of_g, x.numel(), x.numel())
    derivatives = {
        "grad_f": ca.Function("grad_f", [x, p], [f, ca.densify(gradient.T)]),
        "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, lam_f, lam_g], [hessian]),
    }
    return Functions({"x": x, "f": f, "g": g}, derivatives)


def _expressions(sums: Sums, x: ca.MX, weights: ca.MX) -> tuple[ca.MX, ca.MX, list[_Entries]]:
    """The rows, their Jacobian, and the upper triangle of their weighted sum's Hessian."""
    row, column, factor = map(np.concatenate, zip(*sums.linear, strict=True))
    values = [(row, 0 * row, _pick(x, column) * ca.DM(factor.astype(float)))]
    slopes = [(row, column, ca.MX(ca.DM(factor.astype(float))))]
    curvatures = []
    for (formula, _), uses in sums.uses.items():
        term = _Term(formula, *map(np.concatenate, zip(*uses, strict=True)))
        values.append(term.values(x))
        slopes.append(term.slopes(x))
        curvatures.append(term.curvatures(x, weights))
    count = weights.numel()
    return (
        ca.densify(_assemble(values, count, 1)),
        _assemble(slopes, count, x.numel()),
        curvatures,
    )


class _Term:
    """All uses of one formula. The arrays have one row for each use."""

    def __init__(
        self, formula: Formula, rows: np.ndarray, variables: np.ndarray, data: np.ndarray
    ) -> None:
        self._rows, self._variables, self._data = rows, variables, ca.MX(ca.DM(data.T))
        self._value, self._slope, self._curvature = differentiate(
            formula, variables.shape[1], data.shape[1]
        )

    def values(self, x: ca.MX) -> _Entries:
        rows = self._rows[:, self._value.row].ravel()
        return rows, 0 * rows, self._call(self._value, x)

    def slopes(self, x: ca.MX) -> _Entries:
        rows, columns = self._rows[:, self._slope.row], self._variables[:, self._slope.column]
        return rows.ravel(), columns.ravel(), self._call(self._slope, x)

    def curvatures(self, x: ca.MX, weights: ca.MX) -> _Entries:
        block = self._curvature
        i, j = self._variables[:, block.row], self._variables[:, block.column]
        values = self._call(block, x, _pick(weights, self._rows))
        twice = (i == j) & (block.row != block.column)  # one variable in two of the arguments
        if twice.any():
            values *= ca.DM(1.0 + twice.ravel())
        return np.minimum(i, j).ravel(), np.maximum(i, j).ravel(), values

    def _call(self, block: Block, x: ca.MX, *more: ca.MX) -> ca.MX:
        mapped = block.function.map(len(self._rows))
        return ca.vec(mapped(_pick(x, self._variables), self._data, *more))


def _pick(vector: ca.MX, indices: np.ndarray) -> ca.MX:
    """`vector[indices]`, with one column for each row of a two-dimensional `indices`."""
    picked = ca.vec(vector.nz[indices.ravel().tolist()])
    return picked if indices.ndim == 1 else ca.reshape(picked, indices.shape[1], len(indices))


def _assemble(entries: Sequence[_Entries], height: int, width: int) -> ca.MX:
    if not entries:
        return ca.MX(height, width)
    rows, columns, values = zip(*entries, strict=True)
    places, place = np.unique(
        np.concatenate(columns) * height + np.concatenate(rows), return_inverse=True
    )
    starts = np.searchsorted(places, np.arange(width + 1) * height)
    pattern = ca.Sparsity(height, width, starts.tolist(), (places % height).tolist())
    adder = ca.Sparsity(len(places), len(place), list(range(len(place) + 1)), place.tolist())
    return ca.sparsity_cast(ca.mtimes(ca.DM(adder, 1.0), ca.vertcat(*values)), pattern)
