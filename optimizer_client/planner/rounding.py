"""From a solution of the relaxation to settings with every control on a position."""

from functools import partial

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.single_steps import repaired
from optimizer_client.planner.state import State
from optimizer_client.solvers.intervals import Interval
from orpd.network.limits import FEASIBLE_PU


def rounded(state: State, point: Point, stages: int = tuning.ROUNDING_STAGES) -> np.ndarray:
    """Taps and shunts first; then the other controls are solved again, or put on their steps."""
    controls = state.controls
    point = on_positions(
        state, point, min(stages, tuning.STAGES_WITH_CUTS) if state.cuts.pool else stages
    )
    if (point.box.free & ~controls.positions.stepped).any():
        point = optimum(
            state, point.box, point, exact=True, anchor=point.settings if state.cuts.pool else None
        )
    state.point = point
    settings = controls.nearest(point.settings)
    return (
        repaired(state, settings)[0]
        if (controls.is_target & controls.positions.stepped).any()
        else settings
    )


def on_positions(state: State, point: Point, stages: int) -> Point:
    """Fix the controls nearest to a position first, so that the others can make up for them."""
    controls = state.controls
    for left in range(stages, 0, -1):
        if not (loose := controls.coarse & point.box.free).any():
            break
        nearest = controls.positions.snap(point.settings)
        below, above = controls.neighbours(nearest)
        other = np.where(
            (point.settings > nearest) & (above > nearest) | (below == nearest), above, below
        )
        doubt = np.abs(point.settings - nearest) / np.maximum(np.abs(other - nearest), 1e-12)
        undecided = np.sort(doubt[loose & (doubt >= tuning.SETTLED)])
        share = undecided[: int(np.ceil(len(undecided) * 1.5 / left))]
        box = point.box.held(loose & (doubt <= share.max(initial=tuning.SETTLED)), nearest)
        point = _fixed(state, point, box, other if stages > 1 or state.cuts.pool else nearest)
    return point


def _fixed(state: State, point: Point, box: Interval, other: np.ndarray) -> Point:
    """Solve in `box`. While that breaches more, the control to blame takes its `other` value."""
    solve = partial(state.relaxation.solve, passing=(state.controls.coarse & box.free).any())
    best, untried = solve(box, point), point.box.free & ~box.free
    for _ in range(tuning.TURNS):
        if not best.breach_pu > point.breach_pu + FEASIBLE_PU:
            break
        relief = np.where(untried, best.slopes * (other - best.settings), 0.0)
        if relief.min() >= 0:
            break
        culprit = np.arange(len(relief)) == relief.argmin()
        untried &= ~culprit
        turned = solve(best.box.held(culprit, other), best)
        if not turned.cost < best.cost:
            break
        best = turned
    return best
