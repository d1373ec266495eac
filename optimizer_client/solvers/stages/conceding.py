"""Finding the limits that cannot be met, which are then held as they are at present."""

from collections.abc import Sequence

from optimizer_client.solvers import tuning
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point


def met_or_conceded(opf: ContinuousOpf, point: Point, *, secure: bool = True) -> Point:
    """From a solution of the continuous problem to one that meets all limits that are left.

    A limit is conceded only if it stays broken when the objective counts for next to nothing.
    """
    outages: Sequence[int] | None = None if secure else []

    def insist(point: Point) -> Point:
        if point.score.violation_pu and point.solution.solved and opf.raise_penalty(point):
            raised = opf.solve(point.box, point, secure=secure)
            return min(point, raised, key=lambda found: found.score)
        return point

    point, conceded = insist(point), False
    for share in tuning.CONCEDED_SHARES:
        hopeless = point.score.violation_pu and point.solution.solved and opf.unmet
        if not (hopeless and opf.concede(point, share, outages)):
            break
        point, conceded = opf.solve(opf.evaluator.box, point, secure=secure), True
    if conceded and opf.lower_penalty(point):
        point = insist(opf.solve(point.box, point, secure=secure))
    return point


def concede_on_positions(opf: ContinuousOpf, point: Point) -> None:
    """For what could be met between positions, but was not on them."""
    evaluator = opf.evaluator
    for everything in (False, False, True):
        if evaluator.feasible:
            return
        if opf.concede(point, None if everything else 0.0):
            opf.lower_penalty(point)
            box = evaluator.box.held(evaluator.positions.stepped, point.settings)
            point = opf.solve(box, point)
