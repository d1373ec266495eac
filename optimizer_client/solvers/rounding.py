"""From a point of the relaxation to one with every tap and shunt on a position."""

import numpy as np

from optimizer_client.solvers.network import TOLERANCE_PU, Interval
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.trials import Trials

_SETTLED = 0.02  # of a step: a control that is this near to a position is simply put there
_STAGES = 12  # a first guess at how many stages the work will pay for
_HASTE = 1.5  # early stages fix more than their share; the last controls are the doubtful ones


def round_at_once(relaxation: Relaxation, point: Point) -> Point:
    """Take the nearest positions, and solve again for the continuous controls."""
    trials = relaxation.trials
    loose = trials.positions.stepped & point.box.free
    if not loose.any():
        return point
    return relaxation.solve(point.box.held(loose, trials.problem.snap(point.settings)), point)


def round_in_stages(relaxation: Relaxation, point: Point, work: float) -> Point:
    """Fix the controls nearest to a position first, so that the others can make up for them.

    The stages are sized to take about `work` in all. The result is a rough point.
    """
    trials = relaxation.trials
    started, stage_work, stages = trials.work, work / _STAGES, 0
    while (loose := trials.positions.stepped & point.box.free).any():
        nearest, other = _two_nearest(trials, point.settings)
        doubt = np.abs(point.settings - nearest) / np.maximum(np.abs(other - nearest), 1e-12)
        undecided = np.sort(doubt[loose & (doubt >= _SETTLED)])
        stages_left = max((started + work - trials.work) / stage_work, 1.0)
        share = undecided[: int(np.ceil(len(undecided) * _HASTE / stages_left))]
        box = point.box.held(loose & (doubt <= share.max(initial=_SETTLED)), nearest)
        point = _fix(relaxation, point, box, other, until=started + 1.3 * work)
        stages += 1
        stage_work = (trials.work - started) / stages
    return point


def _fix(
    relaxation: Relaxation, point: Point, box: Interval, other: np.ndarray, until: float
) -> Point:
    """Solve within `box`. While that breaks more limits, move the culprit to `other`."""
    best = relaxation.solve(box, point, rough=True)
    untried = point.box.free & ~box.free
    while best.score.violation_pu > point.score.violation_pu + TOLERANCE_PU:
        relief = np.where(untried, best.slopes * (other - best.settings), 0.0)
        if relief.min() >= 0 or relaxation.trials.work > until:
            break
        culprit = np.arange(len(relief)) == relief.argmin()
        untried &= ~culprit
        turned = relaxation.solve(best.box.held(culprit, other), best, rough=True)
        if not turned.score.beats(best.score):
            break
        best = turned
    return best


def _two_nearest(trials: Trials, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stepped control's nearest position, and the next nearest."""
    positions = trials.positions
    index = positions.index(settings)
    nearest = positions.value(index)
    up = ((settings > nearest) | (index == 0)) & (index < positions.count - 1)
    return nearest, positions.value(index + np.where(up, 1, -1))
