"""Every limit of a flow as a column, and by how much a problem lets each be exceeded."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orpd.network.limits import BASE_CASE, EACH_CONTINGENCY
from orpd.network.problem import DispatchProblem
from pf_server.errors import InputError
from pf_server.kernel import layout
from pf_server.solving.flows import Wanted, judged_eigenvalue

VALUES_AT_ONCE = 1 << 20  # in a table of excesses, which bounds the memory
_ANY_PU = 1e9  # for an infinite allowance, which an infinite limit would turn into NaN
_PLANT_KINDS = (layout.LOW_MVAR, layout.HIGH_MVAR, layout.LOW_MW, layout.HIGH_MW)
_SUMS = {
    layout.VOLTAGE: (layout.LOW, layout.HIGH),
    layout.BRANCH_FLOW: (layout.OVERLOAD, layout.OVERLOAD),
    layout.REACTIVE: (layout.LOW_MVAR, layout.HIGH_MVAR),
    layout.SLACK: (layout.LOW_MW, layout.HIGH_MW),
    layout.BELOW_FLOOR: (layout.FLOOR, layout.FLOOR),
}


class Watched(NamedTuple):
    """As `orpd.v1.WatchedLimits`."""

    contingency: np.ndarray
    kind: np.ndarray
    element: np.ndarray

    def of(self, rows: np.ndarray) -> "Watched":
        return Watched(*(column[rows] for column in self))


class LimitTable:
    """The limits of the base case, or those that hold after a contingency."""

    def __init__(self, problem: DispatchProblem, after: bool) -> None:
        grid, listed = problem.grid, problem.contingencies
        self._band = listed if after else grid.nodes
        self._has_plants = listed.strict or not after
        self._shortfall = self._has_plants and problem.slack_power
        self._reference = int(grid.reference[grid.plants.node].argmax())
        ratings = listed.ratings if after else grid.branches.ratings
        rated = np.flatnonzero(np.isfinite(ratings).any(axis=(1, 2)))
        elements = {layout.LOW: np.arange(grid.size), layout.HIGH: np.arange(grid.size)}
        elements[layout.OVERLOAD] = rated
        elements |= dict.fromkeys(_PLANT_KINDS, np.arange(len(grid.plants.node) * self._has_plants))
        self.floor = problem.min_eigenvalue or 0.0
        elements[layout.FLOOR] = np.arange(int(self.floor > 0))
        self.kind = np.repeat(list(elements), [len(some) for some in elements.values()])
        self.element = np.concatenate(list(elements.values()))
        self.at_once = max(VALUES_AT_ONCE // len(self.kind) // 16, 2) * 16  # flows
        self._usual = np.zeros(len(self.kind))
        self._own = np.empty(0, int), np.empty(0, int), np.empty(0)

    def allow(self, limits: Watched, excess_pu: np.ndarray) -> None:
        columns, usual = self._columns(limits), limits.contingency < 0
        self._usual[columns[usual]] = excess_pu[usual]
        order = np.flatnonzero(~usual)[np.argsort(limits.contingency[~usual], kind="stable")]
        self._own = limits.contingency[order], columns[order], excess_pu[order]

    def allowed(self, limits: Watched) -> np.ndarray:
        columns = self._columns(limits)
        allowed, (rows, entries) = self._usual[columns], self._entries(limits.contingency)
        own = self._own[1][entries] == columns[rows]
        allowed[rows[own]] = self._own[2][entries[own]]
        return allowed

    def wanted(self, wanted: Wanted) -> Wanted:
        return replace(wanted, magnitudes=True, overloads=True, plant_limits=self._has_plants)

    def excess(self, results: layout.Results, contingency: np.ndarray) -> np.ndarray:
        """Flows × limits, less the allowances. NaN without a solution, and for a dead bus."""
        v, band = np.where(results.voltage_pu == 0, np.nan, results.voltage_pu), self._band
        q, p = results.beyond_pu[:, 0::2], results.beyond_pu[:, 1::2].copy()
        if self._shortfall:
            p[:, self._reference] += results.figures[layout.SHORTFALL]
        plants = (np.where(x > 0, x, -np.inf) for x in (-q, q, -p, p))
        solved = results.figures[layout.STATUS] == layout.CONVERGED
        below = np.where(solved, self.floor - judged_eigenvalue(results.figures), np.nan)
        floors = below[:, None][:, : int(self.floor > 0)]
        excess = np.hstack((band.v_min - v, v - band.v_max, results.overload_pu, *plants, floors))
        flows, entries = self._entries(contingency)
        columns = self._own[1][entries]
        own = excess[flows, columns] - self._own[2][entries]
        excess -= self._usual
        excess[flows, columns] = own
        return excess

    def judge(self, results: layout.Results, contingency: np.ndarray) -> None:
        """Leave in the figures only what goes beyond the allowances."""
        figures = results.figures
        excess = np.fmax(self.excess(results, contingency), 0.0)
        solved = figures[layout.STATUS] == layout.CONVERGED
        for row, (first, last) in _SUMS.items():
            start, stop = np.searchsorted(self.kind, (first, last + 1))
            figures[row, solved] = excess[:, start:stop].sum(axis=1)[solved]
        worst = np.maximum(excess.max(axis=1), figures[layout.CONTROL_RANGE])
        figures[layout.WORST, solved] = worst[solved]
        figures[layout.TOTAL] = sum(figures[layout.VOLTAGE : layout.BELOW_FLOOR + 1])

    def _entries(self, contingency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each flow's own allowances: the flow, and the place in `_own`."""
        first, last = np.searchsorted(self._own[0], (contingency, contingency + 1))
        flows = np.arange(len(contingency)).repeat(last - first)
        return flows, np.arange(len(flows)) + (last - (last - first).cumsum())[flows]

    def _columns(self, limits: Watched) -> np.ndarray:
        keys, asked = self.kind << 32 | self.element, limits.kind << 32 | limits.element
        columns = np.searchsorted(keys, asked).clip(max=len(keys) - 1)
        for k in np.flatnonzero(keys[columns] != asked):
            raise InputError(
                f"limits.element: the problem has no limit of kind {limits.kind[k]} on element "
                f"{limits.element[k]} under contingency {limits.contingency[k]}"
            )
        return columns


class Allowances:
    def __init__(self, problem: DispatchProblem, limits: Watched, excess_pu: np.ndarray) -> None:
        self.base, self.after = LimitTable(problem, False), LimitTable(problem, True)
        self.excused = np.zeros(len(problem.contingencies.scenarios), bool)  # not to be solved
        self.size = len(excess_pu)
        if (excess_pu[limits.kind >= layout.COLLAPSE] < 0).any() or np.isnan(excess_pu).any():
            raise InputError(
                "allowances.excess_pu: expected numbers; below 0 only for a voltage or a flow"
            )
        collapse = limits.contingency[(limits.kind == layout.COLLAPSE) & (excess_pu > 0)]
        self.excused[collapse[collapse >= 0]] = True
        self.excused |= EACH_CONTINGENCY in collapse
        for table, rows in self._tables(limits):
            table.allow(limits.of(rows), excess_pu[rows].clip(-_ANY_PU, _ANY_PU))

    @classmethod
    def none(cls, problem: DispatchProblem) -> "Allowances":
        return cls(problem, Watched(*np.empty((3, 0), np.int64)), np.empty(0))

    def allowed(self, limits: Watched) -> np.ndarray:
        allowed = np.zeros(len(limits.kind))
        for table, rows in self._tables(limits) if self.size else ():
            allowed[rows] = table.allowed(limits.of(rows))
        return allowed

    def _tables(self, limits: Watched) -> Iterator[tuple[LimitTable, np.ndarray]]:
        """Each table, with the mask of the limits that it has."""
        listed, base = limits.kind != layout.COLLAPSE, limits.contingency == BASE_CASE
        yield self.base, listed & base
        yield self.after, listed & ~base
