"""Finding the limits that cannot be met, which are then held as they are at present."""

from functools import partial

from optimizer_client.search.concessions import Concessions
from optimizer_client.solvers import tuning
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point


def met_or_conceded(opf: ContinuousOpf, point: Point, *, secure: bool = True) -> Point:
    """From a solution of the continuous problem to one that meets all limits that are left.

    But for overloads of MW, a limit is conceded only if it stays broken when the objective counts
    for next to nothing.
    """
    evaluator, before = opf.evaluator, opf.evaluator.problem
    outages: list[int] | None = None if secure else []

    def insisted(point: Point) -> Point:
        rows = secure and opf.watch  # at a higher price these would be stretched past all truth
        if (
            point.score.violation_pu
            and point.solution.solved
            and not rows
            and opf.raise_penalty(point)
        ):
            return min(point, opf.solve(point.box, point, secure=secure), key=lambda p: p.score)
        return point

    if point.score.violation_pu > tuning.HOPELESS_PU and opf.unmet:
        overloads = partial(
            Concessions.concede_mw_overloads, settings=point.settings, outages=outages
        )
        if opf.concede(point, overloads):
            point = opf.solve(evaluator.box, point, secure=secure)
    point = insisted(point)
    for share in tuning.CONCEDED_SHARES:
        hopeless = (
            point.score.violation_pu > tuning.NEARLY_MET_PU and point.solution.solved and opf.unmet
        )
        broken = partial(Concessions.concede, settings=point.settings, share=share, outages=outages)
        if not (hopeless and opf.concede(point, broken)):
            break
        point = opf.solve(evaluator.box, point, secure=secure)
    if evaluator.problem is before:
        return point
    evaluator.judge_again()
    if opf.lower_penalty(point):
        point = insisted(opf.solve(point.box, point, secure=secure))
    return point


def concede_on_positions(opf: ContinuousOpf, point: Point) -> None:
    """For what could be met between positions, but was not on them."""
    evaluator = opf.evaluator
    for everything in (False, False, True):
        broken = partial(Concessions.concede, settings=point.settings)
        if not evaluator.feasible and opf.concede(
            point, Concessions.concede_all if everything else broken
        ):
            evaluator.judge_again()
            opf.lower_penalty(point)
            point = opf.solve(
                evaluator.box.held(evaluator.positions.stepped, point.settings), point
            )
