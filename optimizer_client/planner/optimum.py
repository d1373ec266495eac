"""An optimum of the relaxation whose cuts tell the truth about it, with few enough moves."""

import logging
from collections.abc import Callable

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.state import State
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.objective import ProximalTerms

log = logging.getLogger(__name__)
Weights = Callable[[Point], np.ndarray]


def optimum(
    state: State,
    box: Interval,
    near: Point | None = None,
    *,
    exact: bool = False,
    terms: ProximalTerms | None = None,
    reweighting: Weights | None = None,
    anchor: np.ndarray | None = None,
    hopeless: Callable[[Point], bool] = lambda _: False,
    survey: bool = False,
    most_rounds: int = tuning.CUT_ROUNDS,
) -> Point:
    """Solve, ask the evaluator, take cuts, and again. A growing proximal term ends any cycle.

    With an `anchor` that term acts from the first round. `reweighting` gives further terms.
    """
    relaxation, controls = state.relaxation, state.controls
    tolerance = tuning.LEAST_BACK_OFF_PU if exact else tuning.CUT_ERROR_PU
    least_rounds = tuning.REWEIGHTINGS * bool(reweighting)
    given, staying, damping, rounds = terms or ProximalTerms(), None, tuning.FIRST_DAMPING, 0
    while True:
        if anchor is not None:
            terms = given.plus(damping * relaxation.unit / controls.span**2, anchor)
            damping *= tuning.DAMPING_GROWTH
        point = relaxation.solve(box, near, terms, exact=exact, passing=rounds < least_rounds, staying=staying)
        if point.solution.failed or hopeless(point):
            log.debug("  the relaxation failed=%s breach %.3g", point.solution.failed, point.breach_pu)
            return point
        error, rounds = _probe(state, point, survey and rounds in (0, 2) and state.judge.count < tuning.LONG_LIST), rounds + 1
        log.debug("  relaxation: cost %.7g, breach %.2g, %d iterations; %d cuts, wrong by %.2g pu; %.1f s", point.cost, point.breach_pu, point.solution.iterations, len(state.cuts.pool), error, state.search.seconds)
        if error < 0:  # the program has grown by some outages
            rounds -= 1
        elif rounds > least_rounds and (error <= tolerance or rounds >= most_rounds):
            return point
        near, staying = point, reweighting(point) if reweighting else None
        anchor = point.settings if anchor is not None or (rounds >= 2 and error > tolerance) else None


def _probe(state: State, point: Point, whole: bool) -> float:
    """How wrong the cuts are at `point`, in pu; below 0 if outages have joined the program."""
    judge, limits = state.judge, state.limits
    if not (limits.with_margins._security_count or state.cuts.needs_planes):
        return 0.0
    among = judge.watched if not whole else None
    if state.cuts.given_up and judge.count:
        among = [k for k in among or range(judge.count) if k not in state.cuts.given_up]
    verdict = judge.verdict(state.controls.nearest(point.settings, False), among)
    if not verdict.converged:
        return np.inf
    error = state.cuts.learn(verdict)
    return -1.0 if state.relaxation.model_outages(verdict) else error
