"""Newton-Raphson in the lanes.

The mismatch, which alone decides the result, is always in double precision. The Jacobian only has
to point the way. So it is in single precision, unless the network is too ill-conditioned for that,
and the first and the last steps use factors that are already there.
"""

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import Lanes, Mask, anywhere, larger, load, smaller, splat, store, where
from pf_server.kernel.layout import Factors, Job, Plan, State, Workspace
from pf_server.kernel.lu import substitute_forward
from pf_server.kernel.mismatch import DOUBLE_GROWTH, SINGLE_GROWTH, advance, factorise, mismatch
from pf_server.kernel.reactive import regulate, switch_at_limits
from pf_server.kernel.regulated import advance_regulated, find_response
from pf_server.kernel.roots import on_wrong_root
from pf_server.kernel.slack import reference_gap

TOLERANCE_PU = 1e-8
MAX_FACTORISATIONS = 20  # since the last switch at a reactive limit
MAX_FACTORISATIONS_IN_ALL = 200
LONG_STEP = 10.0  # radians; after a longer shared step a lane is better off starting afresh
# Shared steps go on while the first, the second and any later one is longer than this, and shrinks.
# One factorisation then serves for all the rest.
SHORT_STEPS, SLOWEST_SHARED = (0.0, 0.06, 0.015), 0.7
SLOWEST_REUSE = 0.25  # old factors must cut the mismatch to this share at each step
MAX_SETBACKS = 3  # iterations that fail to lower the mismatch, before a lane gives up
HOPELESS_PU = 1e12
NEARLY_PU = 1e-3  # a lane that came this close and then failed deserves a second try
DOUBT = 0.5  # of the largest mismatch: how far off a plant's MVAr may be before convergence
LATER_GROWTH = 100  # times more after the first step: a diverging lane passes singular points


@inline
def approach(plan: Plan, state: State, lu: Factors, job: Job, active: Mask) -> Mask:
    """The first steps, with factors that all candidates share.

    Gives the lanes that are too far from the shared point for that. They must start afresh.
    """
    far, previous = splat(False), splat(np.inf)
    for done in range(job.shared_steps):
        if not anywhere(active):
            break
        active &= mismatch(plan, state, lu.step, job.own)[1] > plan.summed_tolerance
        substitute_forward(plan.pattern, job.shared, lu.step)
        if job.own:
            length = advance_regulated(plan, state, job.shared, lu, active, np.bool_(False))
        else:
            length = advance(plan, state, job.shared, lu.step, active)
        _count(state, layout.STEPS, active)
        far |= active & ~(length < LONG_STEP)
        short = SHORT_STEPS[min(done, len(SHORT_STEPS) - 1)]
        active &= ~far & (length > short) & (length < SLOWEST_SHARED * previous)
        previous = length
    return far


@step
def solve_lanes(plan: Plan, work: Workspace, job: Job, active: Mask) -> Lanes:
    """Iterate the active lanes, and give their status. The others keep their voltages."""
    if job.double_precision:
        status = _newton(plan, work.state, work.double, job, active)
    else:
        status = _newton(plan, work.state, work.single, job, active)
    wrong = on_wrong_root(plan, work.state, job, status == layout.CONVERGED)
    return where(wrong, layout.RETRY_PRECISELY, status)


@step
def _newton(plan: Plan, state: State, lu: Factors, job: Job, active: Mask) -> Lanes:
    """A lane that looks three steps from the end goes on with the factors that it has. The others
    wait and then get new ones, so each lane's steps follow from its own values alone."""
    converged = doubtful = unsettled = splat(False)
    moved, factorisations = active, 0
    best, previous, setbacks, tries = splat(np.inf), splat(0.0), splat(0.0), splat(0.0)
    allowed_growth = SINGLE_GROWTH if lu.step.itemsize == 4 else DOUBLE_GROWTH
    while True:
        worst, summed, to_go = _distance(plan, state, lu.step, job)
        ready = moved & ((to_go <= 1.0) | (worst < job.switch_below_pu)) & splat(job.saturate)
        if anywhere(ready):
            changed, stuck = switch_at_limits(
                plan, state, job, ready, where(to_go <= 1.0, 0.0, worst * DOUBT)
            )
            unsettled |= stuck & ~changed
            if anywhere(changed):
                regulate(plan, state)
                worst, summed, to_go = _distance(plan, state, lu.step, job)
                best, previous = where(changed, np.inf, best), where(changed, 0.0, previous)
                setbacks, tries = where(changed, 0.0, setbacks), where(changed, 0.0, tries)
        converged |= active & (to_go <= 1.0)
        setbacks += where(moved & ~(summed < best), 1.0, 0.0)
        best = where(active, smaller(summed, best), best)
        active &= ~converged & (setbacks < MAX_SETBACKS) & (summed < HOPELESS_PU)
        rate = summed / previous
        moved &= active & (rate < SLOWEST_REUSE) & (to_go * rate * rate * rate <= 1.0)
        previous = summed
        active &= moved | (tries < MAX_FACTORISATIONS)
        if anywhere(moved):
            substitute_forward(plan.pattern, lu.blocks, lu.step)
        elif anywhere(active) and factorisations < MAX_FACTORISATIONS_IN_ALL:
            growth = factorise(plan, state, lu, job.own)
            doubtful |= active & (setbacks == 0.0) & ~(growth < allowed_growth)
            if not factorisations:
                store(state.figures, layout.GROWTH, growth)
                allowed_growth *= LATER_GROWTH
            if job.distributed:
                find_response(plan, state, lu)
            moved, factorisations, tries = active, factorisations + 1, tries + 1.0
            _count(state, layout.FACTORISATIONS, moved)
        else:
            break
        _count(state, layout.STEPS, moved)
        if job.own:
            advance_regulated(plan, state, lu.blocks, lu, moved, job.distributed)
        else:
            advance(plan, state, lu.blocks, lu.step, moved)
    failure = where(doubtful | (best < NEARLY_PU), layout.RETRY_PRECISELY, layout.DIVERGED)
    return where(unsettled, layout.DIVERGED, where(converged, layout.CONVERGED, failure))


@inline
def _count(state: State, figure: int, lanes: Mask) -> None:
    store(state.figures, figure, load(state.figures, figure) + where(lanes, 1.0, 0.0))


@step
def _distance(plan: Plan, state: State, x: np.ndarray, job: Job) -> tuple[Lanes, Lanes, Lanes]:
    """The largest mismatch, their sum, and how many times too large they are."""
    worst, summed = mismatch(plan, state, x, job.own)
    if job.distributed:
        for g in range(len(plan.generators)):
            gap = abs(reference_gap(plan, state, g))
            worst, summed = larger(worst, gap), summed + gap
    return worst, summed, larger(worst * (1 / TOLERANCE_PU), summed * (1 / plan.summed_tolerance))
