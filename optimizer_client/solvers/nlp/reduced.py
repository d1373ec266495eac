"""A program near a solution, as a small dense quadratic program in some controls alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.linalg import splu

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp.program import Program, Solution
from optimizer_client.solvers.nlp.tape import Tape


@dataclass(frozen=True)
class Reduced:
    """For a move d: the objective changes by slopes·d + d·curvature·d / 2, and each limit holds
    while rows @ d ≤ room. The room of a broken limit is below 0."""

    slopes: np.ndarray
    curvature: np.ndarray
    rows: np.ndarray
    room: np.ndarray
    price: float = 0.0  # of exceeding a limit

    def of(self, some: np.ndarray) -> "Reduced":
        """With all other variables held."""
        square = self.curvature[np.ix_(some, some)]
        return replace(self, slopes=self.slopes[some], curvature=square, rows=self.rows[:, some])

    def after(self, move: np.ndarray) -> "Reduced":
        slopes, room = self.slopes + self.curvature @ move, self.room - self.rows @ move
        return replace(self, slopes=slopes, room=room)


def reduce(
    program: Program,
    tape: Tape,
    solution: Solution,
    controls: np.ndarray,
    moving: np.ndarray,
    unit: np.ndarray,
    reach: float,
) -> Reduced | None:
    """In the variables `moving`, each in its `unit`; the other `controls` stay. Only the limits
    that a move of `reach` units can break are kept. None if the equations do not decide the rest.

    The variables that start from 0 are what a limit is exceeded by. Those at the full penalty are
    left out, and the others stay as they are.
    """
    size, is_equation = len(program.low), program.row_low == program.row_high
    others = (program.low < program.high) & ~np.isin(np.arange(size), controls)
    state, excess = (
        others & (program.low != 0),
        others & (program.low == 0) & np.isinf(program.high),
    )
    x = np.where(excess & (program.linear_prices() >= tuning.PENALTY), 0.0, solution.x)
    values = tape.at(x, np.r_[1.0, solution.row_multipliers])
    slopes = csr_array(
        (values.slopes, (tape.slope_row, tape.slope_column)), (len(values.rows), size)
    )
    is_equation &= np.diff(slopes[1:][:, excess].indptr) == 0
    equations = slopes[1:][is_equation]
    if state.sum() != is_equation.sum():
        return None
    try:
        factors = splu(equations[:, state].tocsc())
    except RuntimeError:
        return None
    follows = np.vstack((-factors.solve(equations[:, moving].toarray() * unit), np.diag(unit)))
    kept = np.r_[np.flatnonzero(state), moving]
    upper = csr_array((values.curvatures, tuple(tape.curvature_at)), (size, size))
    hessian = (upper + triu(upper, 1).T).tocsr()[kept][:, kept]
    rows, value = slopes[1:][~is_equation][:, kept] @ follows, values.rows[1:][~is_equation]
    rooms = program.row_high[~is_equation] - value, value - program.row_low[~is_equation]
    most = reach * np.abs(rows).max(axis=1, initial=0.0)
    above, below = (room < most for room in rooms)
    return Reduced(
        (slopes[[0]][:, kept] @ follows)[0],
        follows.T @ (hessian @ follows),
        np.vstack((rows[above], -rows[below])),
        np.r_[rooms[0][above], rooms[1][below]],
    )
