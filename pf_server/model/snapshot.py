"""A loaded problem in a snapshot: the same options and ranges, on the grid as it is now."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orpd.network.banks import switched
from orpd.network.case import BusKind, Case, Consumer
from orpd.network.controls import KINDS, Control
from orpd.network.elements import Element
from orpd.network.grid import Grid, build_grid
from orpd.network.names import bus_rows
from orpd.network.problem import DispatchProblem, fixed_shunt
from orpd.network.scenarios import WHOLE_SHUNT, Scenario
from orpd.network.topology import find_topology
from pf_server.errors import InputError
from pf_server.model.changes import with_scenarios, with_values
from pf_server.model.controls import voltage_controls
from pf_server.model.finder import Finder
from pf_server.model.notes import Notes
from pf_server.model.options import ProblemOptions
from pf_server.model.outages import find_outages
from pf_server.model.targets import voltage_targets


@dataclass(frozen=True)
class SwitchedIn:
    """Rows of the case."""

    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()


def switched_in(grid: Grid, closing: SwitchedIn, options: ProblemOptions) -> Grid:
    """A bus that the case marks as isolated comes back with a branch that leads to it."""
    case = grid.case
    closed, running = case.branches.in_service.copy(), case.generators.in_service.copy()
    closed[list(closing.branches)] = running[list(closing.units)] = True
    ends = np.array([case.branches.from_bus, case.branches.to_bus])[:, list(closing.branches)]
    woken = np.isin(case.buses.id, ends) & (case.buses.kind == BusKind.ISOLATED)
    case = replace(
        case,
        buses=replace(case.buses, kind=np.where(woken, BusKind.GENERATOR, case.buses.kind)),
        generators=replace(case.generators, in_service=running),
        branches=replace(case.branches, in_service=closed),
    )
    return _built(case, grid, options)


def in_snapshot(
    problem: DispatchProblem,
    grid: Grid,
    scenario: Scenario,
    present: Mapping[str, float],
    options: ProblemOptions,
) -> DispatchProblem:
    """`grid` is the problem's, with what is switched in. Contingencies are left to the caller."""
    grid = _built(_changed_case(grid, scenario), problem.grid, options)
    controls = tuple(_carried_over(problem, grid, scenario))
    known = {control.id for control in problem.controls} if present else set()
    problem = replace(problem, grid=grid, controls=controls)
    if moves := dict(_moves(controls, present, known)):
        settings = problem.present.copy()
        settings[list(moves)] = list(moves.values())
        case = with_values(grid.case, problem, settings)
        grid = build_grid(case, grid.topology, rated=options.limits.branch_flow)
        controls = tuple(
            _standing(c, moves[k]) if k in moves else c for k, c in enumerate(controls)
        )
    find, notes = Finder(grid.case), Notes()
    warnings = (*problem.warnings, *grid.topology.warnings, *grid.warnings)
    return replace(
        problem,
        grid=grid,
        controls=controls,
        fixed_shunt=fixed_shunt(grid, controls),
        contingencies=find_outages(grid, options.security, find, notes),
        v_target=voltage_targets(grid, options, find),
        warnings=tuple(dict.fromkeys((*warnings, *notes.warnings))),
    )


def _built(case: Case, old: Grid, options: ProblemOptions) -> Grid:
    """A bus that gains or loses its regulation gets the problem's limits for its new kind."""
    topology = find_topology(case)
    was, now = ((t.node_of >= 0) * (1 + t.regulated[t.node_of]) for t in (old.topology, topology))
    low, high = case.buses.min_voltage_pu.copy(), case.buses.max_voltage_pu.copy()
    for kind, band in enumerate((options.limits.load_voltage, options.limits.generator_voltage), 1):
        if band:
            low[(now == kind) & (was != kind)], high[(now == kind) & (was != kind)] = band
    case = replace(case, buses=replace(case.buses, min_voltage_pu=low, max_voltage_pu=high))
    return build_grid(case, topology, rated=options.limits.branch_flow)


def _changed_case(grid: Grid, scenario: Scenario) -> Case:
    p_mw = grid.case.generators.p_mw.copy()
    for row, mw in scenario.added_unit_mw:
        p_mw[row] += mw
    case, gone = with_scenarios(grid, grid.case, [scenario], p_mw), set(scenario.consumers)
    emptied = {int(case.buses.id[row]) for row, index in scenario.banks if index == WHOLE_SHUNT}
    stripped = {int(case.buses.id[row]) for row, _ in scenario.banks}
    fixed, banks = case.fixed_shunts, case.switched_shunts
    return replace(
        case,
        loads=None if case.loads is None else tuple(_loads(case, scenario)),
        fixed_shunts=fixed and tuple(c for c in fixed if c not in gone and c.bus not in emptied),
        switched_shunts=banks and tuple(shunt for shunt in banks if shunt.bus not in stripped),
    )


def _loads(case: Case, scenario: Scenario) -> Iterator[Consumer]:
    """The loads of a bus share what is added to it, by their size."""
    added: dict[int, complex] = defaultdict(complex)
    for row, mva in scenario.added_load_mva:
        added[int(case.buses.id[row])] += mva
    gone, size = set(scenario.consumers), defaultdict[int, float](float)
    loads = [load for load in case.loads or () if load not in gone]
    for load in loads:
        size[load.bus] += abs(load.load_mva)
    for load in loads:
        share = abs(load.load_mva) / (size[load.bus] or 1.0)
        yield load._replace(load_mva=load.load_mva + share * added.get(load.bus, 0j))
    yield from (Consumer(bus, "", Element(), mva) for bus, mva in added.items() if not size[bus])


def _carried_over(problem: DispatchProblem, grid: Grid, scenario: Scenario) -> Iterator[Control]:
    """The same object for each control that the snapshot leaves as it is."""
    old, count = problem.grid, len(problem.grid.targets)
    yield from _voltages(problem, grid)
    index = np.full(len(grid.case.branches.ratio), -1)
    index[grid.topology.branch_rows] = np.arange(len(grid.topology.branch_rows))
    branch_of = index[old.topology.branch_rows].tolist()
    node_of = grid.topology.node_of[old.topology.lead].tolist()
    stripped = {int(grid.case.buses.id[row]) for row, _ in scenario.banks}
    changed = {part.bus: -part.shunt_mva.imag for part in scenario.consumers if part.shunt_mva}
    same_shunts = not (stripped or changed) and node_of == list(range(len(node_of)))
    for control in problem.controls[count:]:
        is_tap = KINDS[control.kind].sets == "ratio"
        if same_shunts and not is_tap:
            yield control
            continue
        targets = tuple((branch_of if is_tap else node_of)[k] for k in control.targets)
        if max(targets) < 0 or (not is_tap and stripped and control.bus in stripped):
            continue
        if changed and not is_tap and control.bus in changed:
            control = _shifted(control, grid.case)
        if targets != control.targets:
            devices = [d for d, k in zip(control.devices, targets, strict=False) if k >= 0]
            kept = tuple(k for k in targets if k >= 0)
            control = replace(control, targets=kept, devices=tuple(devices))
        yield control


def _voltages(problem: DispatchProblem, grid: Grid) -> Sequence[Control]:
    old, own = problem.grid, problem.controls[: len(problem.grid.targets)]
    alike = (
        np.array_equal(*pair) for pair in zip(_regulation(old), _regulation(grid), strict=True)
    )
    if all(alike):
        return own
    known = {control.id: control for control in own}
    return [c if c != known.get(c.id) else known[c.id] for c in voltage_controls(grid)]


def _regulation(grid: Grid) -> tuple[np.ndarray, ...]:
    return grid.nodes.id, grid.units.row, grid.units.plant, grid.plants.regulated_node


def _shifted(control: Control, case: Case) -> Control:
    """A shunt's value is its bus's whole shunt, of which a fixed part has gone."""
    if KINDS[control.kind].is_bought:
        return control
    present = float(case.buses.shunt_mvar[bus_rows(case, np.array(control.bus))])
    shift = present - control.present
    ends = {"lower": control.lower + shift, "upper": control.upper + shift}
    positions = tuple(value + shift for value in control.positions)
    return replace(control, **ends, positions=positions, present=present)  # type: ignore[arg-type]


def _moves(
    controls: Sequence[Control], present: Mapping[str, float], known: set[str]
) -> Iterator[tuple[int, float]]:
    """By column. A value for a control that the snapshot has taken away is passed over."""
    columns = {control.id: k for k, control in enumerate(controls)} if present else {}
    for name, value in present.items():
        key = f"snapshot.present: {name[:80]}"
        if name not in columns:
            if name not in known:
                raise InputError(f"{key} is no control of the problem")
            continue
        control = controls[columns[name]]
        if not math.isfinite(value) or (KINDS[control.kind].unit == "pu" and not 0 < value < 3):
            raise InputError(f"{key} = {value:g}: expected a value in {KINDS[control.kind].unit}")
        if value != control.present and KINDS[control.kind].is_bought:
            raise InputError(f"{key} is still to be bought, and has no present size")
        if value != control.present:
            yield columns[name], value


def _standing(control: Control, value: float) -> Control:
    """A locked control stays locked, at its new value."""
    if KINDS[control.kind].sets == "ratio":
        devices = tuple(device._replace(present=value) for device in control.devices)
        return replace(control, present=value, devices=devices)
    if KINDS[control.kind].sets == "susceptance":
        banks = switched(control.banks, value - control.present) or control.banks
        return replace(control, present=value, banks=banks)
    if control.lower == control.upper == control.present:
        return replace(control, present=value, lower=value, upper=value)
    return replace(control, present=value)
