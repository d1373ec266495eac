"""Solves the base case with some of the actions done, and says how bad it is to stop there."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.switching.quantities import Quantities
from optimizer_client.search.bookkeeping import SearchStopped
from orpd.network.limits import FEASIBLE_PU

# A state's badness. The whole gain in loss counts 1.
_CURE = 10.0  # for all that is broken at present
_HARM = 1e5  # for each passing violation, and again for each notable amount of it
_WORSENING = _HARM / 20  # in place of the first, for a limit that is broken at present
_UNSOLVED = 1e3 * _HARM
_VOLTAGES_AT_ONCE = 1 << 19


class State(NamedTuple):
    loss_mw: float  # NaN without a solution, and then so is the rest
    values: np.ndarray  # of the `Quantities`
    through_pu: np.ndarray  # the reactive power of each branch

    @property
    def solved(self) -> bool:
        return math.isfinite(self.loss_mw)


@dataclass(frozen=True)
class Bounds:
    """Per quantity. A state may be as far beyond a limit as the present one is."""

    low: np.ndarray
    high: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    notable: np.ndarray
    harm: np.ndarray  # the badness of any passing violation
    cure: float  # the badness of 1 pu beyond a limit

    def __getitem__(self, index: Any) -> "Bounds":
        arrays = (self.low, self.high, self.lowest, self.highest, self.notable, self.harm)
        low, high, lowest, highest, notable, harm = (array[index] for array in arrays)
        return Bounds(low, high, lowest, highest, notable, harm, self.cure)

    def passing(self, values: np.ndarray) -> np.ndarray:
        """How far each value is beyond what is allowed; negative within."""
        return np.maximum(self.lowest - values, values - self.highest)

    def badness(self, values: np.ndarray) -> np.ndarray:
        over = self.passing(values)
        harm = (over > FEASIBLE_PU) * (self.harm + over.clip(0) * (_HARM / self.notable))
        if not self.cure:
            return harm
        return harm + self.cure * np.maximum(self.low - values, values - self.high).clip(0)


class States:
    """`columns` are the controls that move. A mask has a flag for each: whether it is done."""

    def __init__(
        self,
        problem: Problem,
        settings: np.ndarray,
        columns: np.ndarray,
        stopped: Callable[[], bool],
    ) -> None:
        self._problem, self._settings, self._columns = problem, settings, columns
        self._stopped = stopped
        self._outputs = ["bus_voltages", *["min_eigenvalue"] * bool(problem._floor)]
        self.count, self.saturate = len(columns), problem._model.saturate
        self.quantities = Quantities(problem._model)
        self.resistance = (1 / problem._model.grid.branches.series).real * problem.base_mva
        self.first, self.last = self.solve(np.array([[False], [True]]).repeat(self.count, 1))
        self.bounds = self._bounds()
        gain = abs(self.first.loss_mw - self.last.loss_mw)
        self.per_mw = 1 / max(gain, 1e-3) if math.isfinite(gain) else 0.0

    def solve(self, masks: np.ndarray) -> Iterator[State]:
        at_once = max(_VOLTAGES_AT_ONCE // len(self._problem.bus_ids), 8)
        for start in range(0, len(masks), at_once):
            if self._stopped():
                raise SearchStopped
            rows = self._rows(masks[start : start + at_once])
            batch = self._problem.evaluate(rows, outputs=self._outputs, outages=[])
            for k, row in enumerate(rows):
                if not batch.converged[k]:
                    yield self._unsolved()
                    continue
                voltage = batch.bus_voltage_pu[k] * np.exp(1j * np.radians(batch.bus_angle_deg[k]))
                measured = self.quantities.measure(row, voltage, batch.min_eigenvalue[k : k + 1])
                yield State(float(batch.loss_mw[k]), *measured)

    def badness(self, state: State) -> float:
        if not state.solved:
            return _UNSOLVED
        return float(self.bounds.badness(state.values).sum()) + self.per_mw * state.loss_mw

    def _rows(self, masks: np.ndarray) -> np.ndarray:
        rows = np.tile(self._problem.present, (len(masks), 1))
        rows[:, self._columns] = np.where(
            masks, self._settings[self._columns], rows[:, self._columns]
        )
        return rows

    def _unsolved(self) -> State:
        sizes = len(self.quantities.low), len(self.resistance)
        return State(math.nan, *(np.full(size, np.nan) for size in sizes))

    def _bounds(self) -> Bounds:
        low, high, now = self.quantities.low, self.quantities.high, self.first.values
        limits = self.quantities.limit_of(np.arange(len(now)))
        above = np.zeros(limits.max() + 1)  # a branch is judged by its worst end
        np.fmax.at(above, limits, now - high)
        lowest = np.where(now < low - FEASIBLE_PU, now, low)
        highest = high + np.where(above > FEASIBLE_PU, above, 0)[limits]
        broken = float(np.fmax(np.maximum(low - now, now - high) - FEASIBLE_PU, 0).sum())
        cure = _CURE / max(broken, 1e-3) if broken else 0.0
        harm = np.where((lowest < low) | (highest > high), _WORSENING, _HARM)
        return Bounds(low, high, lowest, highest, self.quantities.notable, harm, cure)
