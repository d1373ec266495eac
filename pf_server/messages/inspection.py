"""One candidate in full."""

import numpy as np

from orpd.network.grid import Grid
from orpd.network.limits import FEASIBLE_PU
from orpd.network.names import listing, unit_ids
from orpd.network.problem import DispatchProblem
from orpd.v1 import evaluator_pb2 as pb
from orpd.v1.problem_pb2 import Range
from pf_server.errors import InputError
from pf_server.kernel import layout
from pf_server.messages.contingencies import Analysis
from pf_server.messages.violations import (
    below_floor,
    broken_limits,
    misplaced_controls,
    plant_violation,
    worst_first,
)
from pf_server.model.circuit import Circuit, SolvedState
from pf_server.solving.diagnosis import diagnose
from pf_server.solving.dispatch import unit_mvar
from pf_server.solving.flows import Solver, Wanted, solution_of
from pf_server.solving.population import Answer, Question, evaluate
from pf_server.solving.prepared import circuit_of
from pf_server.solving.stability import Mode, ReducedJacobian

MAX_MODES = 50
BUSES_PER_MODE = 10
ALL_SENSITIVITIES_UP_TO = 1500  # load buses; each costs a solve
LISTED_VIOLATIONS = 20_000
OUTAGES_AT_ONCE = 64


def inspect(
    solver: Solver, settings: np.ndarray, request: pb.InspectRequest, chosen: np.ndarray
) -> pb.InspectResponse:
    """`chosen` are the contingencies to describe. Strict outages are always all described."""
    if request.modes > MAX_MODES:
        raise InputError(f"modes: expected at most {MAX_MODES}, got {request.modes}")
    problem = solver.prepared.problem
    enforce = request.enforce_reactive_limits
    whole = not request.contingencies_only
    listed = problem.contingencies
    strict = np.arange(len(listed.scenarios) * listed.strict)
    wanted = Wanted(enforce, eigenvalue=whole, l_index=whole, voltages=True, state=True)
    question = Question(wanted, strict, each_outage=True, outage_eigenvalue=request.modes > 0)
    answer, results = evaluate(solver, settings[None], question)
    reply = pb.InspectResponse(status=int(answer["status"][0]))  # type: ignore[arg-type]
    if reply.status != layout.CONVERGED:
        if whole and reply.status == layout.DIVERGED:
            reply.warnings.extend(diagnose(problem, settings, enforce))
        return reply
    if whole:
        _add_base_case(reply, solver, settings, request, answer, results)
    if chosen.size and not listed.strict:
        reply.contingencies.extend(Analysis(solver, settings, results).states(chosen))
        summed = np.cumsum([state.violation_pu for state in reply.contingencies])[-1]
        reply.violation_pu += summed if whole else 0.0
    # The kernel's verdict and the listing are two computations; both must find nothing.
    found = any(o.violation_count for o in reply.outages)
    found |= any(state.violation_count for state in reply.contingencies)
    reply.holds = bool(answer.get("holds", answer["feasible"])[0]) and not (
        found or reply.violations
    )
    reply.feasible = (
        reply.holds and whole and (listed.strict or len(chosen) == len(listed.scenarios))
    )
    return reply


def _add_base_case(
    reply: pb.InspectResponse,
    solver: Solver,
    settings: np.ndarray,
    request: pb.InspectRequest,
    answer: Answer,
    results: layout.Results,
) -> None:
    problem = solver.prepared.problem
    for name in (
        "loss_mw",
        "voltage_deviation",
        "reactive_reserve",
        "min_eigenvalue",
        "l_index",
        "cost",
        "violation_pu",
    ):
        if name in answer and (name != "min_eigenvalue" or np.isfinite(answer[name][0])):
            setattr(reply, name, answer[name][0])
    circuit, solution = circuit_of(problem, settings), solution_of(solver.prepared, results)
    state, is_pq = circuit.state(solution.voltage), ~problem.grid.nodes.regulated
    is_pq[problem.grid.plants.node] = solution.limit != 0
    broken = broken_limits(problem, state, after_outage=False)[0] + misplaced_controls(
        problem, settings
    )
    broken += below_floor(problem, results.figures[:, 0])
    reply.violations.extend(worst_first(broken + _shortfall(reply, problem, results)))
    sensitivity = _add_modes(reply, circuit, solution.voltage, is_pq, request.modes)
    _add_buses(reply, problem, results, sensitivity)
    _add_generators(reply, problem, state, is_pq)
    _add_units(reply, problem.grid, state)
    _add_branches(reply, problem, state)
    if "each_outage_status" in answer:
        _add_outages(reply, solver, circuit, settings, answer, request.enforce_reactive_limits)


def _shortfall(
    reply: pb.InspectResponse, problem: DispatchProblem, results: layout.Results
) -> list[pb.Violation]:
    """A violation with `slack_power`, else a warning."""
    grid, shortfall = problem.grid, results.figures[layout.SHORTFALL, 0]
    reply.shortfall_mw = shortfall * grid.base_mva
    if abs(shortfall) <= FEASIBLE_PU:
        return []
    if problem.slack_power:
        plant = int(grid.reference[grid.plants.node].argmax())
        return [plant_violation(problem, plant, shortfall, 0.0, pb.VIOLATION_KIND_SLACK_POWER)]
    side = "above their maxima" if shortfall > 0 else "below their minima"
    reply.warnings.append(
        f"the units must run {abs(reply.shortfall_mw):.2f} MW {side} to balance the grid"
    )
    return []


def _add_modes(
    reply: pb.InspectResponse, circuit: Circuit, voltage: np.ndarray, is_pq: np.ndarray, count: int
) -> dict[int, float]:
    """Gives the V-Q sensitivities, by node."""
    if not count or not is_pq.any():
        return {}
    try:
        jacobian = ReducedJacobian(circuit, voltage, is_pq)
        modes = jacobian.modes(count)
    except RuntimeError as error:
        reply.warnings.append(f"the modes could not be computed: {error}")
        return {}
    ids, size = circuit.grid.nodes.id[jacobian.nodes], len(jacobian.nodes)
    shown = set(range(size if size <= ALL_SENSITIVITIES_UP_TO else 0))
    for mode in modes:
        top = np.argsort(-mode.participation, kind="stable")[:BUSES_PER_MODE]
        shown.update(top.tolist())
        buses = [pb.Participation(bus=ids[k], factor=mode.participation[k]) for k in top]
        reply.modes.add(eigenvalue=mode.eigenvalue, buses=buses)
        if mode.eigenvalue < 0 and not _is_of_star_leg(circuit.grid, jacobian.nodes, mode):
            reply.warnings.append(
                f"the reduced Jacobian has a negative mode, {mode.eigenvalue:.6f}, mostly at bus "
                f"{listing(ids[top[:3]])}: more MVAr there lowers the voltage (a sign of "
                "instability, or of a series capacitor)"
            )
    chosen = np.array(sorted(shown))
    return dict(zip(jacobian.nodes[chosen].tolist(), jacobian.sensitivities(chosen), strict=True))


def _is_of_star_leg(grid: Grid, nodes: np.ndarray, mode: Mode) -> bool:
    """One leg of a three-winding transformer's star often has a negative reactance. It gives a
    mode at its two ends, about as large as its admittance, which says nothing of stability."""
    branches, rows, table = grid.branches, grid.topology.branch_rows, grid.case.branches
    degree = np.bincount(np.r_[branches.from_node, branches.to_node], minlength=grid.size)
    is_star = (degree == 3) & (grid.nodes.load == 0) & ~grid.nodes.regulated
    is_leg = is_star[branches.from_node] | is_star[branches.to_node]
    is_leg |= np.array([bool(table.element[row].part) for row in rows], bool)
    is_leg &= (table.x_pu[rows] < 0) & (-mode.eigenvalue > 0.1 * branches.strength)
    at_ends = np.isin(nodes, np.r_[branches.from_node[is_leg], branches.to_node[is_leg]])
    return bool(mode.participation[at_ends].sum() > 0.5)


def _add_buses(
    reply: pb.InspectResponse, problem: DispatchProblem, results: layout.Results, sensitivity: dict
) -> None:
    buses, nodes = problem.grid.case.buses, problem.grid.nodes
    for row, node in enumerate(problem.grid.topology.node_of.tolist()):
        if node >= 0:
            reply.buses.add(
                id=buses.id[row],
                name=buses.name[row],
                voltage_pu=results.voltage_pu[0, node],
                angle_deg=results.angle_deg[0, node],
                base_kv=buses.base_kv[row],
                voltage_limits=Range(low=nodes.v_min[node], high=nodes.v_max[node]),
                regulated=bool(nodes.regulated[node]),
                vq_sensitivity=sensitivity.get(node),
            )


def _add_generators(
    reply: pb.InspectResponse, problem: DispatchProblem, state: SolvedState, is_pq: np.ndarray
) -> None:
    plants, nodes, base = problem.grid.plants, problem.grid.nodes, problem.grid.base_mva
    for k, node in enumerate(plants.node.tolist()):
        p, low, high = state.generation[k].real, plants.p_min[k], plants.p_max[k]
        reply.generators.add(
            bus=nodes.id[node],
            p_mw=p * base,
            q_mvar=state.generation[k].imag * base,
            q_limits_mvar=Range(low=plants.q_min[k] * base, high=plants.q_max[k] * base),
            voltage_pu=abs(state.voltage[node]),
            at_limit=bool(is_pq[node]),
        )
        if (
            nodes.slack[node]
            and not (problem.slack_power or problem.distributed)
            and max(low - p, p - high) > FEASIBLE_PU
        ):
            reply.warnings.append(
                f"the slack at bus {nodes.id[node]} gives {p * base:.2f} MW, outside its range of "
                f"{low * base:g} to {high * base:g} MW"
            )


def _add_units(reply: pb.InspectResponse, grid: Grid, state: SolvedState) -> None:
    units, rows = grid.case.generators, grid.units.row[grid.units.plant >= 0].tolist()
    ids = unit_ids(units)
    for row, mvar in zip(rows, unit_mvar(grid, state.generation), strict=True):
        limits = Range(low=units.min_q_mvar[row], high=units.max_q_mvar[row])
        reply.units.add(
            bus=units.bus[row], id=ids[row], name=units.name[row], q_mvar=mvar, q_limits_mvar=limits
        )


def _add_branches(reply: pb.InspectResponse, problem: DispatchProblem, state: SolvedState) -> None:
    grid, base = problem.grid, problem.grid.base_mva
    rating = np.where(
        grid.branches.is_rated, grid.branches.ratings.min(axis=(1, 2)) * base, 0
    ).tolist()
    loading = 100 * (
        grid.branches.rated_flows(state.flows, state.voltage) / grid.branches.ratings
    ).max(axis=(1, 2))
    near, far = ((flow * base).tolist() for flow in state.flows)
    for k, row in enumerate(grid.topology.branch_rows.tolist()):
        reply.branches.add(
            id=grid.branches.id[k],
            name=grid.case.branches.name[row],
            from_mw=near[k].real,
            from_mvar=near[k].imag,
            to_mw=far[k].real,
            to_mvar=far[k].imag,
            rating_mva=rating[k],
            loading_percent=loading[k] if rating[k] else None,
        )


def _add_outages(
    reply: pb.InspectResponse,
    solver: Solver,
    circuit: Circuit,
    settings: np.ndarray,
    answer: Answer,
    enforce: bool,
) -> None:
    problem = solver.prepared.problem
    status, total = answer["each_outage_status"][0], answer["each_outage_violation_pu"][0]
    for k, label in enumerate(scenario.id for scenario in problem.contingencies.scenarios):
        outage = reply.outages.add(id=label, status=int(status[k]), violation_pu=total[k])
        if outage.status != layout.CONVERGED:
            split = outage.status == pb.STATUS_SPLITS_NETWORK
            kind = pb.VIOLATION_KIND_SPLITS_NETWORK if split else pb.VIOLATION_KIND_NO_SOLUTION
            outage.violations.add(kind=kind, element=label, excess_pu=total[k])
            outage.violation_count = 1
        elif "each_outage_eigenvalue" in answer and np.isfinite(
            answer["each_outage_eigenvalue"][0, k]
        ):
            outage.min_eigenvalue = answer["each_outage_eigenvalue"][0, k]
    violating = np.flatnonzero((status == layout.CONVERGED) & (total > FEASIBLE_PU))
    violating = violating[np.argsort(-total[violating], kind="stable")]
    room, wanted = LISTED_VIOLATIONS, Wanted(enforce, voltages=True)
    for first in range(0, len(violating), OUTAGES_AT_ONCE):
        chosen = violating[first : first + OUTAGES_AT_ONCE]
        results = solver.contingencies(settings[None], 0 * chosen, chosen, wanted)
        for flow, k in enumerate(chosen.tolist()):
            lost = problem.grid.branch_of(problem.contingencies.scenarios[k].branches[0])
            state = circuit.state(solution_of(solver.prepared, results, flow).voltage, lost)
            found, count = broken_limits(problem, state, after_outage=True, most=max(room, 1))
            weak = below_floor(problem, results.figures[:, flow])
            found = worst_first(found + weak)[: max(room, 1)]
            reply.outages[k].violations.extend(found)
            reply.outages[k].violation_count = count + len(weak)
            room -= len(found)
