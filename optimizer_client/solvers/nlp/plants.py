"""What the plants do by themselves in a model: share the slack and the MVAr, and saturate.

Saturation is a complementarity: a voltage may fall below its target only if its plants are at their
highest MVAr, and so on. Each such pair's product is priced like a broken limit.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.program import Program
from orpd.network.grid import Grid
from orpd.network.slack import share_out, weights


class SharedSlack:
    """A unit's MW is piecewise linear in its island's extra MW. One solve has one piece of it."""

    def __init__(
        self, program: Program, grid: Grid, extra: np.ndarray, balance: np.ndarray
    ) -> None:
        self._program, self._grid, self._extra = program, grid, extra
        self._units = np.flatnonzero(weights(grid))
        nodes = grid.units.node[self._units]
        self._line = program.constants(np.zeros((2, len(nodes))))
        self._of_unit = extra[grid.island[nodes]]
        program.rows.add(_given, [balance[nodes]], [self._of_unit, *self._line])
        self.follow(program.start)

    def follow(self, x: np.ndarray) -> bool:
        """Take the piece on which `x` lies. True if the MW differ from those of the last one."""
        added, part = (values[self._units] for values in share_out(self._grid, x[self._extra]))
        offset, slope = self._program.low[self._line]
        error = np.abs(offset + slope * x[self._of_unit] - added).sum()
        self._program.set(self._line, np.array([added - part * x[self._of_unit], part]))
        return bool(error > tuning.LIMIT_MARGIN_PU)


class SaturatingTargets:
    """The voltages of the held buses, which may leave their targets."""

    def __init__(
        self,
        program: Program,
        grid: Grid,
        targets: np.ndarray,
        voltage: np.ndarray,
        q: np.ndarray,
        price: float,
        limits: Interval,
    ) -> None:
        self._program, self._limits = program, limits
        rows = program.constraints(np.zeros(len(targets)), 0.0)
        program.rows.add_linear(rows, voltage)
        program.rows.add_linear(rows, targets, -1.0)
        self._gaps, self._can = _gaps(program, grid, rows, grid.plants.control, q, price)

    def confine(self, box: Interval) -> None:
        """A target that can follow its voltage to a limit of the bus has no need of a gap there."""
        count, same = len(self._limits.low), tuning.LIMIT_MARGIN_PU
        narrow = [
            box.high[:count] < self._limits.high - same,
            box.low[:count] > self._limits.low + same,
        ]
        self._program.high[self._gaps] = tuning.WIDEST_GAP_PU * (self._can & narrow)


def share_mvar(program: Program, grid: Grid, q: np.ndarray, saturation_price: float | None) -> None:
    """Each plant that shares a target gives its key times one figure, unless it is saturated."""
    plants = grid.plants
    sharing = np.bincount(plants.control)[plants.control] > 1
    controls, group = np.unique(plants.control[sharing], return_inverse=True)
    start = np.bincount(plants.control, program.start[q])[controls]
    rows = program.constraints(np.zeros(len(group)), 0.0)
    program.rows.add_linear(rows, q[sharing])
    program.rows.add_linear(
        rows, program.variables(-np.inf, np.inf, start)[group], -plants.key[sharing]
    )
    if saturation_price is not None:
        row_of = np.where(sharing, sharing.cumsum() - 1, -1)
        gaps, can = _gaps(program, grid, rows, row_of, q, saturation_price / tuning.WIDEST_MVAR_GAP)
        program.high[gaps] = tuning.WIDEST_MVAR_GAP * tuning.WIDEST_GAP_PU * can


def _gaps(
    program: Program, grid: Grid, rows: np.ndarray, row_of: np.ndarray, q: np.ndarray, price: float
) -> tuple[np.ndarray, np.ndarray]:
    """Let each row rise above 0 while its plants are at their lowest MVAr, and fall while they are
    at their highest. Gives the variables of the two, held at 0 so far, and where they may move."""
    gaps, can = program.constants(np.zeros((2, len(rows)))), np.ones((2, len(rows)), bool)
    program.damping[gaps] = tuning.GAP_DAMPING
    program.objective.add_linear(0, gaps.ravel(), tuning.GAP_PRICE)
    for side, (sign, limit) in enumerate(((1.0, grid.plants.q_min), (-1.0, grid.plants.q_max))):
        program.rows.add_linear(rows, gaps[side], -sign)
        can[side, row_of[(row_of >= 0) & np.isinf(limit)]] = False
        at = (row_of >= 0) & np.isfinite(limit)
        program.objective.add(
            _apart, [0], [gaps[side, row_of[at]], q[at]], [limit[at], sign * price]
        )
    return gaps, can


def _given(extra: ca.SX, offset: ca.SX, slope: ca.SX) -> Sequence[ca.SX]:
    return (-offset - slope * extra,)


def _apart(gap: ca.SX, q: ca.SX, limit: ca.SX, price: ca.SX) -> Sequence[ca.SX]:
    return (price * gap * (q - limit),)
