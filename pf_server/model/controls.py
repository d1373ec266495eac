"""A problem's controls: those that the options list, else the case's own, else assumed ones."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from orpd.v1 import problem_pb2 as pb
from pf_server.errors import InputError
from pf_server.model.control import (
    CAPACITOR,
    POSITION_TOLERANCE,
    SHUNT,
    TAP,
    VOLTAGE,
    Control,
    Travel,
)
from pf_server.model.grid import Grid
from pf_server.model.names import Finder, listing
from pf_server.model.notes import Notes
from pf_server.model.options import read_positive_range, read_range

ASSUMED_TAP_STEP, ASSUMED_TAP_RANGE = 0.00625, (0.9, 1.1)
ASSUMED_SHUNT_STEPS = 10
WIDEST_SETPOINT_PU = (0.5, 1.5)  # for a bus whose voltage is all but unlimited
MAX_POSITIONS = 1_000_000


def find_controls(
    grid: Grid, options: pb.ProblemOptions, find: Finder, notes: Notes
) -> tuple[Control, ...]:
    capacitors = list(_capacitors(grid, options, find))
    sites = {control.row for control in capacitors}
    if options.HasField("taps"):
        taps = list(_listed_taps(grid, options.taps, find, notes))
    else:
        taps = _default_taps(grid, notes)
    if options.HasField("shunts"):
        shunts = list(_listed_shunts(grid, options.shunts, find, notes))
    else:
        shunts = _default_shunts(grid, sites, notes)
    ids = grid.case.buses.id
    _refuse_repeats("taps.branches", [f'"{grid.lines.id[k]}"' for c in taps for k in c.targets])
    _refuse_repeats("shunts.buses", [ids[control.row] for control in shunts])
    _refuse_repeats("candidates.buses", [ids[control.row] for control in capacitors])
    return (*_voltages(grid, options, find), *taps, *shunts, *capacitors)


def _voltages(grid: Grid, options: pb.ProblemOptions, find: Finder) -> Iterator[Control]:
    topology, units = grid.topology, grid.case.generators
    locked = {
        topology.node_of[find.bus("generators.bus", entry.bus)]
        for entry in options.generators
        if entry.locked
    }
    unit_names: dict[int, list[str]] = {}
    for row in np.flatnonzero(topology.regulating).tolist():
        if units.name[row]:
            unit_names.setdefault(topology.unit_node[row], []).append(units.name[row])
    for node, present in zip(grid.plants.node.tolist(), grid.plants.setpoint.tolist(), strict=True):
        low, high = float(grid.nodes.v_min[node]), float(grid.nodes.v_max[node])
        travel = Travel(
            max(low, min(WIDEST_SETPOINT_PU[0], high)), min(high, max(WIDEST_SETPOINT_PU[1], low))
        )
        if node in locked:
            travel = Travel(present, present)
        row = int(topology.lead[node])
        name = listing(unit_names.get(node, ()), 4) or grid.case.buses.name[row]
        yield Control(
            f"voltage:{grid.nodes.id[node]}", VOLTAGE, name, travel, present, (node,), row
        )


def _listed_taps(grid: Grid, taps: pb.TapList, find: Finder, notes: Notes) -> Iterator[Control]:
    for group in taps.groups:
        lines = [solved_line(grid, find, "taps.branches", name) for name in group.branches]
        if not group.HasField("range"):
            if group.HasField("step") or group.together:
                raise InputError("taps.range is missing; `step` and `together` need it")
            yield from _own_taps(grid, lines, notes)
            continue
        step = group.step if group.HasField("step") else None
        travel = _travel("taps.step", read_positive_range("taps.range", group.range), step)
        for together in [lines] if group.together and lines else [[line] for line in lines]:
            control = _tap(grid, together, travel)
            if control.spread:
                notes.warnings.append(f"{control.id} must move together, but now stand apart")
            yield control


def _default_taps(grid: Grid, notes: Notes) -> list[Control]:
    if grid.case.tap_changers is None:
        return _own_taps(grid, np.flatnonzero(grid.lines.ratio != 1).tolist(), notes)
    lines = dict.fromkeys(grid.line_of(changer.branch) for changer in grid.case.tap_changers)
    return _own_taps(grid, [line for line in lines if line is not None], notes)


def _own_taps(grid: Grid, lines: list[int], notes: Notes) -> list[Control]:
    """With the case's positions, or assumed ones if its format has no such data."""
    if grid.case.tap_changers is None:
        if lines:
            notes.assume(
                "the case has no tap-changer data: a transformer whose ratio is not 1 is taken to "
                f"move in steps of {ASSUMED_TAP_STEP} from its present ratio, as far as "
                f"{ASSUMED_TAP_RANGE[0]} and {ASSUMED_TAP_RANGE[1]}"
            )
        return [_tap(grid, [line], _assumed_tap(float(grid.lines.ratio[line]))) for line in lines]
    changers = {grid.line_of(changer.branch): changer for changer in grid.case.tap_changers}
    taps = []
    for line in lines:
        label, changer = grid.lines.id[line], changers.get(line)
        if changer is None:
            raise InputError(f'taps.branches = "{label}": it has no tap changer; give a range')
        numbers = changer.first_position + np.arange(len(changer.ratios))
        present = grid.lines.ratio[line]
        travel = _own_positions(f"tap:{label}", changer.ratios, numbers, present, notes)
        taps.append(_tap(grid, [line], travel))
    return taps


def _assumed_tap(ratio: float) -> Travel:
    step, (low, high) = ASSUMED_TAP_STEP, ASSUMED_TAP_RANGE
    down, up = (max(0, math.floor(room / step + 1e-9)) for room in (ratio - low, high - ratio))
    lower, upper = round(ratio - down * step, 12), round(ratio + up * step, 12)
    return Travel(lower if down else ratio, upper if up else ratio, step)


def _tap(grid: Grid, lines: list[int], travel: Travel) -> Control:
    ratios = grid.lines.ratio[lines].tolist()
    present, spread = ratios[0], max(ratios) - min(ratios)
    if spread:
        # No one ratio describes them. The present value only has to mean "leave each as it is",
        # so it is nudged off any position that a search might send.
        present = sum(ratios) / len(ratios) + 1e-10
    names = (grid.case.branches.name[grid.topology.branch_rows[line]] for line in lines)
    label = "tap:" + "+".join(grid.lines.id[line] for line in lines)
    return Control(
        label, TAP, listing(filter(None, names)), travel, present, tuple(lines), -1, spread
    )


def _listed_shunts(
    grid: Grid, shunts: pb.ShuntList, find: Finder, notes: Notes
) -> Iterator[Control]:
    for group in shunts.groups:
        rows = [_solved_bus(grid, find, "shunts.buses", number) for number in group.buses]
        if not group.HasField("range_mvar"):
            if group.HasField("step_mvar"):
                raise InputError("shunts.range_mvar is missing; `step_mvar` needs it")
            yield from _own_shunts(grid, rows, notes)
            continue
        step = group.step_mvar if group.HasField("step_mvar") else None
        ends = read_range("shunts.range_mvar", group.range_mvar, finite=True)
        travel = _travel("shunts.step_mvar", ends, step)
        yield from (_shunt(grid, row, travel) for row in rows)


def _default_shunts(grid: Grid, sites: set[int], notes: Notes) -> list[Control]:
    """A site for a new capacitor keeps the shunt that it has."""
    buses, switched = grid.case.buses, grid.case.switched_shunts
    has_one = buses.shunt_mvar != 0
    if switched is not None:
        has_one = np.isin(buses.id, [shunt.bus for shunt in switched])
    rows = np.flatnonzero(has_one & (grid.topology.node_of >= 0)).tolist()
    return _own_shunts(grid, [row for row in rows if row not in sites], notes)


def _own_shunts(grid: Grid, rows: list[int], notes: Notes) -> list[Control]:
    """With the case's levels, or assumed ones if its format has no such data."""
    buses, assumed = grid.case.buses, grid.case.switched_shunts is None
    switched = {shunt.bus: shunt for shunt in grid.case.switched_shunts or ()}
    if assumed and rows:
        notes.assume(
            "the case has no switched-shunt data: a bus shunt is taken to move from 0 to its size "
            f"in {ASSUMED_SHUNT_STEPS} equal steps"
        )
    shunts = []
    for row in rows:
        number, size = int(buses.id[row]), float(buses.shunt_mvar[row])
        if assumed and size:
            travel = Travel(min(size, 0.0), max(size, 0.0), abs(size) / ASSUMED_SHUNT_STEPS)
        elif number in switched:
            levels = np.unique(switched[number].levels_mvar)
            travel = Travel(min(levels[0], size), max(levels[-1], size))
            if not switched[number].continuous:
                numbers = np.arange(len(levels))
                travel = _own_positions(f"shunt:{number}", levels, numbers, size, notes)
        else:
            raise InputError(f"shunts.buses = {number}: it has no shunt to switch; give a range")
        shunts.append(_shunt(grid, row, travel))
    return shunts


def _shunt(grid: Grid, row: int, travel: Travel, kind: pb.ControlKind = SHUNT) -> Control:
    buses = grid.case.buses
    label, present = (
        ("shunt", float(buses.shunt_mvar[row])) if kind == SHUNT else ("capacitor", 0.0)
    )
    node = int(grid.topology.node_of[row])
    return Control(f"{label}:{buses.id[row]}", kind, buses.name[row], travel, present, (node,), row)


def _capacitors(grid: Grid, options: pb.ProblemOptions, find: Finder) -> Iterator[Control]:
    for group in options.candidates:
        if not 0 < group.max_mvar < math.inf:
            raise InputError(f"candidates.max_mvar = {group.max_mvar:g}: must be above 0")
        step = group.step_mvar if group.HasField("step_mvar") else None
        travel = _travel("candidates.step_mvar", (0.0, group.max_mvar), step)
        rows = [_solved_bus(grid, find, "candidates.buses", number) for number in group.buses]
        if group.load_buses:
            rows += grid.topology.lead[~grid.nodes.regulated].tolist()
        yield from (_shunt(grid, row, travel, CAPACITOR) for row in rows)


def _travel(key: str, ends: tuple[float, float], step: float | None) -> Travel:
    if step is None:
        return Travel(*ends)
    if not 0 < step < math.inf:
        raise InputError(
            f"{key} = {step:g}: must be above 0; leave it out for a continuous control"
        )
    if (ends[1] - ends[0]) / step > MAX_POSITIONS:
        raise InputError(f"{key} = {step:g}: gives more than {MAX_POSITIONS} positions")
    if 0 < ends[1] - ends[0] < step * (1 - 1e-9):
        raise InputError(f"{key} = {step:g}: wider than the range [{ends[0]:g}, {ends[1]:g}]")
    return Travel.stepped(*ends, step)


def _own_positions(
    label: str, values: np.ndarray, numbers: np.ndarray, present: float, notes: Notes
) -> Travel:
    """The case's positions. A device can always stay where it is, so that is one of them."""
    values, first = np.unique(values, return_index=True)
    numbers = numbers[first]
    nearest = int(np.argmin(np.abs(values - present)))
    rounding = np.diff(values).min() / 10 if len(values) > 1 else 0.0  # files print few digits
    if abs(values[nearest] - present) <= max(rounding, POSITION_TOLERANCE):
        values[nearest] = present
    else:
        notes.warnings.append(f"{label} is at {present:g}, which is not a position that it lists")
        place = int(np.searchsorted(values, present))
        numbers = np.insert(numbers, place, numbers[nearest])
        values = np.insert(values, place, present)
    positions = tuple(values.tolist())
    return Travel(positions[0], positions[-1], 0.0, positions, tuple(numbers.tolist()))


def solved_line(grid: Grid, find: Finder, key: str, name: str) -> int:
    row = find.branch(key, name)
    line = grid.line_of(row)
    if line is None:
        state = "has zero impedance" if row in grid.topology.switch_rows else "is out of service"
        raise InputError(f'{key} = "{name}": the branch {state}')
    return line


def _solved_bus(grid: Grid, find: Finder, key: str, number: int) -> int:
    row = find.bus(key, number)
    if grid.topology.node_of[row] < 0:
        raise InputError(f"{key} = {number}: the bus is not connected to a slack")
    return row


def _refuse_repeats(key: str, names: list) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{key} = {name}: listed twice")
