"""What makes a solver's dual a proof: it is put into its cones, and its residual is charged."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import clarabel
import numpy as np
from scipy import sparse

from optimizer_client.solvers.intervals import Interval

_EPSILON = float(np.finfo(float).eps)  # twice what one operation can lose
_OPERATIONS = 45  # allowed for in making one coefficient, or one norm


@dataclass(frozen=True)
class Zero:
    def for_clarabel(self, rows: int) -> list[object]:
        return [clarabel.ZeroConeT(rows)]

    def into_dual(self, z: np.ndarray) -> np.ndarray:
        return z


@dataclass(frozen=True)
class Nonnegative:
    def for_clarabel(self, rows: int) -> list[object]:
        return [clarabel.NonnegativeConeT(rows)]

    def into_dual(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(z, 0.0)


@dataclass(frozen=True)
class SecondOrder:
    size: int

    def for_clarabel(self, rows: int) -> list[object]:
        return [clarabel.SecondOrderConeT(self.size)] * (rows // self.size)

    def into_dual(self, z: np.ndarray) -> np.ndarray:
        cones = z.reshape(-1, self.size).copy()
        tail = np.linalg.norm(cones[:, 1:], axis=1)
        cones[:, 0] = np.maximum(cones[:, 0], tail * (1 + _OPERATIONS * _EPSILON))
        return cones.ravel()


@dataclass(frozen=True)
class Semidefinite:
    order: int

    @property
    def scale(self) -> np.ndarray:
        """Of each entry of the triangle, so that vectors have their matrices' inner product."""
        return np.where(np.equal(*triangle(self.order)), 1.0, math.sqrt(2))

    def for_clarabel(self, rows: int) -> list[object]:
        return [clarabel.PSDTriangleConeT(self.order)] * (rows // len(self.scale))

    def into_dual(self, z: np.ndarray) -> np.ndarray:
        """F Fᵀ is semidefinite however inexact F is; the margin covers the product's rounding."""
        row, column = triangle(self.order)
        entries = z.reshape(-1, len(row)) / self.scale
        matrices = np.zeros((len(entries), self.order, self.order))
        matrices[:, row, column] = matrices[:, column, row] = entries
        values, vectors = np.linalg.eigh(matrices)
        factors = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
        entries = (factors @ factors.mT)[:, row, column]
        trace = entries[:, row == column].sum(axis=1, keepdims=True)
        entries[:, row == column] += (self.order + _OPERATIONS) * _EPSILON * trace
        return (entries * self.scale).ravel()


Cone: TypeAlias = Zero | Nonnegative | SecondOrder | Semidefinite


def triangle(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the upper triangle, column by column, as Clarabel stores it."""
    column, row = np.tril_indices(order)
    return row, column


def certified(
    q: np.ndarray, a: sparse.csc_array, b: np.ndarray, z: np.ndarray, x: Interval
) -> float:
    """The least of (q + Aᵀz)·x - b·z over the bounds of x, less what rounding can have added."""
    with np.errstate(invalid="ignore", over="ignore"):
        residual = q + a.T @ z
        terms = np.r_[np.minimum(residual * x.low, residual * x.high), -b * z]
        largest = np.maximum(np.abs(x.low), np.abs(x.high))
        sizes = (np.abs(q) + abs(a).T @ np.abs(z)) * largest
        operations = sizes @ (np.diff(a.indptr) + _OPERATIONS) + _OPERATIONS * np.abs(b * z).sum()
    return math.fsum(terms) - _EPSILON * float(operations) if np.isfinite(operations) else -np.inf
