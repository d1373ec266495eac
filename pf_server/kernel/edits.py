"""Scenarios laid out as the edits that the kernel makes."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orpd.network.banks import Bank, switched
from orpd.network.case import Consumer
from orpd.network.controls import Control
from orpd.network.problem import DispatchProblem
from orpd.network.scenarios import WHOLE_SHUNT, Scenario, Series
from pf_server.kernel import layout
from pf_server.kernel.plan import LaidOut, linear_pieces

_CONTINUOUS_POINTS = 257  # at which the share of one continuous bank among several is followed

NO_SCENARIOS = layout.Scenarios(
    np.zeros(2, np.int64), np.zeros(0, layout.EDIT), np.zeros(0, layout.PIECE)
)


class _Edit(NamedTuple):
    """The fields of `layout.EDIT`, in its order."""

    p: float = 0.0
    q: float = 0.0
    g: float = 0.0
    b: float = 0.0
    tag: int = 0
    kind: int = layout.DEMAND_OUT
    place: int = 0
    cuts: int = 0
    control: int = 0
    piece0: int = 0
    piece1: int = 0


class Editor:
    """For one plan, in which every branch that a scenario names varies."""

    def __init__(self, problem: DispatchProblem, laid_out: LaidOut) -> None:
        self._problem, self._grid, self._laid_out = problem, problem.grid, laid_out
        case = problem.grid.case
        self._branch_of = {row: k for k, row in enumerate(self._grid.topology.branch_rows.tolist())}
        self._unit_of = dict(
            zip(self._grid.units.row.tolist(), laid_out.unit_of.tolist(), strict=True)
        )
        self._row_of = {number: row for row, number in enumerate(case.buses.id.tolist())}
        self._banks = {shunt.bus: shunt.banks for shunt in case.switched_shunts or ()}
        self._bus_of = np.r_[laid_out.plan.rank, -1][self._grid.topology.node_of].tolist()

    def lay_out(self, scenarios: Iterable[Scenario]) -> layout.Scenarios:
        ends, edits = [0, 0], []
        pieces: list[Any] = []
        for scenario in scenarios:
            going = {edit.tag: edit for edit in self._demands_out(scenario, pieces)}
            found = (*self._switched(scenario), *going.values(), *self._altered(scenario))
            edits += [tuple(edit) for edit in found if edit.place >= 0]
            ends.append(len(edits))
        return layout.Scenarios(
            np.array(ends), np.array(edits, layout.EDIT), np.array(pieces, layout.PIECE)
        )

    def lay_out_series(self, series: Series) -> layout.Scenarios:
        one, count = self.lay_out([series.common]), len(series)
        bus = np.array([self._bus_of[row] for row in series.buses], np.int64)
        unit = np.array([self._grid.size + self._unit_of[row] for row in series.units], np.int64)
        places = np.r_[2 * bus, (2 * bus + 1)[: len(bus) * series.with_mvar], 2 * unit]
        added = series.added if (places >= 0).all() else series.added[:, places >= 0]
        ends = np.r_[0, np.arange(count + 1) * len(one.edits)]
        edits, added = np.tile(one.edits, count), np.ascontiguousarray(added)
        return layout.Scenarios(ends, edits, one.pieces, added, places[places >= 0])

    @cached_property
    def _cuts(self) -> list[int]:
        return (1 + self._grid.bridges).tolist()

    def _switched(self, scenario: Scenario) -> Iterator[_Edit]:
        branches = self._grid.branches
        lost = [self._branch_of[row] for row in scenario.branches if row in self._branch_of]
        for row in scenario.buses:
            node = self._grid.topology.node_of[row]
            lost += np.flatnonzero(
                (branches.from_node == node) | (branches.to_node == node)
            ).tolist()
            yield _Edit(kind=layout.BUS_OUT, place=self._bus_of[row], cuts=2)
        for k in lost:
            yield _Edit(
                kind=layout.BRANCH_OUT, place=self._laid_out.state_of[k], cuts=self._cuts[k]
            )
        for row in scenario.units:
            yield _Edit(kind=layout.UNIT_OUT, place=self._unit_of.get(row, -1))

    def _altered(self, scenario: Scenario) -> Iterator[_Edit]:
        base = self._grid.base_mva
        for row, mva in scenario.added_load_mva:
            yield _Edit(
                mva.real / base, mva.imag / base, kind=layout.DEMAND, place=self._bus_of[row]
            )
        for row, mw in scenario.added_unit_mw:
            yield _Edit(mw / base, kind=layout.UNIT_MW, place=self._unit_of.get(row, -1))

    def _demands_out(self, scenario: Scenario, pieces: list[Any]) -> Iterator[_Edit]:
        """A whole shunt goes part by part, so that no part can go twice."""
        case = self._grid.case
        yield from map(self._consumer, scenario.consumers)
        for row, index in scenario.banks:
            number = int(case.buses.id[row])
            banks, controls = self._banks.get(number, ()), self._controls_at.get(number, [])
            own = next((k for k in controls if not self._problem.is_bought[k]), None)
            for k in range(len(banks)) if index == WHOLE_SHUNT else [index]:
                edit = self._removal((row, k), row, 0j, _mva(banks[k]))
                yield edit if own is None else self._following(edit, pieces, own, banks, [k], False)
            if index != WHOLE_SHUNT:
                continue
            fixed = [c for c in case.fixed_shunts or () if c.bus == number]
            yield from map(self._consumer, fixed)
            known = [c.shunt_mva for c in (*fixed, *(case.loads or ())) if c.bus == number]
            whole = complex(case.buses.shunt_mw[row], case.buses.shunt_mvar[row])
            yield self._removal((row,), row, 0j, whole - sum(known) - sum(map(_mva, banks)))
            for column in controls:
                edit = self._removal((row, "control", column), row, 0j, 0j)
                its = banks if column == own else ()
                yield self._following(edit, pieces, column, its, range(len(its)), True)

    @cached_property
    def _controls_at(self) -> dict[int, list[int]]:
        columns: dict[int, list[int]] = {}
        for column in self._problem.shunt_columns.tolist():
            columns.setdefault(self._problem.controls[column].bus, []).append(column)
        return columns

    def _consumer(self, part: Consumer) -> _Edit:
        return self._removal(part, self._row_of[part.bus], part.load_mva, part.shunt_mva)

    def _removal(self, identity: tuple, row: int, load_mva: complex, shunt_mva: complex) -> _Edit:
        load, shunt = -load_mva / self._grid.base_mva, -shunt_mva / self._grid.base_mva
        return _Edit(
            load.real,
            load.imag,
            shunt.real,
            shunt.imag,
            hash(identity) | 1,
            place=self._bus_of[row],
        )

    def _following(
        self,
        edit: _Edit,
        pieces: list[Any],
        column: int,
        banks: tuple[Bank, ...],
        which: Iterable[int],
        rest: bool,
    ) -> _Edit:
        """The edit, and with it the change that a control makes to some banks, or to all `rest`."""
        control, which = self._problem.controls[column], list(which)
        values = _points(control)
        after = [switched(banks, value - control.present) or banks for value in values]
        change = np.array(
            [sum((_mva(now[k]) - _mva(banks[k]) for k in which), 0j) for now in after]
        )
        if rest:
            curve = self._problem.conductances.get(column, (values, 0 * values))
            change = np.interp(values, *curve) + 1j * (values - control.present) - change
        first, removed = len(pieces), -change / self._grid.base_mva
        pieces += linear_pieces(values, np.array([removed.real, removed.imag]), control.present)
        return edit._replace(control=column, piece0=first, piece1=len(pieces))


def _mva(bank: Bank) -> complex:
    return complex(bank.present_mw, bank.present_mvar)


def _points(control: Control) -> np.ndarray:
    """The values of a shunt between which its banks' shares are linear."""
    count = _CONTINUOUS_POINTS if len(control.banks) > 1 and not control.positions else 2
    values = np.r_[
        control.positions, np.linspace(control.lower, control.upper, count), control.present
    ]
    return np.unique(values)
