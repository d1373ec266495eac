"""The long step: the relaxation's optimum within the trust region, rounded."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.limits import COLLAPSE
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.proposers.exchange import exchanged
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rounding import on_positions, rounded
from optimizer_client.planner.selection import selected, with_few_moves
from optimizer_client.planner.state import State
from optimizer_client.solvers.intervals import Interval
from orpd.network.limits import FEASIBLE_PU

Candidates = Iterator[np.ndarray]


def meet_all_limits(state: State, stages: int) -> Candidates:
    """At any cost, and as far off as need be; unless the relaxation cannot meet them either."""
    merit = state.plan.merit
    if not merit.misses_a_margin or merit.collapses:
        return

    def hopeless(point: Point) -> bool:
        return point.breach_pu > 100 * FEASIBLE_PU

    state.aim_at(Aim(insist=True))
    if not _is_new(state, state.controls.bounds):
        return
    point = with_few_moves(state, state.controls.bounds, hopeless=hopeless)
    if state.controls.most_moves < len(point.settings) and stages > 1:
        point = _with_other_moves(state, point, stages)
    if not hopeless(point):
        yield from _candidates(state, point, stages)


def _with_other_moves(state: State, point: Point, stages: int) -> Point:
    """If the moves that were chosen miss a limit on their positions, others are drawn."""
    bounds, until = state.controls.bounds, state.judge.work + state.turn_work

    def placed(point: Point) -> Point:
        point = on_positions(state, point, stages)
        return optimum(state, point.box, point, exact=True)

    best = placed(point)
    if best.breach_pu <= FEASIBLE_PU:
        return best
    if (free := state.relaxation.solve(bounds, point)).breach_pu > FEASIBLE_PU:
        return point
    while best.breach_pu > FEASIBLE_PU and state.judge.work < until:
        bias = np.exp(state.search.rng.normal(0.0, 2 * tuning.SPREAD, len(point.settings)))
        trial = placed(selected(state, state.controls.charges, free, bias))
        best = min(best, trial, key=lambda found: found.cost)
    return exchanged(state, best)


def long_step(state: State, stages: int) -> Candidates:
    state.aim_at(state.aim)
    if _is_new(state, state.trust_region):
        yield from step_within(state, state.trust_region, None, stages)


def step_within(state: State, box: Interval, near: Point | None, stages: int) -> Candidates:
    anchor = state.plan.settings if state.judge.objective.outputs else None
    yield from _candidates(state, with_few_moves(state, box, near, anchor=anchor), stages)


def cure_collapses(state: State, stages: int) -> Candidates:
    """Each cure is worth the same, so the share that a contingency lacks is priced inversely."""
    plan, worth = state.plan, tuning.COLLAPSE_PU * state.limits.excess_price
    lacking = {k.contingency: pu for k, pu in plan.excess.items() if k.kind == COLLAPSE}
    if not (lacking and state.judge.count):
        return
    rng, radius = state.search.rng, max(state.trust.radius, tuning.REACH_PU)
    if state.has_tried_cures:  # another choice of them, in another region
        lacking = {k: share for k, share in lacking.items() if rng.random() < 0.5} or lacking
        radius = rng.choice(tuning.RADII[1:])
    state.has_tried_cures = True
    prices = {k: worth / (share + tuning.COLLAPSE_MARGIN) for k, share in lacking.items()}
    state.aim_at(Aim(cures=tuple(prices.items())))
    box = state.controls.region(plan.settings, plan.voltage, radius)
    point = with_few_moves(state, box)
    found = state.judge.verdict(state.controls.nearest(point.settings, False), sorted(lacking))
    cured = lacking.keys() - {k.contingency for k in found.excess if k.kind == COLLAPSE}
    if found.converged and cured:
        state.aim_at(Aim(cures=tuple((k, prices[k]) for k in sorted(cured))))
        yield from _candidates(state, with_few_moves(state, box, point), stages)


def _is_new(state: State, box: Interval) -> bool:
    """Without cuts, the same program would give the same step."""
    learnt = state.cuts.pool and state.cuts.version
    key = state.relaxation.aim, box.low.tobytes(), box.high.tobytes(), learnt or 0
    is_new = key not in state.solved
    state.solved.add(key)
    return is_new


def _candidates(state: State, point: Point, stages: int) -> Candidates:
    """The nearest positions come first, while there is no plan yet."""
    if point.solution.failed:
        return
    if (
        stages > 1
        and state.plan is state.present
        and not state.judge.count
        and (state.controls.coarse & point.box.free).any()
    ):
        yield rounded(state, point, 1)
    yield rounded(state, point, stages)
