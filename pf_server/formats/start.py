"""What a power flow needs and some formats lack: a slack in each island, and angles to start at."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from orpd.network.case import BusKind
from pf_server.formats.builder import Builder
from pf_server.formats.rows import BranchRow
from pf_server.formats.text import FormatError

_MOST_UNEXPLAINED = 0.9  # of all MW injected; flat angles leave 1, and those of another state more
_AT_TARGET_PU = 1e-4
_STIFF_TIE = 1e9  # pu


def _incidence(builder: Builder) -> tuple[list[BranchRow], csc_array]:
    live = (bus for bus in builder.buses.values() if bus.kind != BusKind.ISOLATED)
    alive, row = {bus.id for bus in live}, {number: k for k, number in enumerate(builder.buses)}
    closed = [b for b in builder.branches if b.in_service and {b.from_bus, b.to_bus} <= alive]
    ends = np.array([row[bus] for b in closed for bus in (b.from_bus, b.to_bus)], np.int64)
    entries = np.tile([1.0, -1.0], len(closed)), (np.repeat(np.arange(len(closed)), 2), ends)
    return closed, coo_array(entries, shape=(len(closed), len(row))).tocsc()


def choose_slacks(builder: Builder) -> None:
    """In an island with no slack, the largest unit that holds a voltage balances it."""
    incidence = abs(_incidence(builder)[1])
    labels = connected_components(incidence.T @ incidence, directed=False)[1]
    island = dict(zip(builder.buses, labels.tolist(), strict=True))
    served = {island[bus.id] for bus in builder.buses.values() if bus.kind == BusKind.SLACK}
    for unit in sorted(builder.units, key=lambda u: (-u.max_p_mw, -u.p_mw)):
        bus = builder.buses[unit.bus]
        if unit.in_service and bus.kind == BusKind.GENERATOR and island[bus.id] not in served:
            served.add(island[bus.id])
            bus.kind = BusKind.SLACK
            text = "the file names no slack that holds a voltage, so the largest unit balances, at"
            builder.warn(text, f"bus {bus.id} ({bus.name})")


def fix_units_without_range(builder: Builder) -> None:
    """A unit whose MVAr limits are equal holds no voltage, unless the stored state shows that such
    limits are mere fillers in this file. A slack bus keeps a unit that holds its voltage."""
    units, rows = builder.units, _without_range(builder)
    gaps = [
        abs(builder.buses[units[k].regulated_bus].stored_state) - units[k].voltage_pu for k in rows
    ]
    are_fillers = 2 * (np.abs(gaps) < _AT_TARGET_PU).sum() > len(rows)
    text = (
        "units with no reactive range hold a voltage, as in the stored state, and so break their "
        "limits; give them a range in a problem file, at bus"
        if are_fillers
        else "units with no reactive range give fixed MVAr and hold no voltage, at bus"
    )
    for row in rows:
        builder.warn(text, units[row].bus)
        if not are_fillers:
            units[row] = replace(units[row], q_mvar=units[row].max_q_mvar, fixed_mvar=True)


def _without_range(builder: Builder) -> list[int]:
    holding = {k: u for k, u in enumerate(builder.units) if u.in_service and not u.fixed_mvar}
    able = {unit.bus for unit in holding.values() if unit.min_q_mvar != unit.max_q_mvar}
    can_spare = {
        bus.id
        for bus in builder.buses.values()
        if bus.kind == BusKind.GENERATOR or (bus.kind == BusKind.SLACK and bus.id in able)
    }
    return [k for k, u in holding.items() if u.bus in can_spare and u.min_q_mvar == u.max_q_mvar]


def estimate_angles(builder: Builder) -> None:
    """A DC power flow. A flat start fails across transformers that shift by 150 degrees."""
    slack = np.array([bus.kind == BusKind.SLACK for bus in builder.buses.values()], bool)
    _set_angles(builder, _dc_flow(builder, slack)[0], slack)


def start_from_stored_state(builder: Builder) -> None:
    """Buses that have no stored voltage follow those that have. Stored angles that do not fit the
    injections give way to a DC power flow."""
    buses = list(builder.buses.values())
    stored = np.isfinite([bus.stored_state for bus in buses])
    if stored.any():
        _follow_magnitudes(builder, stored)
        angles, unexplained = _dc_flow(builder, stored)
        slacks = [bus.kind == BusKind.SLACK for bus in buses]
        if stored[slacks].all() and unexplained < _MOST_UNEXPLAINED:
            _set_angles(builder, angles, stored)
            return
    estimate_angles(builder)


def _follow_magnitudes(builder: Builder, held: np.ndarray) -> None:
    """An open end that starts a few percent from its neighbour can lead to a wrong root."""
    buses, (closed, incidence) = list(builder.buses.values()), _incidence(builder)
    given = held * np.log([bus.voltage_pu for bus in buses])
    drops = np.log([branch.ratio for branch in closed])
    levels = _potentials(closed, incidence, drops, np.zeros(len(buses)), held, given)
    for bus, level, stays in zip(buses, np.clip(levels, -0.5, 0.5), held, strict=True):
        if not stays:
            bus.voltage_pu = float(np.exp(level))


def _set_angles(builder: Builder, angles_deg: np.ndarray, held: np.ndarray) -> None:
    for bus, angle, stays in zip(builder.buses.values(), angles_deg.tolist(), held, strict=True):
        if not stays:
            bus.angle_deg = (angle + 180) % 360 - 180


def _dc_flow(builder: Builder, held: np.ndarray) -> tuple[np.ndarray, float]:
    """Each angle in degrees, and the share of all injections that the held buses have to add."""
    buses, (closed, incidence) = list(builder.buses.values()), _incidence(builder)
    mw = {bus.id: -bus.load_mva.real - bus.fixed_shunt_mva.real for bus in buses}
    for unit in builder.units:
        mw[unit.bus] += unit.p_mw * unit.in_service
    injection = np.array(list(mw.values())) / builder.base_mva
    _share_surplus(injection, incidence, np.array([b.load_mva.real for b in buses]), builder)
    given = np.where(held, np.radians([bus.angle_deg for bus in buses]), 0)
    shifts = np.radians([branch.shift_deg for branch in closed])
    angles = _potentials(closed, incidence, shifts, injection, held, given)
    added = _STIFF_TIE * np.abs(given - angles)[held].sum()
    return np.degrees(angles), float(added / max(np.abs(injection).sum(), 1e-9))


def _potentials(
    closed: list[BranchRow],
    incidence: csc_array,
    drops: np.ndarray,
    injection: np.ndarray,
    held: np.ndarray,
    given: np.ndarray,
) -> np.ndarray:
    """Solves the linear network in which a branch carries its ends' difference, less its drop."""
    weight = 1 / np.maximum([abs(branch.impedance_pu) for branch in closed], 1e-5)
    tie = np.where(held, _STIFF_TIE, 1e-6)  # the weak ties keep dead islands solvable
    right = injection + incidence.T @ (weight * drops) + tie * given
    if not (np.isfinite(right).all() and np.isfinite(weight).all()):
        raise FormatError("a power, an impedance or an angle is not a finite number")
    matrix = incidence.T @ diags_array(weight) @ incidence + diags_array(tie)
    return splu(csc_array(matrix)).solve(right)


def _share_surplus(
    injection: np.ndarray, incidence: csc_array, load_mw: np.ndarray, builder: Builder
) -> None:
    """Generation beyond the load goes to losses all over an island, not into its slack."""
    links = abs(incidence)
    count, island = connected_components(links.T @ links, directed=False)
    load = np.maximum(load_mw, 0) / builder.base_mva
    total = np.bincount(island, load, count)
    losses = np.clip(np.bincount(island, injection, count), 0, 0.05 * total)
    injection -= load * (losses / np.where(total > 0, total, 1))[island]
