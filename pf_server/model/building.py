"""From a case and options to the problem that is solved."""

import math
from dataclasses import replace

from orpd.network.case import Case
from orpd.network.grid import build_grid
from orpd.network.problem import DispatchProblem, fixed_shunt
from orpd.network.topology import find_topology
from pf_server.errors import InputError
from pf_server.model.balance import imbalance_warnings
from pf_server.model.controls import find_controls
from pf_server.model.finder import Finder
from pf_server.model.notes import Notes
from pf_server.model.options import ProblemOptions
from pf_server.model.outages import find_outages
from pf_server.model.overrides import (
    apply_options,
    check_costs,
    free_fixed_units,
    return_to_terminals,
)
from pf_server.model.targets import voltage_targets
from pf_server.model.validation import validate


def build_problem(case: Case, options: ProblemOptions) -> DispatchProblem:
    validate(case)
    check_costs(options.costs)
    if (floor := options.limits.min_eigenvalue) is not None and not 0 < floor < math.inf:
        raise InputError(f"limits.min_eigenvalue: expected a number above 0, got {floor:g}")
    case = return_to_terminals(free_fixed_units(case, options), options)
    topology, find, notes = find_topology(case), Finder(case), Notes(list(case.assumptions))
    as_read, case = case, apply_options(case, topology, options, find)
    grid = build_grid(case, topology, rated=options.limits.branch_flow)
    unchanged = replace(case, generators=as_read.generators)
    stored = build_grid(unchanged, topology, rated=False) if options.generators else grid
    notes.warnings += imbalance_warnings(stored)
    controls = find_controls(grid, options, find, notes)
    return DispatchProblem(
        grid=grid,
        controls=controls,
        fixed_shunt=fixed_shunt(grid, controls),
        contingencies=find_outages(grid, options.security, find, notes),
        slack_power=options.limits.slack_power,
        costs=options.costs,
        v_target=voltage_targets(grid, options, find),
        distributed=options.power_flow.distributed_slack,
        saturate=options.power_flow.saturate,
        min_eigenvalue=floor,
        assumptions=tuple(notes.assumptions),
        warnings=(*case.warnings, *topology.warnings, *grid.warnings, *notes.warnings),
    )
