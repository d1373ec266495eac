"""The limits that one solved state breaks, by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from orpd.network.case import Rating
from orpd.network.controls import POSITION_TOLERANCE, VOLTAGE
from orpd.network.limits import FEASIBLE_PU
from orpd.network.names import listing
from orpd.network.problem import DispatchProblem
from orpd.v1 import evaluator_pb2 as pb
from pf_server.model.circuit import SolvedState
from pf_server.solving.flows import judged_eigenvalue


def broken_limits(
    problem: DispatchProblem, state: SolvedState, *, after_outage: bool, most: int | None = None
) -> tuple[list[pb.Violation], int]:
    """The worst `most` violations, worst first, and how many there are in all."""
    grid, plants = problem.grid, problem.grid.plants
    band, count = problem.contingencies if after_outage else grid.nodes, 0
    found: list[pb.Violation] = []

    def add(excess: np.ndarray, violation: Callable[[int], pb.Violation]) -> None:
        nonlocal count
        broken = np.flatnonzero(excess > FEASIBLE_PU)
        count += len(broken)
        found.extend(map(violation, broken[np.argsort(-excess[broken], kind="stable")][:most]))

    def check(value: np.ndarray, low: np.ndarray, high: np.ndarray, violation: Callable) -> None:
        limit = np.where(low - value > value - high, low, high)
        excess = np.maximum(low - value, value - high)
        add(excess, lambda k: violation(problem, k, value[k], limit[k]))

    check(np.abs(state.voltage), band.v_min, band.v_max, voltage_violation)
    reactive = partial(plant_violation, kind=pb.VIOLATION_KIND_REACTIVE_POWER)
    check(state.generation.imag, plants.q_min, plants.q_max, reactive)
    carried, ratings = grid.branches.rated_flows(state.flows, state.voltage), grid.branches.ratings
    overload = (carried - ratings).max(axis=(1, 2), initial=0.0)
    add(overload, lambda k: flow_violation(problem, k, state.flows[:, k], carried[k], ratings[k]))
    active = partial(plant_violation, kind=pb.VIOLATION_KIND_SLACK_POWER)
    check(state.generation.real, problem.p_limits[0], problem.p_limits[1], active)
    return worst_first(found)[:most], count


def voltage_violation(
    problem: DispatchProblem, node: int, value: float, limit: float
) -> pb.Violation:
    grid = problem.grid
    element, name = str(grid.nodes.id[node]), grid.case.buses.name[grid.topology.lead[node]]
    figures: Any = {"value": value, "limit": limit, "excess_pu": abs(value - limit)}
    return pb.Violation(kind=pb.VIOLATION_KIND_VOLTAGE, element=element, name=name, **figures)


def plant_violation(
    problem: DispatchProblem, plant: int, value: float, limit: float, kind: pb.ViolationKind
) -> pb.Violation:
    grid, node = problem.grid, problem.grid.plants.node[plant]
    names = (grid.case.generators.name[row] for row in grid.units.row[grid.units.plant == plant])
    name = listing(filter(None, names), 4) or grid.case.buses.name[grid.topology.lead[node]]
    return pb.Violation(
        kind=kind,
        element=str(grid.nodes.id[node]),
        name=name,
        value=value * grid.base_mva,
        limit=limit * grid.base_mva,
        excess_pu=abs(value - limit),
    )


def flow_violation(
    problem: DispatchProblem,
    branch: int,
    flows: np.ndarray,
    carried: np.ndarray,
    ratings: np.ndarray,
    before: np.ndarray | None = None,
) -> pb.Violation:
    """Of the rating that is broken most. All but `flows` have the shape of a branch's ratings.

    One that is not in MVA gives its own figures, and the MVA that would meet it.
    """
    grid, worst = problem.grid, divmod(int((carried - ratings).argmax()), len(Rating()))
    value, limit, power, base = carried[worst], ratings[worst], flows[worst[0]], grid.base_mva
    rated, unit, scale, allowed = Rating._fields[worst[1]], "", base, limit
    if rated == "mw":
        unit, allowed = "MW", np.hypot(limit, power.imag)
    elif rated == "current_mva":
        node = (grid.branches.from_node, grid.branches.to_node)[worst[0]][branch]
        kv, allowed = grid.case.buses.base_kv[grid.topology.lead[node]], abs(power) * limit / value
        unit, scale = ("A", 1e3 * base / (np.sqrt(3) * kv)) if kv > 0 else ("MVA at 1 pu", base)
    as_rated = pb.RatedFlow(unit=unit, value=value * scale, limit=limit * scale)
    return pb.Violation(
        kind=pb.VIOLATION_KIND_BRANCH_FLOW,
        element=grid.branches.id[branch],
        name=grid.case.branches.name[grid.topology.branch_rows[branch]],
        value=abs(power) * base,
        limit=allowed * base,
        excess_pu=value - limit,
        as_rated=as_rated if unit else None,
        flow_mw=abs(power.real) * base,
        before=None if before is None else before[worst] * scale,
    )


def below_floor(problem: DispatchProblem, figures: np.ndarray) -> list[pb.Violation]:
    """From one flow's figures."""
    floor, value = problem.min_eigenvalue or -np.inf, float(judged_eigenvalue(figures))
    if floor - value <= FEASIBLE_PU:
        return []
    kind = pb.VIOLATION_KIND_EIGENVALUE
    return [pb.Violation(kind=kind, value=value, limit=floor, excess_pu=floor - value)]


def misplaced_controls(problem: DispatchProblem, settings: np.ndarray) -> list[pb.Violation]:
    """The taps and shunts that are not on one of their positions."""
    found = []
    columns = settings, problem.positions.snap(settings), problem.per_unit
    for control, value, nearest, unit in zip(problem.controls, *columns, strict=True):
        distance = max(abs(value - nearest), control.spread if value == control.present else 0.0)
        if control.kind != VOLTAGE and distance > POSITION_TOLERANCE:
            figures = {"value": value, "limit": nearest, "excess_pu": distance / unit}
            kind = pb.VIOLATION_KIND_CONTROL
            found.append(pb.Violation(kind=kind, element=control.id, name=control.name, **figures))
    return found


def worst_first(violations: list[pb.Violation]) -> list[pb.Violation]:
    return sorted(violations, key=lambda violation: -violation.excess_pu)
