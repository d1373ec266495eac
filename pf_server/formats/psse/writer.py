"""Writes a whole RAW file, revision 33, for a case that came from another format."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from orpd.network.case import BusTable, Case, SwitchedShunt, TapChanger
from pf_server.formats.emergency import emergency_ratings_mva
from pf_server.formats.matpower.columns import OWN_TABLES
from pf_server.formats.matpower.tables import MatpowerSource
from pf_server.formats.numbering import numbered_within
from pf_server.formats.psse.layouts import section_order
from pf_server.formats.psse.patcher import patch_raw
from pf_server.formats.psse.plants import Notes, with_raw_plants
from pf_server.formats.psse.ranges import Warn, shunt_blocks, tap_range
from pf_server.formats.psse.source import ADDED_BUS, TRANSFORMER_PART, RawSource
from pf_server.formats.psse.title import with_remarks
from pf_server.formats.psse.transformers import PLACEHOLDER_RANGE
from pf_server.formats.text import exact, listed, printable

_NO_LIMIT = 999_999.0
_MAX_BUS = 999_997
_MAX_GROUP = 9999
_NAME_LENGTH = 12
_SAVED_FIELDS = ("version", "baseMVA", "bus", "gen", "branch", "bus_name", *OWN_TABLES)
_EMERGENCY_PU = (0.9, 1.1)  # the default, both ours and PSS/E's
_BAND_PU = 0.02  # to each side of a tap's solved voltage
_DIGITS = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def save(case: Case, name: str, remarks: Sequence[str] = ()) -> tuple[bytes, tuple[str, ...]]:
    own = case.source
    content, warnings = patch_raw(case, own) if isinstance(own, RawSource) else write_raw(case)
    return with_remarks(content, remarks), warnings


def write_raw(case: Case) -> tuple[bytes, tuple[str, ...]]:
    case, renumbered = numbered_within(case, _MAX_BUS)
    writer = _Writer(case)
    header = _record(0, case.base_mva, 33, *writer.rates_current, 60)
    lines = [f"{header} / the frequency is PSS/E's default"]
    lines += [f"Written by orpd from {printable(case.name)[:38]}", ""]
    names = section_order(33)
    for name, following in zip(names, [*names[1:], None], strict=True):
        lines += writer.sections[name]
        begin = f", BEGIN {following.upper()} DATA" if following else ""
        lines.append(f"0 / END OF {name.upper()} DATA{begin}")
    warnings = tuple(f"{text}: {listed(items)}" for text, items in writer.notes.items())
    return "\n".join([*lines, "Q", ""]).encode(errors="replace"), renumbered + warnings


def _record(*fields: str | float) -> str:
    return ", ".join(f"'{x}'" if isinstance(x, str) else exact(x) for x in fields)


def _finite(limit: float) -> float:
    return float(np.clip(limit, -_NO_LIMIT, _NO_LIMIT)) if np.isinf(limit) else limit


def _group(numbers: np.ndarray | None, row: int) -> int:
    """An area, a zone or an owner. PSS/E's default stands for one that it cannot hold."""
    return 1 if numbers is None or not 0 < numbers[row] <= _MAX_GROUP else int(numbers[row])


def _emergency_limits(buses: BusTable, row: int) -> tuple[float, float]:
    """EVHI and EVLO."""
    limits = np.array(_EMERGENCY_PU)
    if buses.added is not None and buses.added[row]:
        limits[:] = buses.min_voltage_pu[row], buses.max_voltage_pu[row]
    if (given := buses.emergency_voltage_pu) is not None:
        limits = np.where(np.isnan(given[row]), limits, given[row])
    return _finite(limits[1]), _finite(limits[0])


class _Writer:
    def __init__(self, case: Case) -> None:
        self.sections: dict[str, list[str]] = defaultdict(list)
        self.notes: Notes = defaultdict(list)
        self._case = with_raw_plants(case, self.notes)
        self._counts: Counter[tuple[object, ...]] = Counter()
        ids = case.buses.id.tolist()
        self._row = {number: row for row, number in enumerate(ids)}
        self._changers = self._changers_by_row()
        branches = case.branches
        self._is_transformer = (branches.magnetising_pu != 0) | (branches.ratio != 1)
        self._is_transformer |= branches.shift_deg != 0
        self._is_transformer[list(self._changers)] = True
        self.rates_current = [
            self._rates_current(rows) for rows in (self._is_transformer, ~self._is_transformer)
        ]  # XFRRAT and NXFRAT
        self._ratings_mva = np.column_stack([branches.rating_mva, emergency_ratings_mva(branches)])
        self._add_all()

    def _warn_of(self, element: object) -> Warn:
        return lambda text: self.notes[text].append(element)

    def _ends(self, row: int) -> str:
        return f"{self._case.branches.from_bus[row]}-{self._case.branches.to_bus[row]}"

    def _changers_by_row(self) -> dict[int, TapChanger]:
        changers = self._case.tap_changers or ()
        for row in (row for c in changers if c.followers for row in (c.branch, *c.followers)):
            self.notes["RAW cannot make taps move together"].append(self._ends(row))
        for table in self._case.impedance_tables:
            text = "impedances that vary with the tap are saved as they are at present"
            self.notes[text].append(self._ends(table.branch))
        return {row: c for c in changers for row in (c.branch, *c.followers)}

    def _rates_current(self, chosen: np.ndarray) -> bool:
        """All transformers' ratings have one unit, and so have all lines': that of most of them."""
        ratings = self._case.branches.ratings
        least = ratings.min(axis=(1, 2))
        rows = np.flatnonzero(chosen & np.isfinite(least))
        is_least = np.isclose(ratings[rows], least[rows, None, None], rtol=1e-9)
        as_mva, as_current = is_least[:, :, :2].any(axis=1).sum(axis=0)
        unit = int(as_current > as_mva)
        has_others = np.isfinite(np.delete(ratings[rows], unit, axis=2)).any(axis=(1, 2))
        for row in rows[has_others | ~is_least[:, :, unit].all(axis=1)]:
            text = (
                f"a RAW branch has one rating, so the least is saved, as {('MVA', 'current')[unit]}"
            )
            self.notes[text].append(self._ends(row))
        return bool(unit)

    def _add_all(self) -> None:
        case = self._case
        switched = {shunt.bus: shunt for shunt in case.switched_shunts or ()}
        for number, row in self._row.items():
            self._add_bus(row, switched.get(number))
        for row in range(len(case.generators.bus)):
            self._add_unit(row)
        for row in range(len(case.branches.r_pu)):
            self._add_branch(row)
        if case.tap_changers is None:
            text = "the case has no tap or shunt ranges, so only present values are saved"
            self.notes[text].append(case.name)
        if isinstance(case.source, MatpowerSource):
            text = "only what a power flow uses is saved, and DC lines as load; left out are"
            for key in case.source.fields:
                if key not in _SAVED_FIELDS:
                    self.notes[text].append(f"mpc.{key}")
        for name in ("area", "zone", "owner"):
            numbers = getattr(case.buses, name)
            if numbers is not None and not ((numbers > 0) & (numbers <= _MAX_GROUP)).all():
                text = (
                    f"RAW has 1 in place of a number that is not from 1 to {_MAX_GROUP}, for some"
                )
                self.notes[text].append(f"{name}s")
        if any(case.generators.name) or any(case.branches.name):
            self.notes["revision 33 cannot carry the names of"] += ["generators", "lines"]

    def _add(self, section: str, *fields: str | float) -> None:
        self.sections[section].append(_record(*fields))

    def _identifier(self, *element: object) -> str:
        """1 to 99, then two letters or digits."""
        self._counts[element] += 1
        count = self._counts[element]
        high, low = divmod(count - 100, len(_DIGITS))
        return str(count) if count < 100 else _DIGITS[9 + high % 26] + _DIGITS[low]

    def _name(self, name: str) -> str:
        fitted = printable(name).replace("'", " ").replace('"', " ")[:_NAME_LENGTH]
        if fitted != name:
            self.notes[f"RAW names have {_NAME_LENGTH} characters and no quotes"].append(name)
        return fitted

    def _add_bus(self, row: int, switched: SwitchedShunt | None) -> None:
        buses = self._case.buses
        number, mvar = buses.id[row], buses.shunt_mvar[row]
        limits = _finite(buses.max_voltage_pu[row]), _finite(buses.min_voltage_pu[row])
        area, zone, owner = (_group(x, row) for x in (buses.area, buses.zone, buses.owner))
        head = number, self._name(buses.name[row]), buses.base_kv[row], buses.kind[row]
        state = buses.voltage_pu[row], buses.angle_deg[row]
        self._add("bus", *head, area, zone, owner, *state, *limits, *_emergency_limits(buses, row))
        if buses.added is not None and buses.added[row]:
            self.sections["bus"][-1] += f" / {ADDED_BUS}"
        if buses.load_mw[row] or buses.load_mvar[row]:
            load = buses.load_mw[row], buses.load_mvar[row]
            self._add("load", number, "1", 1, area, zone, *load, 0, 0, 0, 0, owner, 1, 0)
        if switched:
            mvar = self._add_switched_shunt(row, switched)
        if buses.shunt_mw[row] or mvar:
            name = self._identifier("shunt", number)
            self._add("fixed shunt", number, name, 1, buses.shunt_mw[row], mvar)

    def _add_switched_shunt(self, row: int, shunt: SwitchedShunt) -> float:
        """Returns what is left for the fixed shunt."""
        mvar, voltage = self._case.buses.shunt_mvar[row], self._case.buses.voltage_pu[row]
        if (found := shunt_blocks(shunt, mvar, self._warn_of(shunt.bus))) is None:
            return mvar
        rest_mvar, blocks, continuous = found
        head = shunt.bus, 2 if continuous else 0, 0, 1, voltage, voltage, 0, 100, ""
        steps = (value for block in blocks for value in block)
        self._add("switched shunt", *head, mvar - rest_mvar, *steps)
        return rest_mvar

    def _add_unit(self, row: int) -> None:
        units = self._case.generators
        number, regulated = units.bus[row], units.regulated_bus[row]
        self._add(
            "generator",
            *(number, self._identifier("unit", number), units.p_mw[row], units.q_mvar[row]),
            *(
                _finite(units.max_q_mvar[row]),
                _finite(units.min_q_mvar[row]),
                units.voltage_pu[row],
            ),
            *(0 if regulated == number else regulated, self._case.base_mva, 0, 1, 0, 0, 1),
            *(int(units.in_service[row]), 100 if units.mvar_key is None else units.mvar_key[row]),
            *(_finite(units.max_p_mw[row]), _finite(units.min_p_mw[row]), 1, 1),
        )

    def _add_branch(self, row: int) -> None:
        branches = self._case.branches
        ends = branches.from_bus[row], branches.to_bus[row]
        circuit = self._identifier("branch", *sorted(ends))
        near, far = branches.from_shunt_pu[row], branches.to_shunt_pu[row]
        if self._is_transformer[row]:
            self._add_transformer(row, ends, circuit)
            return
        half = near.imag if near.imag == far.imag else 0.0
        self._add(
            "branch",
            *(*ends, circuit, branches.r_pu[row], branches.x_pu[row], 2 * half),
            *(*self._ratings_mva[row], near.real, near.imag - half, far.real),
            *(far.imag - half, int(branches.in_service[row]), 1, 0, 1, 1),
        )

    def _add_transformer(self, row: int, ends: tuple[int, int], circuit: str) -> None:
        branches, base_mva = self._case.branches, self._case.base_mva
        ratio, status = branches.ratio[row], int(branches.in_service[row])
        shunt = branches.magnetising_pu[row] + branches.from_shunt_pu[row] / ratio**2
        head = *ends, 0, circuit, 1, 1, 1, shunt.real, shunt.imag, 2
        self._add("transformer", *head, self._name(branches.name[row]), status, 1, 1)
        self._add("transformer", branches.r_pu[row], branches.x_pu[row], base_mva)
        winding = ratio, 0, branches.shift_deg[row], *self._ratings_mva[row]
        self._add("transformer", *winding, *self._tap_fields(row, ends[1]), 0, 0, 0, 0)
        self._add("transformer", 1, 0)
        if far := branches.to_shunt_pu[row] * base_mva:
            record = _record(
                ends[1], self._identifier("shunt", ends[1]), status, far.real, far.imag
            )
            mark = f"{TRANSFORMER_PART} {ends[0]} {ends[1]} {circuit}"
            self.sections["fixed shunt"].append(f"{record} / {mark}")
            text = (
                "a RAW transformer has no shunt at its far end, so that is a fixed shunt. The flow "
                "is the same, but other programs will not count its MW as loss"
            )
            self.notes[text].append(f"{ends[0]}-{ends[1]}")

    def _tap_fields(self, row: int, far_bus: int) -> tuple[float, ...]:
        """COD to NTP. COD -1 is a voltage control that is switched off, so the tap stays."""
        changer = self._changers.get(row)
        if changer and (found := tap_range(changer, self._warn_of(self._ends(row)))):
            voltage = self._case.buses.voltage_pu[self._row[far_bus]]
            band = round(voltage + _BAND_PU, 8), round(voltage - _BAND_PU, 8)
            return 0 if changer.fixed else -1, far_bus, *found[:2], *band, found[2]
        low, high = PLACEHOLDER_RANGE
        return 0, 0, high, low, high, low, 159
