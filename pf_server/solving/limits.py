"""One candidate's limits: which are near under some contingency, and their derivatives."""

from collections.abc import Iterator

import numpy as np

from orpd.network.controls import KINDS
from orpd.network.limits import BASE_CASE
from pf_server.errors import InputError
from pf_server.kernel import layout
from pf_server.solving.allowances import Allowances, LimitTable, Watched
from pf_server.solving.flows import Snapshots, Solver, Wanted

Listed = tuple[Watched, np.ndarray]  # limits, and the excess of each


class Candidate:
    def __init__(
        self, solver: Solver, settings: np.ndarray, snapshots: Snapshots, allowances: Allowances
    ) -> None:
        self._solver, self._rows, self._snapshots = solver, settings[None], snapshots
        self._problem, self._allowances = solver.prepared.problem, allowances
        self._rated = np.isfinite(self._problem.contingencies.ratings).any(axis=(1, 2))
        self._base = solver.base_case(
            self._rows, allowances.base.wanted(Wanted(state=True)), snapshots
        )
        self.status = int(self._base.figures[layout.STATUS, 0])
        self._start = None
        if self.status == layout.CONVERGED and not self._problem.contingencies.strict:
            self._start = solver.starts(self._rows, self._base, snapshots)

    def screen(self, indices: np.ndarray, margins: tuple[float, float]) -> Iterator[Listed]:
        """Each limit under its worst contingency, if it is near; and each that has no solution."""
        table, unsolved = self._allowances.after, []
        worst, culprit = np.full(len(table.kind), -np.inf), np.zeros(len(table.kind), int)
        least = _least_excess(table, margins)
        for chosen, excess, failed in self._excesses(indices):
            largest = np.fmax.reduce(excess, axis=0, initial=-np.inf)
            worse = np.flatnonzero(largest > np.maximum(worst, least))
            culprit[worse] = chosen[(excess[:, worse] == largest[worse]).argmax(axis=0)]
            worst[worse] = largest[worse]
            unsolved.append(failed)
        near = worst > least
        yield Watched(culprit[near], table.kind[near], table.element[near]), worst[near]
        yield from unsolved

    def screen_each(
        self, indices: np.ndarray, margins: tuple[float, float], base_case: bool
    ) -> Iterator[Listed]:
        """Each limit under every contingency in which it is near."""
        base, after = self._allowances.base, self._allowances.after
        if base_case:
            chosen = np.array([BASE_CASE])
            yield _near(base, chosen, base.excess(self._base, chosen), margins)
        splitting = np.isin(indices, list(self._problem.contingencies.splitting))
        lost = indices[splitting & ~self._allowances.excused[indices]]
        yield _collapses(lost, np.ones(len(lost)))
        for chosen, excess, failed in self._excesses(indices[~splitting]):
            yield _near(after, chosen, excess, margins)
            yield failed

    def _excesses(self, indices: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, Listed]]:
        """Some contingencies at a time: their table, and those that have no solution."""
        table, indices = self._allowances.after, indices[~self._allowances.excused[indices]]
        for first in range(0, len(indices), table.at_once):
            chosen = indices[first : first + table.at_once]
            results = self._solve(chosen, table.wanted(Wanted()))
            failed = results.figures[layout.STATUS] != layout.CONVERGED
            reached = np.nan_to_num(results.figures[layout.REACHED, failed]).clip(0)
            yield chosen, table.excess(results, chosen), _collapses(chosen[failed], 1 - reached)

    def differentiate(self, watched: Watched) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's excess, and its derivatives by the controls.

        A contingency starts from the base case's MW, which follow its loss. That is counted too.
        """
        width, after = len(self._problem.controls), watched.contingency >= 0
        laid_out = np.column_stack((watched.kind, self._places(watched)))
        asked = np.r_[laid_out[~after], [[layout.EXTRA_MW, 0]]]
        snapshots = self._snapshots.of(np.zeros(len(asked), int))
        base = self._solver.base_case(
            self._rows.repeat(len(asked), 0), Wanted(verdict=False, watched=asked), snapshots
        )
        excess, slopes = np.empty(len(after)), np.empty((len(after), width))
        excess[~after], slopes[~after] = base.figures[layout.EXCESS, :-1], base.slopes[:-1, :width]
        if after.any():
            wanted = Wanted(verdict=False, watched=laid_out[after])
            found = self._solve(watched.contingency[after], wanted)
            first_units, extra = self._solver.prepared.base.plan.islands["unit0"], base.slopes[-1]
            by_extra = np.add.reduceat(found.slopes[:, width:] * extra[width:], first_units, axis=1)
            excess[after] = found.figures[layout.EXCESS]
            slopes[after] = found.slopes[:, :width] + by_extra[:, self._islands()] * extra[:width]
        return excess - self._allowances.allowed(watched), slopes

    def _solve(self, indices: np.ndarray, wanted: Wanted) -> layout.Results:
        return self._solver.contingencies(
            self._rows, 0 * indices, indices, wanted, self._start, self._snapshots
        )

    def _places(self, watched: Watched) -> np.ndarray:
        """Where the kernel has each limit's bus or branch."""
        grid, places = self._problem.grid, np.zeros(len(watched.kind), np.int64)
        at_bus, after = np.isin(watched.kind, (layout.LOW, layout.HIGH)), watched.contingency >= 0
        if (watched.element[at_bus] >= grid.size).any():
            raise InputError(f"limits.element: expected for a voltage an index below {grid.size}")
        places[at_bus] = self._solver.prepared.ordering.rank[watched.element[at_bus]]
        for rated, which in ((self._rated, after), (grid.branches.is_rated, ~after)):
            at = which & (watched.kind == layout.OVERLOAD)
            for branch in np.setdiff1d(watched.element[at], np.flatnonzero(rated)):
                raise InputError(
                    f"limits.element: {branch} is the index of no branch with a rating"
                )
            places[at] = rated.cumsum()[watched.element[at]] - 1
        return places

    def _islands(self) -> np.ndarray:
        """Per control."""
        grid = self._problem.grid
        nodes = [
            grid.branches.from_node[c.targets[0]] if KINDS[c.kind].sets == "ratio" else c.targets[0]
            for c in self._problem.controls
        ]
        return grid.island[nodes]


def _least_excess(table: LimitTable, margins: tuple[float, float]) -> np.ndarray:
    kinds = [
        table.kind < layout.OVERLOAD,
        table.kind == layout.OVERLOAD,
        table.kind == layout.FLOOR,
    ]
    return -np.select(kinds, [*margins, margins[0] * (table.floor if margins[0] > 0 else 1.0)])


def _near(
    table: LimitTable, chosen: np.ndarray, excess: np.ndarray, margins: tuple[float, float]
) -> Listed:
    flows, columns = np.nonzero(excess > _least_excess(table, margins))
    limits = Watched(chosen[flows], table.kind[columns], table.element[columns])
    return limits, excess[flows, columns]


def _collapses(indices: np.ndarray, excess: np.ndarray) -> Listed:
    return Watched(indices, 0 * indices + layout.COLLAPSE, 0 * indices), excess
