"""The kernel's entry point: a job's power flows, eight at a time."""

import numpy as np

from pf_server.kernel import layout, output
from pf_server.kernel.assembly import (
    check_settings,
    set_branches,
    set_shunts,
    set_targets,
    start_voltages,
)
from pf_server.kernel.continuation import solve_gradually
from pf_server.kernel.jit import entry, inline
from pf_server.kernel.l_index import largest_l_index
from pf_server.kernel.lanes import WIDTH, Lanes, Mask, anywhere, load, splat, store, where
from pf_server.kernel.layout import CONVERGED, Job, Plan, Results, State, Workspace
from pf_server.kernel.measures import loss_sensitivity, measure
from pf_server.kernel.modal import critical_eigenvalue
from pf_server.kernel.newton import approach, solve_lanes
from pf_server.kernel.prediction import predict_limits
from pf_server.kernel.regulated import start_regulated
from pf_server.kernel.scenario import open_branches, set_scenarios
from pf_server.kernel.sensitivity import differentiate

_SUMMED = (
    layout.LOST_LOAD,
    layout.LOST_GENERATION,
    layout.SHORTFALL,
    layout.STEPS,
    layout.FACTORISATIONS,
)


@entry
def run(
    plan: Plan,
    work: Workspace,
    population: np.ndarray,
    job: Job,
    results: Results,
    start: int,
    stop: int,
) -> None:
    """Solve the job's flows start:stop. Threads may share all but the workspace."""
    state = work.state
    for first in range(start, stop, WIDTH):
        count = min(WIDTH, stop - first)
        for k in range(WIDTH):
            flow = state.flows[k] = first + min(k, count - 1)  # spare lanes repeat the last flow
            state.offsets[k] = job.rows[flow] * population.shape[1]
            state.starts[k] = job.start_rows[flow] * job.start.shape[1]
        status = _solve(plan, work, job, _assemble(plan, state, population, job))
        measure(plan, state, job)
        output.write_controls(plan, state, status, results, first, count, job.own)
        if results.state.shape[1]:
            output.write_state(plan, state, status, results.state, first, count, job.distributed)
        if results.slopes.shape[1]:
            differentiate(
                plan, work, population, job, status, results.slopes[first : first + count]
            )
        _measure_stability(plan, work, job, status == CONVERGED)
        if results.loss_sensitivity.shape[1]:
            loss_sensitivity(plan, state, work.krylov.magnitude)
        output.write_figures(state, status, results, first, count)
        output.write_buses(plan, work, status, results, first, count)


@inline
def _assemble(plan: Plan, state: State, population: np.ndarray, job: Job) -> Lanes:
    """The status is CONVERGED in the lanes that can be solved."""
    for figure in _SUMMED:
        store(state.figures, figure, 0.0)
    status, lit = check_settings(plan, state, population), splat(True)
    set_shunts(plan, state, population, job.own)
    open_branches(plan, state, job)
    set_branches(plan, state, population)
    set_targets(plan, state, population)
    if job.own:
        lit = set_scenarios(plan, state, population, job)
    store(state.figures, layout.REACHED, where(lit, np.nan, layout.NO_UNIT))
    return where(~lit & (status == CONVERGED), layout.DIVERGED, status)


@inline
def _solve(plan: Plan, work: Workspace, job: Job, status: Lanes) -> Lanes:
    state, pending = work.state, status == CONVERGED
    _start(plan, state, job, splat(True))
    if job.gradual:
        return where(pending, solve_gradually(plan, work, job, pending), status)
    predict = job.switch_below_pu > 0.0 and not (job.from_base_case or job.double_precision)
    if predict:
        predict_limits(plan, state, work.single, job)
    guided = pending & splat(job.shared_steps > 0 and not predict)
    if job.own:
        guided &= load(state.own.switched, 0) == 0.0  # else the shared factors may not fit
    far = approach(plan, state, work.single, job, guided)
    if anywhere(far):
        _start(plan, state, job, far)
    outcome = solve_lanes(plan, work, job, pending)
    hurried = (guided & ~far) | splat(job.switch_below_pu > 0.0)
    outcome = where(hurried & ~(outcome == CONVERGED), layout.RETRY_FULL_NEWTON, outcome)
    return where(pending, outcome, status)


@inline
def _start(plan: Plan, state: State, job: Job, lanes: Mask) -> None:
    if job.own:
        start_regulated(plan, state, job, lanes)
    else:
        start_voltages(plan, state, job, lanes)


@inline
def _measure_stability(plan: Plan, work: Workspace, job: Job, solved: Mask) -> None:
    """What is not wanted gets the value of a network with no load bus."""
    state, eigenvalue, l_index = work.state, splat(np.inf), splat(0.0)
    if len(job.modal_buses):
        _hold_terminals(plan, state, job, 1.0)
        eigenvalue = critical_eigenvalue(
            plan, state, work.double, work.krylov, job.modal_buses, solved, job.own
        )
    if job.l_index:
        _hold_terminals(plan, state, job, 0.0)
        l_index = largest_l_index(plan, state, work.double, job.own)
    store(state.figures, layout.EIGENVALUE, eigenvalue)
    store(state.figures, layout.L_INDEX, l_index)


@inline
def _hold_terminals(plan: Plan, state: State, job: Job, saturated_is_pq: float) -> None:
    """Both figures take each plant to hold its own bus, whatever it regulates."""
    own = state.own
    for g in range(len(plan.generators) if job.own else 0):
        i = plan.generators[g].bus
        holds = load(own.plant, 2 * g) * (1.0 - saturated_is_pq * abs(load(state.limit, 2 * g)))
        store(own.free, 2 * i + 1, load(own.alive, i) - holds)
        store(own.held, 2 * plan.generators[g].control, 0.0)
