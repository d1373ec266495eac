"""A problem's controls: those that the options list, else the case's own, else assumed ones."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orpd.network.case import TapChanger
from orpd.network.controls import (
    CAPACITOR,
    KINDS,
    MAX_POSITIONS,
    POSITION_TOLERANCE,
    SHUNT,
    TAP,
    VOLTAGE,
    Control,
    ControlRange,
)
from orpd.network.elements import Device
from orpd.network.grid import Grid
from orpd.network.names import listing
from pf_server.errors import InputError
from pf_server.model import devices
from pf_server.model.finder import Finder
from pf_server.model.notes import Notes
from pf_server.model.options import (
    ProblemOptions,
    ShuntGroup,
    TapGroup,
)
from pf_server.model.overrides import read_positive_range, read_range

WIDEST_SETPOINT_PU = (0.5, 1.5)  # for a bus whose voltage is all but unlimited


def find_controls(
    grid: Grid, options: ProblemOptions, find: Finder, notes: Notes
) -> tuple[Control, ...]:
    capacitors = list(_capacitors(grid, options, find))
    tapping, switching = _Taps(grid, find, notes), _Shunts(grid, find, notes)
    taps = list(tapping.listed(options.taps) if options.taps is not None else tapping.default())
    if options.shunts is not None:
        shunts = list(switching.listed(options.shunts))
    else:
        shunts = switching.default(sites={control.bus for control in capacitors})
    stored = {setting.id: setting.value for setting in options.stored_settings}
    known = {control.id for control in (*taps, *shunts)}
    for kind, _, name in (label.partition(":") for label in stored if label not in known):
        taps += [tapping.stored(name)] if kind == "tap" else []
        shunts += [switching.stored(name)] if kind == "shunt" else []
    _refuse_repeats("taps.branches", [f'"{grid.branches.id[k]}"' for c in taps for k in c.targets])
    _refuse_repeats("shunts.buses", [control.bus for control in shunts])
    _refuse_repeats("candidates.buses", [control.bus for control in capacitors])
    controls = (*voltage_controls(grid), *taps, *shunts, *capacitors)
    return tuple(_accepting(c, stored[c.id]) if c.id in stored else c for c in controls)


def _accepting(control: Control, value: float) -> Control:
    """Only where the evaluator would still see that the value is beyond a limit or a position."""
    if not math.isfinite(value) or (value <= 0 and control.kind in (VOLTAGE, TAP)):
        raise InputError(f"stored_settings: {control.id} cannot be {value}")
    if value == control.present or not (control.kind == VOLTAGE or control.positions):
        return control
    return replace(control, lower=min(control.lower, value), upper=max(control.upper, value))


def voltage_controls(grid: Grid) -> Iterator[Control]:
    topology, units = grid.topology, grid.case.generators
    rows_at, plants, holding = defaultdict(list), grid.plants, grid.units.plant >= 0
    for row, plant in zip(grid.units.row[holding].tolist(), grid.units.plant[holding], strict=True):
        rows_at[plants.regulated_node[plant]].append(row)
    remote = set(plants.regulated_node[plants.is_remote].tolist())
    for node, present in zip(grid.targets.tolist(), grid.setpoints.tolist(), strict=True):
        low, high = float(grid.nodes.v_min[node]), float(grid.nodes.v_max[node])
        span = ControlRange(
            max(low, min(WIDEST_SETPOINT_PU[0], high)), min(high, max(WIDEST_SETPOINT_PU[1], low))
        )
        if any(units.locked[row] for row in rows_at[node]):
            span = ControlRange(present, present)
        label, row = f"voltage:{grid.nodes.id[node]}", int(topology.lead[node])
        members = tuple(Device(units.name[k], units.element[k]) for k in rows_at[node])
        name = listing((unit.name for unit in members if unit.name), 4) or grid.case.buses.name[row]
        yield Control(
            **vars(span),
            id=label,
            kind=VOLTAGE,
            name=name,
            present=present,
            targets=(node,),
            base_kv=float(grid.case.buses.base_kv[row]),
            remote_bus=int(grid.nodes.id[node]) if node in remote else None,
            devices=members,
        )


class _Taps:
    def __init__(self, grid: Grid, find: Finder, notes: Notes) -> None:
        self._grid, self._find, self._notes = grid, find, notes
        self._changers = devices.tap_changers(grid)

    def default(self) -> Iterator[Control]:
        for changer in self._changers.values():
            branches = map(self._grid.branch_of, (changer.branch, *changer.followers))
            solved = [branch for branch in branches if branch is not None]
            if solved and not changer.fixed:
                yield self._control(solved, self._own_range(solved[0], changer))

    def listed(self, taps: Sequence[TapGroup]) -> Iterator[Control]:
        for group in taps:
            branches = [self._branch("taps.branches", name) for name in group.branches]
            if group.range is None:
                if group.step is not None or group.together:
                    raise InputError("taps.range is missing; `step` and `together` need it")
                yield from map(self._own, branches)
                continue
            span = _stepped("taps.step", read_positive_range("taps.range", group.range), group.step)
            for together in (
                [branches] if group.together and branches else [[branch] for branch in branches]
            ):
                yield self._control(together, span)

    def stored(self, names: str) -> Control:
        """A transformer with no tap changer has one position, the present one."""
        branches = [self._branch("stored_settings: tap", name) for name in names.split("+")]
        changer, ratio = self._changer(branches[0]), float(self._grid.branches.ratio[branches[0]])
        span = ControlRange(ratio, ratio, 0.0, (ratio,))
        return self._control(branches, self._own_range(branches[0], changer) if changer else span)

    def _branch(self, key: str, name: str) -> int:
        return solved_branch(self._grid, self._find, key, name)

    def _changer(self, branch: int) -> TapChanger | None:
        return self._changers.get(self._grid.topology.branch_rows[branch])

    def _own(self, branch: int) -> Control:
        grid, changer = self._grid, self._changer(branch)
        if changer is None and grid.case.tap_changers is None:
            changer = devices.assumed_changer(grid.case, grid.topology.branch_rows[branch])
        if changer is None:
            label = grid.branches.id[branch]
            raise InputError(f'taps.branches = "{label}": it has no tap changer; give a range')
        return self._control([branch], self._own_range(branch, changer))

    def _own_range(self, branch: int, changer: TapChanger) -> ControlRange:
        if self._grid.case.tap_changers is None:
            self._notes.assume(devices.TAPS_ASSUMED)
        if changer.step is not None:
            return _even(changer.ratios, changer.step)
        numbers = changer.first_position + np.arange(len(changer.ratios))
        label, present = f"tap:{self._grid.branches.id[branch]}", self._grid.branches.ratio[branch]
        return _own_positions(label, changer.ratios, numbers, present, self._notes)

    def _control(self, branches: list[int], span: ControlRange) -> Control:
        ratios = self._grid.branches.ratio[branches].tolist()
        present, spread = ratios[0], max(ratios) - min(ratios)
        label = "tap:" + "+".join(self._grid.branches.id[branch] for branch in branches)
        if spread:
            self._notes.warnings.append(f"{label} must move together, but now stand apart")
            # No one ratio describes them. The present value only has to mean "leave each as it
            # is", so it is nudged off any position that a search might send.
            present = sum(ratios) / len(ratios) + 1e-10
        members = tuple(map(self._device, branches))
        name = listing(device.name for device in members if device.name)
        own: dict[str, Any] = {"present": present, "targets": tuple(branches), "devices": members}
        return Control(**vars(span), id=label, kind=TAP, name=name, **own)

    def _device(self, branch: int) -> Device:
        table, row = self._grid.case.branches, self._grid.topology.branch_rows[branch]
        device = Device(table.name[row], table.element[row], float(table.ratio[row]))
        if (changer := self._changer(branch)) is None:
            return device
        ratios = () if changer.step is not None else _through(changer.ratios, device.present)
        return device._replace(
            ratios=tuple(ratios), first_position=changer.first_position, scale=changer.scale
        )


class _Shunts:
    def __init__(self, grid: Grid, find: Finder, notes: Notes) -> None:
        self._grid, self._find, self._notes = grid, find, notes
        self._switched = devices.switched_shunts(grid.case)

    def default(self, sites: set[int]) -> list[Control]:
        """A site for a new capacitor keeps the shunt that it has."""
        free = [bus for bus, shunt in self._switched.items() if not (shunt.fixed or bus in sites)]
        has_one = np.isin(self._grid.case.buses.id, free) & (self._grid.topology.node_of >= 0)
        rows = np.flatnonzero(has_one).tolist()
        rows.sort(key=lambda row: self._switched[int(self._grid.case.buses.id[row])].rank)
        return list(map(self._own, rows))

    def listed(self, shunts: Sequence[ShuntGroup]) -> Iterator[Control]:
        for group in shunts:
            rows = [_solved_bus(self._grid, self._find, "shunts.buses", n) for n in group.buses]
            if group.range_mvar is None:
                if group.step_mvar is not None:
                    raise InputError("shunts.range_mvar is missing; `step_mvar` needs it")
                yield from map(self._own, rows)
                continue
            ends = read_range("shunts.range_mvar", group.range_mvar, finite=True)
            span = _stepped("shunts.step_mvar", ends, group.step_mvar)
            yield from (self._control(row, span) for row in rows)

    def stored(self, number: str) -> Control:
        """A bus with no switched shunt has one position, the present one."""
        if not re.fullmatch(r"-?[0-9]{1,18}", number):
            raise InputError(f"stored_settings: shunt:{number[:60]} does not name a bus")
        row = _solved_bus(self._grid, self._find, "stored_settings: shunt", int(number))
        if int(number) in self._switched:
            return self._own(row)
        size = float(self._grid.case.buses.shunt_mvar[row])
        return self._control(row, ControlRange(size, size, 0.0, (size,)))

    def _own(self, row: int) -> Control:
        case = self._grid.case
        number, size = int(case.buses.id[row]), float(case.buses.shunt_mvar[row])
        if (shunt := self._switched.get(number)) is None:
            raise InputError(f"shunts.buses = {number}: it has no shunt to switch; give a range")
        if case.switched_shunts is None:
            self._notes.assume(devices.SHUNTS_ASSUMED)
        levels = np.unique(shunt.levels_mvar)
        if shunt.continuous:
            ends = levels if shunt.step_mvar else np.append(levels, size)
            return self._control(row, _even(ends, shunt.step_mvar))
        numbers = np.arange(len(levels))
        if len(shunt.banks) == 1 and shunt.banks[0].position_numbers:
            bank = shunt.banks[0]
            given = levels[:, None] - (size - bank.present_mvar)
            numbers = np.array(bank.position_numbers)[abs(given - bank.levels_mvar).argmin(axis=1)]
        span = _own_positions(f"shunt:{number}", levels, numbers, size, self._notes)
        return self._control(row, span)

    def _control(self, row: int, span: ControlRange) -> Control:
        control = _shunt(self._grid, row, span)
        shunt = self._switched.get(self._grid.case.buses.id[row])
        banks = shunt.banks if shunt else ()
        name = listing((bank.name for bank in banks if bank.name), 4) or control.name
        return replace(control, name=name, banks=banks)


def _shunt(grid: Grid, row: int, span: ControlRange, kind: str = SHUNT) -> Control:
    buses = grid.case.buses
    return Control(
        **vars(span),
        id=f"{kind}:{buses.id[row]}",
        kind=kind,
        name=buses.name[row],
        present=0.0 if KINDS[kind].is_bought else float(buses.shunt_mvar[row]),
        targets=(int(grid.topology.node_of[row]),),
    )


def _capacitors(grid: Grid, options: ProblemOptions, find: Finder) -> Iterator[Control]:
    for group in options.candidates:
        if not 0 < group.max_mvar < math.inf:
            raise InputError(f"candidates.max_mvar = {group.max_mvar:g}: must be above 0")
        span = _stepped("candidates.step_mvar", (0.0, group.max_mvar), group.step_mvar)
        rows = [_solved_bus(grid, find, "candidates.buses", number) for number in group.buses]
        if group.load_buses:
            rows += grid.topology.lead[~grid.nodes.regulated].tolist()
        yield from (_shunt(grid, row, span, CAPACITOR) for row in rows)


def _stepped(key: str, ends: tuple[float, float], step: float | None) -> ControlRange:
    if step is None:
        return ControlRange(*ends)
    if not 0 < step < math.inf:
        raise InputError(
            f"{key} = {step:g}: must be above 0; leave it out for a continuous control"
        )
    if (ends[1] - ends[0]) / step > MAX_POSITIONS:
        raise InputError(f"{key} = {step:g}: gives more than {MAX_POSITIONS} positions")
    if 0 < ends[1] - ends[0] < step * (1 - 1e-9):
        raise InputError(f"{key} = {step:g}: wider than the range [{ends[0]:g}, {ends[1]:g}]")
    return ControlRange.stepped(*ends, step)


def _even(values: np.ndarray, step: float) -> ControlRange:
    """From the lowest value to the last position that fits below the highest."""
    low, high = float(values.min()), float(values.max())
    fitted = ControlRange.stepped(low, high, step)
    return ControlRange(low, high, step) if high - fitted.upper < 1e-9 else fitted


def _through(values: np.ndarray, present: float) -> np.ndarray:
    """Files print few digits, so a position within a tenth of a step is the present one."""
    distinct = np.unique(values)
    nearest = distinct[np.argmin(np.abs(distinct - present))]
    rounding = np.diff(distinct).min() / 10 if len(distinct) > 1 else 0.0
    if abs(nearest - present) > max(rounding, POSITION_TOLERANCE):
        return values
    return np.where(values == nearest, present, values)


def _own_positions(
    label: str, values: np.ndarray, numbers: np.ndarray, present: float, notes: Notes
) -> ControlRange:
    """The case's positions. A device can always stay where it is, so that is one of them."""
    values, first = np.unique(_through(values, present), return_index=True)
    numbers = numbers[first]
    if present not in values:
        notes.warnings.append(f"{label} is at {present:g}, which is not a position that it lists")
        place = int(np.searchsorted(values, present))
        numbers = np.insert(numbers, place, numbers[np.argmin(np.abs(values - present))])
        values = np.insert(values, place, present)
    positions = tuple(values.tolist())
    return ControlRange(positions[0], positions[-1], 0.0, positions, tuple(numbers.tolist()))


def solved_branch(grid: Grid, find: Finder, key: str, name: str) -> int:
    row = find.branch(key, name)
    branch = grid.branch_of(row)
    if branch is None:
        state = "has zero impedance" if row in grid.topology.switch_rows else "is out of service"
        raise InputError(f'{key} = "{name}": the branch {state}')
    return branch


def _solved_bus(grid: Grid, find: Finder, key: str, number: int) -> int:
    row = find.bus(key, number)
    if grid.topology.node_of[row] < 0:
        raise InputError(f"{key} = {number}: the bus is not connected to a slack")
    return row


def _refuse_repeats(key: str, names: list) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{key} = {name}: listed twice")
