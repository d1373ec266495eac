"""From a point of the continuous problem to one with every tap and shunt on a position."""

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from orpd.network.limits import FEASIBLE_PU


def round_at_once(opf: ContinuousOpf, point: Point) -> Point:
    """Take the nearest positions, and solve again for the continuous controls."""
    evaluator = opf.evaluator
    loose = evaluator.positions.stepped & point.box.free
    if not loose.any():
        return point
    if opf.watch:
        point = _fix_for_security(opf, point, opf.watch.reach())
        loose &= point.box.free
    return opf.solve(point.box.held(loose, evaluator.problem.snap(point.settings)), point)


def _fix_for_security(opf: ContinuousOpf, point: Point, reach: np.ndarray) -> Point:
    """A bus that a contingency leaves weak may hang on one shunt. Such controls are fixed first,
    the strongest before the others, and turned where the nearest position breaks a limit."""
    evaluator = opf.evaluator
    until = (1 + tuning.SECURE_ROUNDING) * evaluator.work
    for least in tuning.STRONG_STEPS_PU:
        nearest, other = _two_nearest(evaluator, point.settings)
        strong = (
            evaluator.positions.stepped
            & point.box.free
            & (reach * np.abs(other - nearest) >= least)
        )
        if strong.any():
            point = _fix(opf, point, point.box.held(strong, nearest), other, until)
    return point


def round_in_stages(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """Fix the controls nearest to a position first, so that the others can make up for them.

    The stages are sized to take about `work` in all. The result is a rough point.
    """
    evaluator = opf.evaluator
    started, stage_work, stages = evaluator.work, work / tuning.ROUNDING_STAGES, 0
    while (loose := evaluator.positions.stepped & point.box.free).any():
        nearest, other = _two_nearest(evaluator, point.settings)
        doubt = np.abs(point.settings - nearest) / np.maximum(np.abs(other - nearest), 1e-12)
        undecided = np.sort(doubt[loose & (doubt >= tuning.SETTLED)])
        stages_left = max((started + work - evaluator.work) / stage_work, 1.0)
        share = undecided[: int(np.ceil(len(undecided) * tuning.EARLY_SHARE / stages_left))]
        box = point.box.held(loose & (doubt <= share.max(initial=tuning.SETTLED)), nearest)
        point = _fix(opf, point, box, other, until=started + tuning.ROUNDING_OVERRUN * work)
        stages += 1
        stage_work = (evaluator.work - started) / stages
    return point


def _fix(opf: ContinuousOpf, point: Point, box: Interval, other: np.ndarray, until: float) -> Point:
    """Solve within `box`. While that breaks more limits, move the culprit to `other`."""
    best = opf.solve(box, point, rough=True)
    untried = point.box.free & ~box.free
    while best.score.violation_pu > point.score.violation_pu + FEASIBLE_PU:
        relief = np.where(untried, best.slopes * (other - best.settings), 0.0)
        if relief.min() >= 0 or opf.evaluator.work > until:
            break
        culprit = np.arange(len(relief)) == relief.argmin()
        untried &= ~culprit
        turned = opf.solve(best.box.held(culprit, other), best, rough=True)
        if not turned.score.beats(best.score):
            break
        best = turned
    return best


def _two_nearest(
    evaluator: BudgetedEvaluator, settings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each stepped control's nearest position, and the next nearest."""
    positions = evaluator.positions
    index = positions.index(settings)
    nearest = positions.value(index)
    up = ((settings > nearest) | (index == 0)) & (index < positions.count - 1)
    return nearest, positions.value(index + np.where(up, 1, -1))
