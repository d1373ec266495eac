"""The case with a candidate applied and solved, ready for a writer."""

from dataclasses import replace

import numpy as np

from orpd.network.case import Case, GeneratorTable
from orpd.network.grid import Grid, add_up
from pf_server.errors import InputError, NoSolutionError
from pf_server.kernel import layout
from pf_server.model.changes import with_settings
from pf_server.solving.flows import Solver, Wanted, solution_of
from pf_server.solving.prepared import circuit_of


def dispatched_case(solver: Solver, settings: np.ndarray) -> Case:
    problem, case = solver.prepared.problem, solver.prepared.problem.grid.case
    results = solver.base_case(settings[None], Wanted(voltages=True, state=True))
    status = results.figures[layout.STATUS, 0]
    if status == layout.DIVERGED:
        raise NoSolutionError(f"{case.name}: the power flow does not converge at these settings")
    if status != layout.CONVERGED:
        raise InputError("settings: a value is not finite, or is outside its control's bounds")
    solution = solution_of(solver.prepared, results)
    grid = problem.grid
    node = problem.grid.topology.node_of
    magnitude, held = results.voltage_pu[0], grid.plants.control[solution.limit == 0]
    magnitude[grid.targets[held]] = settings[held]  # to the last digit
    case = with_settings(problem, settings)
    buses = replace(
        case.buses,
        voltage_pu=np.where(node >= 0, magnitude[node], case.buses.voltage_pu),
        angle_deg=np.where(node >= 0, results.angle_deg[0, node], case.buses.angle_deg),
    )
    units = _with_outputs(
        grid, case.generators, circuit_of(problem, settings).state(solution.voltage).generation
    )
    if problem.distributed:
        p_mw = case.generators.p_mw.copy()
        moved = solver.prepared.unit_p(results.state[0]) - grid.units.p
        p_mw[grid.units.row] += moved * grid.base_mva
        units = replace(units, p_mw=p_mw)
    stored = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    return replace(case, buses=buses, generators=units, stored_state=stored)


def unit_mvar(grid: Grid, generation: np.ndarray) -> np.ndarray:
    """Of the units that hold a voltage. They share a plant's MVAr so that each keeps its limits."""
    units, holding = grid.case.generators, grid.units.plant >= 0
    rows, plant = grid.units.row[holding], grid.units.plant[holding]
    total, count = generation.imag * grid.base_mva, len(grid.plants.node)
    ends = np.nan_to_num([units.min_q_mvar[rows], units.max_q_mvar[rows]], posinf=0, neginf=0)
    reach = (np.abs(total) + add_up(plant, np.abs(ends).sum(axis=0), count))[plant]
    low, high = units.min_q_mvar[rows], units.max_q_mvar[rows]
    low, high = np.where(np.isinf(low), -reach, low), np.where(np.isinf(high), reach, high)
    span = np.maximum(high - low, 1e-12)
    return (
        low + span / add_up(plant, span, count)[plant] * (total - add_up(plant, low, count))[plant]
    )


def _with_outputs(grid: Grid, units: GeneratorTable, generation: np.ndarray) -> GeneratorTable:
    """A slack's first unit balances."""
    plants, holding = grid.plants, grid.units.plant >= 0
    rows, p, q = grid.units.row[holding], units.p_mw.copy(), units.q_mvar.copy()
    first = rows[np.unique(grid.units.plant[holding], return_index=True)[1]]
    slack = grid.nodes.slack[plants.node]
    p[first[slack]] += (generation.real - plants.p)[slack] * grid.base_mva
    q[rows] = unit_mvar(grid, generation)
    return replace(units, p_mw=p, q_mvar=q)
