"""From the lanes to the rows of `Results`."""

import math

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.algebra import squared
from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import Lanes, lane, load, load_pair, sqrt, store, where
from pf_server.kernel.layout import CONVERGED, Plan, Results, State, Workspace
from pf_server.kernel.reactive import plant_mvar
from pf_server.kernel.slack import reference_gap


@inline
def write_figures(state: State, status: Lanes, results: Results, first: int, count: int) -> None:
    for figure in range(layout.FIGURES):
        unsolved = np.inf if figure >= layout.TOTAL else np.nan
        values = load(state.figures, figure)
        if figure >= layout.LOSS:
            values = where(status == CONVERGED, values, unsolved)
        for k in range(count):
            results.figures[figure, first + k] = lane(
                status if figure == layout.STATUS else values, k
            )


@step
def write_buses(
    plan: Plan, work: Workspace, status: Lanes, results: Results, first: int, count: int
) -> None:
    for i in range(results.voltage_pu.shape[1]):
        v, column = load_pair(work.state.voltage, i), plan.buses[i].number
        _scatter(results.voltage_pu, first, count, column, sqrt(squared(v)), status)
        e = where(status == CONVERGED, v[0], np.nan)
        for k in range(count if results.angle_deg.shape[1] else 0):
            angle = math.atan2(lane(v[1], k), lane(e, k))
            results.angle_deg[first + k, column] = math.degrees(angle)
    for i in range(results.loss_sensitivity.shape[1]):
        values = load(work.krylov.magnitude, i)
        _scatter(results.loss_sensitivity, first, count, plan.buses[i].number, values, status)


@step
def write_controls(
    plan: Plan, state: State, status: Lanes, results: Results, first: int, count: int, own: bool
) -> None:
    total = state.own.shared_step
    if results.generator_mvar.shape[1]:
        for c in range(len(plan.targets)):
            store(total, c, 0.0)
        for g in range(len(plan.generators)):
            plant = plan.generators[g]
            q = load(state.injection, 2 * g + 1) + plant.load_q
            if own:
                q = load(state.own.plant, 2 * g) * plant_mvar(plan, state, g)
            store(total, plant.control, load(total, plant.control) + q)
    for c in range(results.generator_mvar.shape[1]):
        _scatter(results.generator_mvar, first, count, c, load(total, c) * plan.base_mva, status)
    for c in range(results.held_pu.shape[1]):
        magnitude = sqrt(squared(load_pair(state.voltage, plan.targets[c].bus)))
        lost = (load(state.own.held, 2 * c) == 0.0) & (magnitude > 0.0)
        _scatter(
            results.held_pu,
            first,
            count,
            c,
            where(lost, magnitude, load(state.setpoint, c)),
            status,
        )
    for k in range(results.overload_pu.shape[1]):
        _scatter(results.overload_pu, first, count, k, load(state.overload, k), status)
    for k in range(results.beyond_pu.shape[1]):
        _scatter(results.beyond_pu, first, count, k, load(state.beyond, k), status)


@step
def write_state(
    plan: Plan,
    state: State,
    status: Lanes,
    rows: np.ndarray,
    first: int,
    count: int,
    distributed: bool,
) -> None:
    """With the units' MW as solved. A single slack's first unit has what balances it."""
    own, left = state.own, state.own.shared_step
    for k in range(plan.limit_column):
        _scatter(rows, first, count, k, load(state.voltage, k), status)
    for g in range(len(plan.generators)):
        _scatter(rows, first, count, plan.limit_column + g, load(state.limit, 2 * g), status)
        store(left, g, reference_gap(plan, state, g) * (0.0 if distributed else -1.0))
    for c in range(len(plan.targets)):
        _scatter(rows, first, count, plan.shared_column + c, load(own.shared, c), status)
    for u in range(len(plan.units)):
        p, g = load(own.output, 2 * u), plan.units[u].plant
        if g >= 0:
            taken = load(own.unit, 2 * u + 1) * load(left, g)
            store(left, g, load(left, g) - taken)
            p += taken
        _scatter(rows, first, count, plan.unit_column + u, p, status)
    rows[first : first + count, plan.extra_column :] = 0.0


@inline
def _scatter(
    matrix: np.ndarray, first: int, count: int, column: int, values: Lanes, status: Lanes
) -> None:
    values = where(status == CONVERGED, values, np.nan)
    for k in range(count):
        matrix[first + k, column] = lane(values, k)
