"""The table of controls: where each may stand, and what a move of it costs."""

import numpy as np

from optimizer_client.evaluation.problem import Problem
from optimizer_client.planner import tuning
from optimizer_client.solvers.intervals import Interval
from orpd.network.controls import VOLTAGE

SAME = 1e-9  # in a control's unit


class Controls:
    """A control stands on a position within its range, or stays where it is at present."""

    def __init__(self, problem: Problem, most_moves: int | None, charges: np.ndarray) -> None:
        """`problem` has the ranges that the rules leave. `charges` are for moving each control."""
        self.present, self.positions = problem.present, problem._positions
        self.ids = [control.id for control in problem.controls]
        self.range = Interval(problem.lower, problem.upper)
        self.span = np.where(self.range.free, problem.upper - problem.lower, 1.0)
        self.is_target = np.array([control.kind == VOLTAGE for control in problem.controls])
        is_shunt = problem._model.shunt_node >= 0
        self.scale = np.where(is_shunt, tuning.SHUNT_RADIUS * self.span, 1.0)  # of a trust region
        self._target_nodes = problem._model.grid.targets
        self.step = self.span / np.maximum(self.positions.count - 1, 1) * self.positions.stepped
        self.coarse = self.positions.stepped & ~(self.is_target & (self.step < tuning.FINE_STEP_PU))
        off_position = np.abs(self.positions.snap(self.present) - self.present) > SAME
        self.must_move = (off_position & ~self.is_target) | problem._forced
        self.most_moves = len(self.present) if most_moves is None else most_moves
        self.charges = charges
        if self.must_move.sum() > self.most_moves:  # then no plan is a dispatch
            self.must_move = problem._forced
        stay = np.where(self.must_move, self.range.clip(self.present), self.present)
        self.bounds = self.range.including(stay)

    @property
    def are_rationed(self) -> bool:
        """Whether it matters how many move."""
        return bool(self.charges.any() or self.most_moves < self.bounds.free.sum())

    def moved(self, settings: np.ndarray) -> np.ndarray:
        return np.abs(settings - self.present) > 1e-11

    def nearest(self, settings: np.ndarray, stepped: np.ndarray | bool = True) -> np.ndarray:
        """The nearest value that each may take. Only the controls `stepped` keep to positions."""
        inside = np.where(stepped, self.positions.snap(settings), self.range.clip(settings))
        stays = np.abs(settings - self.present) <= np.abs(settings - inside) + SAME
        return np.where(stays & ~self.must_move, self.present, inside)

    def neighbours(self, settings: np.ndarray) -> np.ndarray:
        """Two rows: the next position below each value, and the next above; else the value."""
        index = self.positions.index(settings)
        at = self.positions.value(index)
        steps = np.array([-1 * (at >= settings - SAME), 1 * (at <= settings + SAME)])
        values = self.positions.value(index + steps)
        beyond = (values - settings) * [[-1], [1]] > SAME
        return np.where(self.positions.stepped & beyond, values, settings)

    def as_held(self, settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """With each target at the voltage that its bus has, if there is a solution."""
        held = settings.copy()
        if np.isfinite(voltage).all():
            held[self.is_target] = voltage[self._target_nodes]
        return held

    def released(self, settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """With each saturated plant's target on the nearest step that leaves it saturated."""
        held = self.as_held(settings, voltage)
        below, above = self.neighbours(held)
        near = self.range.clip(np.where(settings > held, above, below))
        return np.where(np.abs(near - held) + 1e-6 < np.abs(settings - held), near, settings)

    def region(self, settings: np.ndarray, voltage: np.ndarray, radius: float) -> Interval:
        """A trust region. It holds each saturated plant's voltage as well as its target."""
        reach = np.maximum(radius * self.scale, self.step)
        around = Interval(settings, settings).including(self.as_held(settings, voltage))
        return Interval(self.bounds.clip(around.low - reach), self.bounds.clip(around.high + reach))

    def without_new_moves(self, box: Interval, settings: np.ndarray) -> Interval:
        """Those that stay in `settings` are held, and the others keep to their ranges."""
        inside = Interval(self.range.clip(box.low), self.range.clip(box.high))
        outside = self.range.clip(self.present) != self.present
        stays = ~self.moved(settings) & ~self.must_move & (outside | self.are_rationed)
        return inside.held(stays, self.present)


def varied(settings: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Copies of `settings`; in the k-th, `columns[k]` take `values[k]`."""
    rows = np.tile(settings, (len(columns), 1))
    index = np.arange(len(columns))
    rows[index if columns.ndim == 1 else index[:, None], columns] = values
    return rows
