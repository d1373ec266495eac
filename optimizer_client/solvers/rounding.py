"""From a point of the relaxation to one with every tap and shunt on a position."""

import os

import numpy as np

from optimizer_client.solvers.network import Interval
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.trials import Trials

_SETTLED = 0.02  # of a step


def round_at_once(relaxation: Relaxation, point: Point) -> Point:
    """Take the nearest positions, and solve again for the continuous controls."""
    trials = relaxation.trials
    loose = trials.positions.stepped & point.box.free
    if not loose.any():
        return point
    return relaxation.solve(point.box.held(loose, trials.problem.snap(point.settings)), point)


def round_in_stages(
    relaxation: Relaxation, point: Point, work: float, *, rough: bool = False
) -> Point:
    """Fix a few controls at a time, so that the others can make up for their rounding.

    The stages are sized to take about `work`.
    """
    trials = relaxation.trials
    until, stage_work, stages = trials.work + work, work / 12, 0
    started = trials.work
    while (loose := trials.positions.stepped & point.box.free).any():
        nearest, other = _two_nearest(trials, point.settings)
        doubt = np.abs(point.settings - nearest) / np.maximum(np.abs(other - nearest), 1e-12)
        settled = loose & (doubt < _SETTLED)
        undecided = np.flatnonzero(loose & ~settled)
        stages_left = max((until - trials.work) / stage_work, 1.0)
        count = int(
            np.ceil(len(undecided) * min(float(os.environ.get("G", 1.5)) / stages_left, 1.0))
        )
        mode = os.environ.get("M", "near")
        key = {
            "near": doubt,
            "far": -doubt,
            "rand": trials.search.rng.random(len(doubt)),
            "kind": doubt - 1.0 * (relaxation.network.controls.unit == 1),
            "kind2": doubt + 1.0 * (relaxation.network.controls.unit == 1),
        }[mode]
        chosen = undecided[np.argsort(key[undecided], kind="stable")[:count]]
        box = (
            point.box.held(settled, nearest)
            if not os.environ.get("LATE") or len(chosen) == len(undecided)
            else point.box
        )
        point = _fix(relaxation, point, box, chosen, nearest, other, until + work / 2)
        stages += 1
        stage_work = (trials.work - started) / stages
    return point if rough else relaxation.solve(point.box, point)


def _fix(
    relaxation: Relaxation,
    point: Point,
    box: Interval,
    chosen: np.ndarray,
    nearest: np.ndarray,
    other: np.ndarray,
    until: float,
) -> Point:
    """Hold `chosen` at their nearest positions. If that breaks a limit, turn the culprits."""
    held = np.isin(np.arange(len(nearest)), chosen)
    best = relaxation.solve(box.held(held, nearest), point, rough=True)
    untried = ~best.box.free & point.box.free
    while best.score.violation_pu > point.score.violation_pu + 1e-6 and untried.any():
        relief = np.where(untried, best.slopes * (other - nearest), 0.0)
        culprit = np.arange(len(relief)) == relief.argmin()
        if relief.min() >= 0 or relaxation.trials.work > until:
            break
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
