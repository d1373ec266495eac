"""The linear system of an interior-point step, factorised by QDLDL on one pattern.

    [ H + diag(primal)   J' ] [ dx      ]
    [ J         -diag(dual) ] [ dlambda ]

QDLDL does not pivot. A slight shift of the diagonal keeps its pivots from 0, and refinement against
the true matrix takes the shift out again (Vanderbei, 1995, SIAM Journal on Optimization).
"""

import numpy as np
import qdldl
from scipy.sparse import csc_array

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp.tape import Tape, Values


class Kkt:
    def __init__(self, tape: Tape, variables: np.ndarray, rows: int) -> None:
        """`variables` is the mask of those that may ever be free."""
        self.variables, self.count = variables, int(variables.sum())
        size, index = self.count + rows, variables.cumsum() - 1
        self._slopes = np.flatnonzero(variables[tape.slope_column] & (tape.slope_row > 0))
        self._curvatures = np.flatnonzero(variables[tape.curvature_at].all(axis=0))
        i, j = index[tape.curvature_at[:, self._curvatures]]
        row = np.r_[index[tape.slope_column[self._slopes]], i, :size]
        column = np.r_[tape.slope_row[self._slopes] + (self.count - 1), j, :size]
        places, place = np.unique(column * size + row, return_inverse=True)
        self._place, self._diagonal = place[:-size], place[-size:]
        self._column, self._row = np.divmod(places, size)
        starts = np.searchsorted(self._column, np.arange(size + 1))
        self._upper = csc_array((np.zeros(len(places)), self._row, starts), shape=(size, size))
        self._lower = self._upper.T
        self._lower.data = self._upper.data
        self._solver: qdldl.Solver | None = None

    def hold(self, held: np.ndarray, values: Values) -> None:
        """Begin a solve in which these of the variables do not move."""
        self._held = np.r_[held, np.zeros(len(self._diagonal) - self.count, bool)]
        self._unused = np.flatnonzero(self._held[self._row] | self._held[self._column])
        self._caution = 1.0
        self.fill(values)
        size = np.abs(self._upper.data) * (self._column >= self.count)
        scale = np.ones(len(self._held))
        np.maximum.at(scale, self._row, size)
        np.maximum.at(scale, self._column, size)
        self._shift = scale * np.repeat(tuning.KKT_SHIFTS, (self.count, len(scale) - self.count))

    def fill(self, values: Values) -> None:
        entries = np.concatenate((values.slopes[self._slopes], values.curvatures[self._curvatures]))
        self._upper.data[:] = np.bincount(self._place, entries, len(self._row))
        self._upper.data[self._unused] = 0.0
        self._caution = max(self._caution / 2, 1.0)
        self._own = self._upper.data[self._diagonal] + self._held

    def factorise(self, primal: np.ndarray, dual: np.ndarray) -> bool:
        """True if the step will go downhill: as many positive pivots as variables."""
        self._true = self._own + np.concatenate((primal, -dual))
        data = self._upper.data
        data[self._diagonal] = self._true + self._caution * self._shift
        try:
            if self._solver:
                self._solver.update(self._upper, upper=True)
            else:
                self._solver = qdldl.Solver(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a pivot of the first factorisation is 0
            return False
        finally:
            data[self._diagonal] = 0.0
        pivots = self._solver.factors()[1]  # `update` stops at a zero, and does not raise
        return (pivots > 0).sum() == self.count and (pivots < 0).sum() == len(pivots) - self.count

    def steady(self) -> bool:
        """Shift the next factorisation's diagonal further. False if that is no use any more."""
        self._caution *= tuning.KKT_CAUTION
        return self._caution <= tuning.KKT_CAUTION**3

    def solve(self, right: np.ndarray, refinements: int) -> np.ndarray:
        """`error` is then the last correction, relative to the step."""
        assert self._solver
        right = np.where(self._held, 0.0, right)
        step, self.error = self._solver.solve(right), np.inf
        for _ in range(refinements):
            left = right - self._upper @ step - self._lower @ step - self._true * step
            correction = self._solver.solve(left)
            error = np.abs(correction[: self.count]).max() / (
                np.abs(step[: self.count]).max() + 1e-12
            )
            if not error < self.error:
                break
            step, self.error = step + correction, error
            if error < tuning.KKT_ACCURACY:
                break
        return step
