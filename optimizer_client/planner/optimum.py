"""An optimum of the relaxation whose cuts tell the truth about it."""

import logging
from collections.abc import Callable

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.state import State
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.objective import ProximalTerms

log = logging.getLogger(__name__)


def optimum(
    state: State,
    box: Interval,
    near: Point | None = None,
    *,
    exact: bool = False,
    terms: ProximalTerms | None = None,
    reweighting: Callable[[Point], np.ndarray] | None = None,
    anchor: np.ndarray | None = None,
    hopeless: Callable[[Point], bool] = lambda _: False,
    most_rounds: int = 0,
) -> Point:
    """Solve, ask the evaluator, take cuts, and again. A growing proximal term ends any cycle.

    With an `anchor` that term acts from the first round; without one the step may be long, and
    meets contingencies that were not watched. `reweighting` gives each round its `staying` weights.
    """
    relaxation, given = state.relaxation, terms or ProximalTerms()
    tolerance = tuning.LEAST_BACK_OFF_PU if exact else tuning.CUT_ERROR_PU
    most_rounds = most_rounds or tuning.CUT_ROUNDS
    least_rounds = tuning.REWEIGHTINGS * bool(reweighting)
    surveys = (0, 2) if anchor is None and state.judge.count < tuning.LONG_LIST else ()
    damping, staying, rounds = relaxation.unit / state.controls.span**2, None, 0
    while True:
        if anchor is not None:
            terms, damping = given.plus(damping, anchor), damping * tuning.DAMPING_GROWTH
        passing = rounds < least_rounds
        point = relaxation.solve(box, near, terms, exact=exact, passing=passing, staying=staying)
        if point.solution.failed or hopeless(point):
            log.debug(
                "relaxation: %s", "no solution" if point.solution.failed else "a limit is left"
            )
            return point
        error, has_grown = _probe(state, point, whole_list=rounds in surveys)
        log.debug("relaxation: %d cuts, which missed %.2g pu", len(state.cuts.pool), error)
        rounds += not has_grown
        if (
            not has_grown
            and rounds > least_rounds
            and (error <= tolerance or rounds >= most_rounds)
        ):
            return point
        near, staying = point, reweighting(point) if reweighting else None
        if anchor is not None or (rounds >= 2 and error > tolerance):
            anchor = point.settings


def _probe(state: State, point: Point, whole_list: bool) -> tuple[float, bool]:
    """The largest breach that the cuts missed, and whether outages joined the program."""
    judge, given_up = state.judge, state.cuts.aim.given_up
    if judge.sees_no_more_than_the_program:
        return 0.0, False
    among = None if whole_list else judge.watched
    if given_up and judge.count:
        among = [k for k in (range(judge.count) if among is None else among) if k not in given_up]
    verdict = judge.verdict(state.controls.nearest(point.settings, False), among)
    return state.cuts.learn(verdict), state.relaxation.model_outages(verdict)
