"""Writes a dispatch into the pandapower file that its case came from."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from orpd.network.case import BusKind, Case, TapChanger
from orpd.network.elements import Element
from pf_server.formats.attributes import Attributes
from pf_server.formats.original import Original
from pf_server.formats.pandapower.controllers import keep_dispatch
from pf_server.formats.pandapower.document import Document
from pf_server.formats.pandapower.reader import read
from pf_server.formats.pandapower.tables import characteristic_id, element_of, read_net
from pf_server.formats.pandapower.windings import changer_type, is_ignored_by_runpp
from pf_server.formats.remarks import joined
from pf_server.formats.text import FormatError, listed

_SAME = 1e-9  # in pu, MW and MVAr
_OTHER_FORMATS = "save the case as MATPOWER or PSS/E RAW"
_POINTS = "trafo_characteristic_table"
_COMPARED = {
    "branches": ("ratio", "shift_deg", "r_pu", "x_pu", "from_shunt_pu", "to_shunt_pu"),
    "generators": ("voltage_pu", "p_mw"),
    "buses": ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"),
}


def patch(
    case: Case, original: Original, remarks: Sequence[str] = ()
) -> tuple[bytes, tuple[str, ...]]:
    patcher = _Patcher(case, original)
    patcher.write_units()
    patcher.write_taps()
    patcher.write_shunts()
    for text, controller in keep_dispatch(patcher.document, patcher.net, case):
        patcher.notes[text].append(controller)
    patcher.document.clear_results()
    patcher.document.set_remarks(joined(remarks))
    content = patcher.document.content()
    patcher.refuse_differences(read(case.name, content, original.max_bytes))
    return content, tuple(f"{text}: {listed(items)}" for text, items in patcher.notes.items())


class _Patcher:
    def __init__(self, case: Case, original: Original) -> None:
        self.net, self.document = read_net(original.content), Document(original.content)
        self.notes: dict[str, list[str]] = defaultdict(list)
        self._new, self._old = case, original.case
        self._rows = {element_of(row): row for rows in self.net.tables.values() for row in rows}
        nodes, buses = self.net.nodes, self._old.buses
        slacks = {nodes[bus] for bus in buses.id[buses.kind == BusKind.SLACK].tolist()}
        # The MW of these units are results, or make no difference to the state.
        self._balances = np.array([nodes.get(bus) in slacks for bus in case.generators.bus])

    def write_units(self) -> None:
        new, old = self._new.generators, self._old.generators
        for k in _changed(new.voltage_pu, old.voltage_pu):
            element = old.element[k]
            column = f"vm_{element.part}_pu" if element.part else "vm_pu"
            self.document.set(element, column, float(new.voltage_pu[k]))
        for k in _changed(np.where(self._balances, old.p_mw, new.p_mw), old.p_mw):
            row = self._row(old.element[k])
            if row.kind != "gen" or not row.number("scaling", 1):
                raise row.error(f"the problem's {new.p_mw[k]:g} MW cannot be set; {_OTHER_FORMATS}")
            self.document.set(old.element[k], "p_mw", float(new.p_mw[k]) / row.number("scaling", 1))
            self.notes["the problem's own MW are written too"].append(_label(row))

    def write_taps(self) -> None:
        new, old = self._new.branches, self._old.branches
        changers = {changer.branch: changer for changer in self._old.tap_changers or ()}
        moved = {}
        for k in _changed(new.ratio, old.ratio):
            element, changer = old.element[k], changers.get(k)
            row = self._row(element)
            position: float | None = changer.position_at(new.ratio[k]) if changer else None
            if position is None:
                position = _free_position(row, element, changer, new.ratio[k] / old.ratio[k])
                text = "tap_pos is no listed position, which runpp solves but a tap cannot take"
                self.notes[text].append(f"{_label(row)} at {position:.6g}")
            self.document.set(element, "tap_pos", position)
            if is_ignored_by_runpp(row):
                self.document.set(element, "tap_step_degree", 0.0)
            moved[element_of(row)] = position
        self._separate_characteristics(moved)

    def _separate_characteristics(self, moved: dict[Element, float]) -> None:
        """`runpp` reads one position for all transformers that share a characteristic."""
        points = self.net.rows(_POINTS)
        positions: dict[tuple[str, str], float] = {}
        rows = (*self.net.rows("trafo"), *self.net.rows("trafo3w"))
        numbers = count(1 + max((p.integer("id_characteristic", 0) for p in points), default=0))
        for row in (row for row in rows if changer_type(row) == "Tabular"):
            old, position = (
                characteristic_id(row),
                moved.get(element_of(row), row.number("tap_pos")),
            )
            if positions.setdefault((row.kind, old), position) == position:
                continue
            number = next(numbers)
            for point in (point for point in points if characteristic_id(point) == old):
                self.document.append(_POINTS, {**point.values, "id_characteristic": number})
            self.document.set(element_of(row), "id_characteristic_table", number)
            text = "a shared characteristic is copied, so that runpp reads each position, for"
            self.notes[text].append(_label(row))

    def write_shunts(self) -> None:
        new, old = self._new.buses, self._old.buses
        rest = new.shunt_mw - old.shunt_mw + 1j * (new.shunt_mvar - old.shunt_mvar)
        place = {bus: k for k, bus in enumerate(old.id.tolist())}
        before = {b.element: b for shunt in self._old.switched_shunts or () for b in shunt.banks}
        for shunt in self._new.switched_shunts or ():
            for bank in shunt.banks:
                was = before[bank.element]
                if bank.position is not None and bank.position != was.position:
                    self.document.set(bank.element, "step", bank.position)
                    rest[place[shunt.bus]] -= complex(
                        bank.present_mw - was.present_mw, bank.present_mvar - was.present_mvar
                    )
        for k in np.flatnonzero(abs(rest) > 1e-7).tolist():
            self._add_shunt(k, complex(rest[k]))

    def _add_shunt(self, place: int, mva: complex) -> None:
        buses = self._old.buses
        if (bus := int(buses.id[place])) not in self.net.nodes:
            where = f"bus {bus} ({buses.name[place]})"
            raise FormatError(f"{where} is no bus of the file, so takes no shunt; {_OTHER_FORMATS}")
        self.document.append(
            "shunt",
            {"bus": bus, "name": "added by the dispatch", "vn_kv": float(buses.base_kv[place])}
            | {"p_mw": mva.real, "q_mvar": -mva.imag, "step": 1, "max_step": 0}
            | {"step_dependency_table": False, "in_service": True},
        )
        text = "MVAr that no shunt's steps give are added as a new fixed shunt"
        self.notes[text].append(f"{mva.imag:.6g} at bus {bus}")

    def refuse_differences(self, saved: Case) -> None:
        """The saved file, read again, must be the dispatched network."""
        for table, columns in _COMPARED.items():
            for column in columns:
                ours, read_back = (getattr(getattr(c, table), column) for c in (self._new, saved))
                is_same = np.isclose(ours, read_back, rtol=1e-6, atol=1e-6, equal_nan=True)
                for k in np.flatnonzero(
                    ~(is_same | (self._balances if column == "p_mw" else False))
                ):
                    raise FormatError(
                        f"{self._describe(table, int(k))}: pandapower's data would give {column} = "
                        f"{read_back[k]:.7g} for the dispatch's {ours[k]:.7g}; {_OTHER_FORMATS}"
                    )

    def _describe(self, table: str, place: int) -> str:
        if table == "buses":
            return f"bus {self._old.buses.id[place]}"
        return _label(self._row(getattr(self._old, table).element[place]))

    def _row(self, element: Element) -> Attributes:
        return self._rows[element._replace(part="")]


def _changed(new: np.ndarray, old: np.ndarray) -> list[int]:
    return np.flatnonzero(abs(new - old) > _SAME).tolist()


def _label(row: Attributes) -> str:
    return f"{row.kind} {row.id}"


def _free_position(
    row: Attributes, element: Element, changer: TapChanger | None, change: float
) -> float:
    """The `tap_pos`, not a whole one as a rule, that multiplies the branch's ratio by `change`."""
    step = row.number("tap_step_percent", 0) / 100
    is_tapped = element.part in ("", row.text("tap_side")) and row.has("tap_neutral")
    is_linear = changer_type(row) in ("Ratio", "Symmetrical") and not row.number(
        "tap_step_degree", 0
    )
    if not (step and is_tapped and is_linear):
        raise row.error(f"no tap position gives the dispatch's ratio; {_OTHER_FORMATS}")
    rises = row.text("tap_side") == "hv"
    if changer:
        rises = (changer.ratios[-1] - changer.ratios[0]) * step > 0
    neutral = row.number("tap_neutral")
    factor = 1 if is_ignored_by_runpp(row) else 1 + (row.number("tap_pos") - neutral) * step
    return round(float(neutral + (factor * (change if rises else 1 / change) - 1) / step), 10)
