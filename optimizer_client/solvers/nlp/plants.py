"""What the plants do by themselves in a model: share the slack and the MVAr, and saturate."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.program import Program, proximal
from orpd.network.grid import Grid, add_up
from orpd.network.limits import FEASIBLE_PU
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


def mvar_per_pu(grid: Grid) -> np.ndarray:
    """Per voltage target, about how much its plants' MVAr follow it."""
    ends = np.r_[grid.branches.from_node, grid.branches.to_node]
    admittance = add_up(ends, np.tile(grid.branches.strength, 2), grid.size)[grid.plants.node]
    return np.bincount(grid.plants.control, admittance) / 2 + 1


class SaturatingTargets:
    """The plants of each voltage target, which leave it at a reactive limit.

    A target that is free follows its voltage. For one that is not, saturation is a complementarity:
    the voltage has a gap from the target only if the MVAr are at a limit. Each solve penalises one
    of the two, so the program is smooth and its solution obeys the rule. A plant that ends at the
    corner between them has the other one penalised in the next solve.
    """

    def __init__(
        self, program: Program, grid: Grid, targets: np.ndarray, voltage: np.ndarray, q: np.ndarray
    ) -> None:
        self._program, self._plants, self._q, self._voltage = program, grid.plants, q, voltage
        self._control = control = grid.plants.control
        self._stiffness = mvar_per_pu(grid)
        limits = (np.bincount(control, q) for q in (grid.plants.q_min, grid.plants.q_max))
        self._limits = Interval(*limits)
        self.gaps = program.constants(np.zeros((2, len(targets))))  # above, below; as MVAr
        rows = program.constraints(np.zeros(len(targets)), 0.0)
        program.rows.add_linear(rows, voltage)
        program.rows.add_linear(rows, targets, -1.0)
        program.rows.add_linear(rows, self.gaps, [[-1.0], [1.0]] / self._stiffness)
        self._gap_prices = program.constants(np.zeros(self.gaps.shape))
        self._q_terms = program.constants(np.zeros((3, len(q))))  # a price, a weight and a centre
        program.objective.add(_product, [0], [self.gaps, self._gap_prices])
        program.objective.add(proximal, [0], [q, *self._q_terms])
        self.terms = np.r_[self._gap_prices.ravel(), self._q_terms.ravel()]

    def switch(self, box: Interval, x: np.ndarray) -> None:
        """For the next solve, by the last one's solution `x` and the targets' bounds."""
        (side, follows), limits, penalty = self._sides(box, x), self._limits, 2 * tuning.PENALTY
        unpriced = (side == [[-1], [1]]) | ~limits.free
        can = np.isfinite([limits.low, limits.high]) & ~follows & (unpriced | (side == 0))
        self._program.high[self.gaps] = can * self._stiffness
        self._program.set(
            self._gap_prices, np.where(unpriced, tuning.GAP_PRICE / self._stiffness, penalty)
        )
        at = (side * limits.free)[self._control]
        self._program.set(self._q_terms[0], -tuning.PENALTY / 2 * at)  # less than passing the limit

    def would_switch(self, box: Interval, x: np.ndarray) -> bool:
        return bool(((self._sides(box, x)[0] != self._last_sides(x)) & self._limits.free).any())

    def distances(self, targets: np.ndarray, voltage: np.ndarray, q: np.ndarray) -> np.ndarray:
        """How far the regulated voltages would go if the plants had these `targets`."""
        q = np.bincount(self._control, q)
        return (self._limits.clip(q + self._stiffness * (targets - voltage)) - q) / self._stiffness

    def draw_to(self, targets: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A proximal term on `distances`, near the state `x`, for the plants that would saturate.
        Gives the weights that are left for the targets themselves."""
        wanted, plants = self._wanted(targets, x), self._plants
        side = np.sign(wanted - self._limits.clip(wanted))
        at = side[self._control]
        limit = np.where(at > 0, plants.q_max, np.where(at < 0, plants.q_min, 0.0))
        weight = (np.abs(side) * weights / self._stiffness**2)[self._control]
        self._program.set(self._q_terms[1:], np.array([weight, limit]))
        return weights * (side == 0)

    def _wanted(self, targets: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The MVAr that it would take to hold the targets."""
        q = np.bincount(self._control, x[self._q])
        return q + self._stiffness * (targets - x[self._voltage])

    def _last_sides(self, x: np.ndarray) -> np.ndarray:
        return -np.sign(np.bincount(self._control, x[self._q_terms[0]]))

    def _sides(self, box: Interval, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per target: 1 at the highest MVAr, -1 at the lowest, else 0; and whether it follows."""
        box, voltage, limits = box[np.arange(len(self._voltage))], x[self._voltage], self._limits
        wanted = self._wanted(box.clip(voltage), x)
        corner = np.where(self._last_sides(x), 1.0, -1.0) * tuning.CORNER_PU
        above, below = wanted - limits.high, limits.low - wanted
        side = np.where(np.maximum(above, below) > corner, np.where(above > below, 1, -1), 0)
        inside = np.abs(box.clip(voltage) - voltage) < FEASIBLE_PU
        follows = box.free & inside & (np.maximum(above, below) < tuning.CORNER_PU)
        return side * ~follows, follows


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
    if saturation_price is None:
        return
    # A complementarity, priced like a broken limit: a gap opens only at the plant's limit.
    for sign, limit in ((1.0, plants.q_min[sharing]), (-1.0, plants.q_max[sharing])):
        at = np.isfinite(limit)
        gaps = program.variables(np.zeros(at.sum()), tuning.WIDEST_GAP_PU, 0.0)
        program.damping[gaps] = tuning.GAP_DAMPING
        program.rows.add_linear(rows[at], gaps, -sign)
        program.objective.add_linear(0, gaps, tuning.GAP_PRICE)
        price = sign * saturation_price / (2 * tuning.WIDEST_GAP_PU)
        program.objective.add(_apart, [0], [gaps, q[sharing][at]], [limit[at], price])


def _product(gap: ca.SX, price: ca.SX) -> Sequence[ca.SX]:
    return (price * gap,)


def _given(extra: ca.SX, offset: ca.SX, slope: ca.SX) -> Sequence[ca.SX]:
    return (-offset - slope * extra,)


def _apart(gap: ca.SX, q: ca.SX, limit: ca.SX, price: ca.SX) -> Sequence[ca.SX]:
    return (price * gap * (q - limit),)
