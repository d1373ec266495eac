"""A loaded problem, as LoadProblem and GetNetwork describe it."""

from dataclasses import replace
from typing import Any

import numpy as np

from orpd.network.case import BranchTable, BusKind, BusTable, Case, GeneratorTable
from orpd.network.grid import Grid, add_up
from orpd.network.names import unit_ids
from orpd.network.problem import DispatchProblem
from orpd.transport import packing
from orpd.transport.controls import write_control
from orpd.transport.networks import write_generators, write_network
from orpd.v1 import evaluator_pb2 as pb
from orpd.v1.network_pb2 import Network
from pf_server.contingencies.equipment import CONVERTERS, Equipment
from pf_server.model.devices import with_devices_of


def describe_problem(
    problem: DispatchProblem, problem_id: str, known: DispatchProblem | None = None
) -> pb.LoadProblemResponse:
    """If the caller has the same controls from `known`, only those that differ are given."""
    controls, old = problem.controls, known.controls if known else ()
    same = [control.id for control in controls] == [control.id for control in old]
    if same:
        controls = tuple(new for new, was in zip(controls, old, strict=True) if new is not was)
    grid, listed = problem.grid, problem.contingencies
    reply = pb.LoadProblemResponse(
        problem_id=problem_id,
        assumptions=problem.assumptions,
        warnings=problem.warnings,
        bus_ids=grid.nodes.id.tolist(),
        power_flow={"distributed_slack": problem.distributed, "saturate": problem.saturate},
        base_mva=grid.base_mva,
        priced=problem.costs is not None,
        controls=map(write_control, controls),
        same_controls=same,
        min_eigenvalue=problem.min_eigenvalue,
    )
    if not listed.strict:
        reply.contingencies.extend(scenario.id for scenario in listed.scenarios)
        reply.skipped_contingencies.extend(listed.skipped)
        return reply
    reply.skipped_outages.extend(listed.skipped)
    for k, outage in enumerate(listed.scenarios):
        branch = grid.branch_of(outage.branches[0])
        reply.outages.add(id=outage.id, branch=branch, splits_network=k in listed.splitting)
    return reply


def describe_network(problem: DispatchProblem, start: np.ndarray) -> pb.GetNetworkResponse:
    case = problem.grid.case
    tables = _buses(problem, start), _generators(problem), _branches(problem)
    network = write_network(Case(case.name, case.base_mva, *tables, *_devices(problem)))
    _add_joined_buses(network, problem)
    shared = (problem.grid.units.plant >= 0).sum() > len(problem.grid.plants.node)
    if problem.distributed or shared or problem.grid.plants.is_remote.any():
        network.units.extend(write_generators(_units(problem.grid)))
    reply = pb.GetNetworkResponse(
        network=network, costs=vars(problem.costs) if problem.costs else None
    )
    packing.put(
        reply,
        outage_min_voltage_pu=problem.contingencies.v_min,
        outage_max_voltage_pu=problem.contingencies.v_max,
        target_voltage_pu=problem.v_target,
        fixed_shunt_mvar=problem.fixed_shunt.imag * case.base_mva,
    )
    return reply


def describe_injections(equipment: Equipment) -> pb.GetNetworkResponse:
    grid, buses, units = equipment.grid, equipment.case.buses, equipment.case.generators
    load = np.zeros(len(buses.id), complex)
    for consumer in equipment.loads:
        load[equipment.bus(consumer.bus)] += consumer.load_mva
    live, ids = (grid.topology.node_of >= 0) & ~equipment.added, unit_ids(units)
    rows = [row for row in grid.units.row.tolist() if units.element[row].type not in CONVERTERS]
    reply = pb.GetNetworkResponse(injections={"units": [ids[row] for row in rows]})
    groups = {"areas": buses.area, "zones": buses.zone}
    packing.put(
        reply.injections,
        buses=buses.id[live],
        load_mw=load.real[live],
        load_mvar=load.imag[live],
        unit_buses=units.bus[rows],
        unit_mw=units.p_mw[rows],
        **{key: numbers[live] for key, numbers in groups.items() if numbers is not None},
    )
    return reply


def _devices(problem: DispatchProblem) -> tuple[Any, ...]:
    """The tap changers, switched shunts and impedance tables of what is solved."""
    grid, case = problem.grid, with_devices_of(problem.grid, problem.controls)
    changers = []
    for changer in case.tap_changers or ():
        branches = [grid.branch_of(row) for row in (changer.branch, *changer.followers)]
        if solved := [branch for branch in branches if branch is not None]:
            changers.append(replace(changer, branch=solved[0], followers=tuple(solved[1:])))
    alive = set(case.buses.id[grid.topology.node_of >= 0].tolist())
    tables = [(grid.branch_of(table.branch), table) for table in case.impedance_tables]
    return (
        tuple(changers),
        tuple(shunt for shunt in case.switched_shunts or () if shunt.bus in alive),
        tuple(replace(table, branch=branch) for branch, table in tables if branch is not None),
    )


def _add_joined_buses(network: Network, problem: DispatchProblem) -> None:
    """So that a shunt keeps its id and its value where closed switches join buses."""
    buses, topology = problem.grid.case.buses, problem.grid.topology
    has_one = np.isin(buses.id, [shunt.bus for shunt in network.switched_shunts])
    has_one = (has_one | (buses.shunt_mvar != 0)) & (topology.node_of >= 0)
    for row in np.setdiff1d(np.flatnonzero(has_one), topology.lead):
        joined = network.buses[topology.node_of[row]].joined
        joined.add(id=buses.id[row], shunt_mvar=buses.shunt_mvar[row])


def _buses(problem: DispatchProblem, start: np.ndarray) -> BusTable:
    case, nodes, lead = problem.grid.case, problem.grid.nodes, problem.grid.topology.lead
    load, shunt = nodes.load * case.base_mva, nodes.shunt * case.base_mva
    kinds = [BusKind.SLACK, BusKind.GENERATOR]
    return BusTable(
        id=nodes.id,
        name=tuple(case.buses.name[row] for row in lead),
        kind=np.select([nodes.slack, nodes.regulated], kinds, BusKind.LOAD),
        load_mw=load.real,
        load_mvar=load.imag,
        shunt_mw=shunt.real,
        shunt_mvar=shunt.imag,
        voltage_pu=np.abs(start),
        angle_deg=np.degrees(np.angle(start)),
        base_kv=case.buses.base_kv[lead],
        min_voltage_pu=nodes.v_min,
        max_voltage_pu=nodes.v_max,
    )


def _generators(problem: DispatchProblem) -> GeneratorTable:
    """One for each voltage control, at the bus that it holds."""
    grid, plants, count = problem.grid, problem.grid.plants, len(problem.grid.targets)
    columns = plants.p, plants.q_min, plants.q_max, *problem.p_limits
    p, q_min, q_max, p_min, p_max = (
        add_up(plants.control, c, count) * grid.base_mva for c in columns
    )
    locked = grid.units.plant[grid.case.generators.locked[grid.units.row]]
    return GeneratorTable(
        bus=grid.nodes.id[grid.targets],
        name=tuple(control.name for control in problem.controls[:count]),
        p_mw=p,
        q_mvar=np.zeros(count),
        voltage_pu=grid.setpoints,
        regulated_bus=grid.nodes.id[grid.targets],
        min_q_mvar=q_min,
        max_q_mvar=q_max,
        min_p_mw=p_min,
        max_p_mw=p_max,
        in_service=np.ones(count, bool),
        element=tuple(control.devices[0].element for control in problem.controls[:count]),
        fixed_mvar=np.zeros(count, bool),
        locked=np.isin(np.arange(count), plants.control[locked[locked >= 0]]),
    )


def _units(grid: Grid) -> GeneratorTable:
    units, rows, fixed = grid.units, grid.units.row, grid.units.plant < 0
    columns = {key: c for key, c in vars(grid.case.generators).items() if c is not None}
    chosen: dict[str, Any] = {
        key: c[rows] if isinstance(c, np.ndarray) else tuple(c[row] for row in rows)
        for key, c in columns.items()
    }
    return replace(
        GeneratorTable(**chosen),
        bus=grid.nodes.id[units.node],
        regulated_bus=grid.nodes.id[
            np.where(fixed, units.node, grid.plants.regulated_node[units.plant])
        ],
        voltage_pu=grid.plants.setpoint[units.plant],
        fixed_mvar=fixed,
    )


def _branches(problem: DispatchProblem) -> BranchTable:
    grid, given, rows = problem.grid, problem.grid.case.branches, problem.grid.topology.branch_rows
    kept = "r_pu x_pu from_shunt_pu to_shunt_pu magnetising_pu ratio shift_deg in_service"
    return BranchTable(
        from_bus=grid.nodes.id[grid.branches.from_node],
        to_bus=grid.nodes.id[grid.branches.to_node],
        name=tuple(given.name[row] for row in rows),
        element=tuple(given.element[row] for row in rows),
        ratings=np.where(np.isinf(grid.branches.ratings), np.inf, given.ratings[rows]),
        given_id=grid.branches.id,
        **{name: getattr(given, name)[rows] for name in kept.split()},
    )
