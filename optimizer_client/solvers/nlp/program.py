"""Sparse nonlinear programs that are sums of a few small formulas, each used many times.

CasADi differentiates each formula once, for one branch or one bus. The Jacobian and the Hessian are
then sums of those small blocks, so the time to build a program hardly depends on its size.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from optimizer_client.solvers import tuning

Formula = Callable[..., Sequence[ca.SX]]


@dataclass(frozen=True)
class Solution:
    """A solver's last iterate, which is a local optimum if `solved`."""

    x: np.ndarray
    bound_multipliers: np.ndarray  # for a held variable, minus the optimum's derivative by it
    row_multipliers: np.ndarray
    solved: bool
    cut_short: bool  # by the caller
    iterations: int
    stalled: bool = False  # it meets the rows and has ceased to gain, but is not dual feasible

    @property
    def failed(self) -> bool:
        return not (self.solved or self.stalled or self.cut_short)


class Sums:
    """Rows, each of which is a sum of terms."""

    def __init__(self) -> None:
        self.linear: list[Sequence[np.ndarray]] = []
        self.uses: dict[tuple[Formula, int], list[tuple[np.ndarray, ...]]] = {}

    def add_linear(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add factor × variable to each row."""
        self.linear.append([a.ravel() for a in np.broadcast_arrays(rows, variables, factors)])

    def add(
        self,
        formula: Formula,
        rows: Sequence[ArrayLike],
        variables: Sequence[ArrayLike],
        data: Sequence[ArrayLike] = (),
    ) -> None:
        """Add the k-th result of `formula(*variables, *data)` to `rows[k]`, entry by entry."""
        table = np.array([a.ravel() for a in np.broadcast_arrays(*rows, *variables, *data)])
        if table.size:
            parts = np.split(table.T, [len(rows), len(rows) + len(variables)], axis=1)
            use = (parts[0].astype(int), parts[1].astype(int), parts[2].astype(float))
            self.uses.setdefault((formula, len(variables)), []).append(use)


class Program:
    """Minimise `objective` (its row 0) with the variables and `rows` within their bounds."""

    def __init__(self) -> None:
        self.objective = Sums()
        self.rows = Sums()
        self.low, self.high, self.start = np.empty((3, 0))
        self.damping = np.empty(0)  # each variable's part of what makes a step's problem convex
        self.row_low, self.row_high = np.empty((2, 0))

    def variables(self, low: ArrayLike, high: ArrayLike, start: ArrayLike) -> np.ndarray:
        """New variables; returns their indices."""
        low, high, start = np.broadcast_arrays(low, high, start)
        first = len(self.low)
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        self.start = np.append(self.start, start)
        self.damping = np.append(self.damping, np.full(low.size, tuning.SLIGHT_DAMPING))
        return np.arange(first, len(self.low)).reshape(low.shape)

    def constants(self, values: ArrayLike) -> np.ndarray:
        """Variables with equal bounds. Each solve may give them new values."""
        return self.variables(values, values, values)

    def set(self, constants: np.ndarray, values: ArrayLike) -> None:
        self.low[constants] = self.high[constants] = values

    def constraints(self, low: ArrayLike, high: ArrayLike) -> np.ndarray:
        """New rows, empty so far; returns their indices."""
        low, high = np.broadcast_arrays(low, high)
        first = len(self.row_low)
        self.row_low, self.row_high = np.append(self.row_low, low), np.append(self.row_high, high)
        return np.arange(first, len(self.row_low))

    def mark(self) -> tuple[int, int, int, int]:
        """Its present extent, for `truncate`."""
        return len(self.low), len(self.row_low), len(self.objective.linear), len(self.rows.linear)

    def truncate(self, mark: tuple[int, int, int, int]) -> None:
        """Remove the variables, rows and linear terms that were added after `mark`."""
        count, rows, in_objective, in_rows = mark
        self.low, self.high = self.low[:count], self.high[:count]
        self.start, self.damping = self.start[:count], self.damping[:count]
        self.row_low, self.row_high = self.row_low[:rows], self.row_high[:rows]
        del self.objective.linear[in_objective:], self.rows.linear[in_rows:]

    def linear_prices(self) -> np.ndarray:
        """Each variable's factor in the linear part of the objective."""
        _, variables, factors = map(np.concatenate, zip(*self.objective.linear, strict=True))
        return np.bincount(variables, factors, len(self.low))


def proximal(x: ca.SX, price: ca.SX, weight: ca.SX, centre: ca.SX) -> Sequence[ca.SX]:
    return (price * x + weight * (x - centre) ** 2,)


@dataclass(frozen=True)
class Block:
    """A function that gives the nonzeros of a small matrix, and where they lie in it."""

    function: ca.Function
    row: np.ndarray
    column: np.ndarray


@functools.cache
def differentiate(formula: Formula, variables: int, data: int) -> tuple[Block, Block, Block]:
    x, d = ca.SX.sym("x", variables), ca.SX.sym("d", data)
    value = ca.vertcat(*formula(*(x[k] for k in range(variables)), *(d[k] for k in range(data))))
    weights = ca.SX.sym("weights", value.numel())
    hessian = ca.triu(ca.hessian(ca.dot(weights, value), x)[0])

    def block(matrix: ca.SX, *inputs: ca.SX) -> Block:
        nonzeros = ca.vec(matrix.nz[:])
        function = ca.Function("block", list(inputs), [nonzeros], {"cse": True})
        return Block(function, *np.array(matrix.sparsity().get_triplet(), int))

    return block(value, x, d), block(ca.jacobian(value, x), x, d), block(hessian, x, d, weights)
