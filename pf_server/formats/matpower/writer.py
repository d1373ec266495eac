"""Writes a `Case` as a MATPOWER version 2 .m file."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from orpd.network.branches import stored_flows_mva
from orpd.network.case import Case, mva_ratings
from pf_server.formats.emergency import emergency_ratings_mva
from pf_server.formats.fixed_units import with_fixed_units_by_bus
from pf_server.formats.matpower import columns as col
from pf_server.formats.matpower.controls_out import control_tables
from pf_server.formats.matpower.regulation import regulation_table
from pf_server.formats.matpower.script import Value
from pf_server.formats.matpower.tables import RESULT_FIELDS, MatpowerSource, bus_rows, table
from pf_server.formats.numbering import numbered_within
from pf_server.formats.text import exact, listed, printable

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    **col.OWN_TABLES,
}


def write_matpower(
    case: Case, name: str, remarks: Sequence[str] = ()
) -> tuple[bytes, tuple[str, ...]]:
    fixed_mvar = case.generators.fixed_mvar
    case, source = with_fixed_units_by_bus(case), case.source
    renumbered: tuple[str, ...] = ()
    if not isinstance(source, MatpowerSource):
        case, renumbered = numbered_within(case, 2**53)
    fields = _kept_fields(source) if isinstance(source, MatpowerSource) else _new_fields(case)
    bus, gen, branch = (table(fields, key) for key in ("bus", "gen", "branch"))
    _put_dispatch(case, bus, gen, branch)
    shunts = _fold_branch_shunts(case, bus, branch)
    fields |= {"bus": bus, "gen": gen, "branch": branch}
    if shunts.size:
        fields[col.BRANCH_SHUNTS] = shunts
    fields |= control_tables(case, branch)
    is_beside = fixed_mvar & np.isin(gen[:, col.GEN_BUS], case.buses.id[case.buses.kind != 1])
    is_beside &= case.generators.in_service
    if (regulation := regulation_table(case.generators, is_beside, gen[:, col.VG])).size:
        fields[col.REGULATION] = regulation
    lines = [f"function mpc = {_function_name(name)}"]
    lines.append(f"% Written by orpd from {_plain(case.name)}.")
    lines.extend(f"% orpd: {_plain(remark)}" for remark in remarks)
    lines.extend(_assignments("mpc", fields))
    return "\n".join([*lines, ""]).encode(errors="replace"), (*renumbered, *_warnings(case, shunts))


def _function_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return (name if name[:1].isalpha() else f"case_{name}")[:63]


def _plain(text: str) -> str:
    """Text for a comment. Some readers search comments too for `mpc.field =`."""
    return printable(text).replace("=", " ")


def _kept_fields(source: MatpowerSource) -> dict[str, Value]:
    dropped = RESULT_FIELDS | {"version", *col.OWN_TABLES}
    fields: dict[str, Value] = {"version": "2"}
    fields |= {key: value for key, value in source.fields.items() if key not in dropped}
    gen, branch = table(fields, "gen"), table(fields, "branch")
    if str(source.fields.get("version", "1")) == "1" and gen.shape[1] < 21:
        gen = gen[:, :10]  # version 1 has results where version 2 has further data
        branch = branch if branch.shape[1] == 13 else branch[:, :11]
    fields["gen"] = np.pad(gen, ((0, 0), (0, max(21 - gen.shape[1], 0))))
    fields["branch"] = np.pad(branch, ((0, 0), (0, max(13 - branch.shape[1], 0))))
    return fields


def _new_fields(case: Case) -> dict[str, Value]:
    buses, units, branches = case.buses, case.generators, case.branches
    bus = np.zeros((len(buses.id), 13))
    for column, numbers in ((col.BUS_AREA, buses.area), (col.ZONE, buses.zone)):
        bus[:, column] = 1 if numbers is None else numbers
    bus[:, [col.BUS_I, col.BUS_TYPE, col.PD, col.QD, col.BASE_KV]] = np.transpose(
        [buses.id, buses.kind, buses.load_mw, buses.load_mvar, buses.base_kv]
    )
    gen = np.zeros((len(units.bus), 21))
    gen[:, col.MBASE] = case.base_mva
    gen[:, [col.GEN_BUS, col.GEN_STATUS]] = np.transpose([units.bus, units.in_service])
    branch = np.zeros((len(branches.r_pu), 13))
    branch[:, [col.ANGMIN, col.ANGMAX]] = -360, 360
    branch[:, [col.F_BUS, col.T_BUS]] = np.transpose([branches.from_bus, branches.to_bus])
    branch[:, [col.RATE_A, col.SHIFT, col.BR_STATUS]] = np.transpose(
        [branches.rating_mva, branches.shift_deg, branches.in_service]
    )
    branch[:, [col.RATE_B, col.RATE_C]] = emergency_ratings_mva(branches)
    branch[[changer.branch for changer in case.tap_changers or ()], col.TAP] = 1
    even = branches.from_shunt_pu.imag == branches.to_shunt_pu.imag
    branch[even, col.BR_B] = 2 * branches.from_shunt_pu.imag[even]
    fields: dict[str, Value] = {"version": "2", "baseMVA": np.array([[case.base_mva]])}
    fields |= {"bus": bus, "gen": gen, "branch": branch}
    for key, names in (("bus", buses.name), ("gen", units.name), ("branch", branches.name)):
        if any(names):
            fields[f"{key}_name"] = [[name] for name in names]
    return fields


def _put_dispatch(case: Case, bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> None:
    buses, units, ratio = case.buses, case.generators, case.branches.ratio
    bus[:, [col.GS, col.BS, col.VM, col.VA]] = np.transpose(
        [buses.shunt_mw, buses.shunt_mvar, buses.voltage_pu, buses.angle_deg]
    )
    bus[:, [col.VMIN, col.VMAX]] = np.transpose([buses.min_voltage_pu, buses.max_voltage_pu])
    terminal_pu = buses.voltage_pu[bus_rows(buses, units.bus, "gen")]
    gen[:, col.VG] = np.where(units.regulated_bus == units.bus, units.voltage_pu, terminal_pu)
    gen[:, [col.PG, col.PMIN, col.PMAX]] = np.transpose(
        [units.p_mw, units.min_p_mw, units.max_p_mw]
    )
    gen[:, [col.QG, col.QMIN, col.QMAX]] = np.transpose(
        [units.q_mvar, units.min_q_mvar, units.max_q_mvar]
    )
    branch[:, col.TAP] = np.where((ratio == 1) & (branch[:, col.TAP] == 0), 0, ratio)
    branch[:, [col.BR_R, col.BR_X]] = np.transpose([case.branches.r_pu, case.branches.x_pu])
    if branch.shape[1] > col.QT:  # a file that was saved with its flows gets the new ones
        flows = np.ascontiguousarray(np.nan_to_num(stored_flows_mva(case)).T)
        branch[:, [col.PF, col.QF, col.PT, col.QT]] = flows.view(float)


def _fold_branch_shunts(case: Case, bus: np.ndarray, branch: np.ndarray) -> np.ndarray:
    """Adds to the buses what BR_B cannot hold. Returns the table that undoes this."""
    branches, charging = case.branches, 0.5j * branch[:, col.BR_B]
    parts = [branches.magnetising_pu, branches.from_shunt_pu - charging]
    parts.append(branches.to_shunt_pu - charging)
    rows = np.flatnonzero(np.any(np.array(parts) != 0, axis=0))
    ends = [bus_rows(case.buses, end, "branch") for end in (branches.from_bus, branches.to_bus)]
    live = branches.in_service & (case.buses.kind[ends] != 4).all(axis=0)
    parts.append((parts[0] + parts[1] / branches.ratio**2) * case.base_mva * live)
    parts.append(parts[2] * case.base_mva * live)
    for end, part in zip(ends, parts[3:], strict=True):
        np.add.at(bus[:, col.GS], end[rows], part[rows].real)
        np.add.at(bus[:, col.BS], end[rows], part[rows].imag)
    values = np.ascontiguousarray(np.transpose(parts)[rows]).view(float)
    return np.column_stack([rows + 1, branches.from_bus[rows], branches.to_bus[rows], values])


def _warnings(case: Case, shunts: np.ndarray) -> Iterator[str]:
    units, branches = case.generators, case.branches
    if not isinstance(case.source, MatpowerSource) and case.warnings:
        yield "the saved case is the network as it was read: see the warnings on reading it"
    other = (branches.ratings != mva_ratings(branches.rating_mva)).any(axis=(1, 2))
    if other.any():
        ends = listed(f"{branches.from_bus[k]}-{branches.to_bus[k]}" for k in np.flatnonzero(other))
        yield (
            "MATPOWER has one rating for a branch, in MVA, so other programs will take the least "
            f"of its ratings as that: branch {ends}"
        )
    remote = units.bus[(units.regulated_bus != units.bus) & units.in_service]
    if remote.size:
        yield (
            "MATPOWER has no remote regulation, so in other programs units hold their own solved "
            "voltage at bus " + listed(remote)
        )
    if shunts.size:
        yield (
            "MATPOWER cannot carry magnetising admittance or uneven line shunts, so they are added "
            "to the bus shunts. The flow is the same, but other programs will not count their MW "
            f"as loss: branch {listed(f'{row[1]:.0f}-{row[2]:.0f}' for row in shunts)}"
        )
    closed = np.flatnonzero((branches.r_pu == 0) & (branches.x_pu == 0) & branches.in_service)
    if closed.size:
        ends = listed(f"{branches.from_bus[row]}-{branches.to_bus[row]}" for row in closed)
        yield f"closed switches are saved with zero impedance, which MATPOWER cannot solve: {ends}"


def _assignments(name: str, value: Value) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _assignments(f"{name}.{key}", inner)
    elif isinstance(value, str) or (isinstance(value, np.ndarray) and value.size == 1):
        yield f"{name} = {_cell(value)};"
    elif isinstance(value, list):
        yield f"{name} = {{"
        yield from ("\t" + "\t".join(map(_cell, row)) + ";" for row in value)
        yield "};"
    else:
        if heading := _HEADINGS.get(name.removeprefix("mpc.")):
            yield "%\t" + heading.replace(" ", "\t")
        yield f"{name} = ["
        yield from ("\t" + "\t".join(map(exact, row)) + ";" for row in value.tolist())
        yield "];"


def _cell(value: str | np.ndarray) -> str:
    if isinstance(value, str):
        return "'" + printable(value).replace("'", "''") + "'"
    text = "; ".join(" ".join(map(exact, row)) for row in value.tolist())
    return text if value.size == 1 else f"[{text}]"
