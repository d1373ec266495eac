"""A case with settings and scenarios written into it, for the writers and for SciPy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orpd.network.banks import switched
from orpd.network.case import BranchTable, BusKind, Case, SwitchedShunt
from orpd.network.controls import CAPACITOR, SHUNT
from orpd.network.grid import Grid, add_up, build_grid
from orpd.network.names import bus_rows
from orpd.network.problem import DispatchProblem
from orpd.network.scenarios import WHOLE_SHUNT, Scenario
from orpd.network.topology import components, find_topology
from pf_server.model.devices import with_devices_of


def with_settings(problem: DispatchProblem, settings: np.ndarray) -> Case:
    """The problem's controls become the case's own devices."""
    return with_values(with_devices_of(problem.grid, problem.controls), problem, settings)


def with_values(case: Case, problem: DispatchProblem, settings: np.ndarray) -> Case:
    grid = problem.grid
    ratio, targets = case.branches.ratio.copy(), case.generators.voltage_pu.copy()
    ratio[grid.topology.branch_rows] = problem.ratios(settings)
    holding = grid.units.plant >= 0
    targets[grid.units.row[holding]] = settings[grid.plants.control[grid.units.plant[holding]]]
    shunt, columns = case.buses.shunt_mvar.copy(), problem.shunt_columns
    rows = bus_rows(case, np.array([problem.controls[k].bus for k in columns], int))
    shunt[rows[~problem.is_bought[columns]]] = 0
    shunt += add_up(rows, settings[columns], len(shunt))
    drawn = case.buses.shunt_mw + add_up(rows, problem.added_mw(settings)[columns], len(shunt))
    return replace(
        case,
        buses=replace(case.buses, shunt_mw=drawn, shunt_mvar=shunt),
        generators=replace(case.generators, voltage_pu=targets),
        branches=_with_ratios(case, ratio),
        switched_shunts=case.switched_shunts and tuple(_switched_shunts(case, problem, settings)),
    )


def changed_grid(
    problem: DispatchProblem,
    settings: np.ndarray,
    scenarios: Sequence[Scenario],
    unit_p: np.ndarray,
) -> Grid:
    """What the scenarios leave energised. `unit_p` has their changes of MW in it already."""
    grid, p_mw = problem.grid, problem.grid.case.generators.p_mw.copy()
    p_mw[grid.units.row] = unit_p * grid.base_mva
    case = with_scenarios(grid, with_settings(problem, settings), scenarios, p_mw)
    return build_grid(case, find_topology(case), rated=False)


def with_scenarios(grid: Grid, case: Case, scenarios: Sequence[Scenario], p_mw: np.ndarray) -> Case:
    """`case` has the topology of `grid`. Its units get `p_mw`, whatever the scenarios add."""
    closed, running = case.branches.in_service.copy(), case.generators.in_service.copy()
    lost = grid.topology.node_of[[row for scenario in scenarios for row in scenario.buses]]
    closed[[row for scenario in scenarios for row in scenario.branches]] = False
    closed &= ~(np.isin(grid.topology.from_node, lost) | np.isin(grid.topology.to_node, lost))
    running[[row for scenario in scenarios for row in scenario.units]] = False
    load, shunt = _demand(case, scenarios)
    buses = replace(
        case.buses,
        load_mw=load.real,
        load_mvar=load.imag,
        shunt_mw=shunt.real,
        shunt_mvar=shunt.imag,
    )
    switches = any(s.branches or s.units or s.buses for s in scenarios)
    return replace(
        case,
        buses=replace(buses, kind=_kinds(grid, closed, running, lost)) if switches else buses,
        generators=replace(case.generators, in_service=running, p_mw=p_mw),
        branches=replace(case.branches, in_service=closed),
    )


def _demand(case: Case, scenarios: Sequence[Scenario]) -> tuple[np.ndarray, np.ndarray]:
    """Per bus, the load and the shunt."""
    buses, banks = case.buses, {shunt.bus: shunt.banks for shunt in case.switched_shunts or ()}
    load, shunt = buses.load_mw + 1j * buses.load_mvar, buses.shunt_mw + 1j * buses.shunt_mvar
    gone = {consumer for scenario in scenarios for consumer in scenario.consumers}
    for consumer in gone:
        load[buses.id == consumer.bus] -= consumer.load_mva
        shunt[buses.id == consumer.bus] -= consumer.shunt_mva
    for row, index in sorted({bank for s in scenarios for bank in s.banks}, reverse=True):
        if index == WHOLE_SHUNT:
            shunt[row] = sum(
                c.shunt_mva for c in {*(case.loads or ())} - gone if c.bus == buses.id[row]
            )
        else:
            bank = banks[buses.id[row]][index]
            shunt[row] -= complex(bank.present_mw, bank.present_mvar)
    if added := [entry for scenario in scenarios for entry in scenario.added_load_mva]:
        rows, mva = map(np.array, zip(*added, strict=True))
        load += add_up(rows, mva, len(load))
    return load, shunt


def _kinds(grid: Grid, closed: np.ndarray, running: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Of each island the largest part stays. If its slack is gone, its first plant takes over."""
    solved, units, branches = closed[grid.topology.branch_rows], grid.units, grid.branches
    part = components(grid.size, branches.from_node[solved], branches.to_node[solved])
    size = np.bincount(part, ~np.isin(np.arange(grid.size), lost))[part]
    holding = np.isin(np.arange(grid.size), units.node[running[units.row] & (units.plant >= 0)])
    kind, node_of = grid.case.buses.kind.copy(), grid.topology.node_of
    kind[(kind == BusKind.SLACK) & ~(grid.nodes.slack & holding)[node_of]] = BusKind.GENERATOR
    alive = np.zeros(grid.size, bool)
    for inside in grid.island == np.arange(grid.island.max() + 1)[:, None]:
        kept = part == part[np.argmax(np.where(inside, size, -1))]
        if (kept & holding).any():
            alive |= kept
            slacks = kept & holding & grid.nodes.slack
            heirs = np.flatnonzero(slacks) if slacks.any() else np.flatnonzero(kept & holding)[:1]
            kind[np.isin(node_of, heirs) & (kind == BusKind.GENERATOR)] = BusKind.SLACK
    return np.where(alive[node_of] & (node_of >= 0), kind, BusKind.ISOLATED)


def _with_ratios(case: Case, ratio: np.ndarray) -> BranchTable:
    old = case.branches
    impedance = old.r_pu + 1j * old.x_pu
    near, far = old.from_shunt_pu.astype(complex), old.to_shunt_pu.astype(complex)
    for table in case.impedance_tables:
        if ratio[row := table.branch] != old.ratio[row]:
            series, near[row], far[row] = table.admittances_at(ratio[row])
            impedance[row] = 1 / series
    new = replace(old, ratio=ratio, r_pu=impedance.real, x_pu=impedance.imag)
    return replace(new, from_shunt_pu=near, to_shunt_pu=far)


def _switched_shunts(
    case: Case, problem: DispatchProblem, settings: np.ndarray
) -> Iterator[SwitchedShunt]:
    """Banks stay if none of their positions give the value. A new capacitor lifts all levels."""
    changes = dict(zip((c.id for c in problem.controls), settings - problem.present, strict=True))
    for shunt in case.switched_shunts or ():
        banks = switched(shunt.banks, changes.get(f"{SHUNT}:{shunt.bus}", 0.0)) or shunt.banks
        levels = shunt.levels_mvar + changes.get(f"{CAPACITOR}:{shunt.bus}", 0.0)
        yield replace(shunt, levels_mvar=levels, banks=banks)
