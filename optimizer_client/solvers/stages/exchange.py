"""Steps of taps and shunts that pay only once the voltages are solved again."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.nearness import Nearness
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.stages.neighbours import single_steps
from optimizer_client.solvers.stages.rounding import round_in_stages

Step = tuple[int, float]  # a control and its new value


def exchange(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """Try steps in the order of their first-order gain, then pairs of steps, for about `work`."""
    until = opf.evaluator.work + work
    tried: set[Step] = set()
    candidates = _candidates(opf, point, tried)
    while opf.evaluator.work < until and (trial := next(candidates, None)):
        if trial.score.beats(point.score):
            changed = np.flatnonzero(~point.box.free & (trial.settings != point.settings))
            tried.update((int(k), float(point.settings[k])) for k in changed)
            point, candidates = trial, _candidates(opf, trial, tried)
    return point


def exchange_far_apart(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """On a large grid, many steps in one solve. The slopes before and after tell which gained."""
    evaluator, nearness = opf.evaluator, Nearness(opf.network)
    until, least = evaluator.work + work, tuning.LEAST_GAIN * abs(point.score.objective)
    tried: set[Step] = set()
    while evaluator.work < until:
        open_ = [
            step for step in _downhill(evaluator, point, point.slopes, least) if step not in tried
        ]
        if not (steps := list(_far_apart(open_, nearness))):
            break
        tried.update(steps)
        trial = _take(opf, point, *steps)
        mean = (point.slopes + trial.slopes) / 2
        good = [(k, value) for k, value in steps if mean[k] * (value - point.settings[k]) < 0]
        if 0 < len(good) < len(steps):
            trial = min(trial, _take(opf, point, *good), key=lambda found: found.score)
        point = trial if trial.score.beats(point.score) else point
    return point


def _far_apart(steps: list[Step], nearness: Nearness) -> Iterator[Step]:
    columns = np.array([column for column, _ in steps], int)
    free = np.ones(len(steps), bool)
    for _ in range(tuning.STEPS_AT_ONCE):
        if free.any():
            yield steps[first := int(free.argmax())]
            free[nearness.around(columns[first], columns)[: tuning.STEPS_APART]] = False


def _candidates(opf: ContinuousOpf, point: Point, tried: set[Step]) -> Iterator[Point]:
    """A step that fails may lack a partner, as one of two parallel transformers does.

    Its partners are the controls whose slopes it has changed most. One that promises to win back
    the loss is tried at once, and the others when no single step is left.
    """
    evaluator = opf.evaluator
    later: list[tuple[Point, Step]] = []
    downhill = _downhill(evaluator, point, point.slopes)
    for step in sorted(downhill, key=lambda step: step in tried):
        tried.add(step)
        trial = _take(opf, point, step)
        yield trial
        induced = trial.slopes - point.slopes
        lost = induced[step[0]] * (step[1] - point.settings[step[0]]) / 2
        partners = [other for other in _downhill(evaluator, trial, induced) if other[0] != step[0]]
        for rank, (column, value) in enumerate(partners[: tuning.PARTNERS]):
            if rank == 0 and trial.slopes[column] * (trial.settings[column] - value) > lost:
                yield _take(opf, trial, (column, value))
            else:
                later.append((trial, (column, value)))
    for trial, partner in later:
        yield _take(opf, trial, partner)
    yield from _rounded_anew(opf, point)


def _rounded_anew(opf: ContinuousOpf, point: Point) -> Iterator[Point]:
    """The last resort: hold one control a step away, free the others, and fix them again."""
    evaluator = opf.evaluator
    for column, value in zip(*single_steps(evaluator, point.settings), strict=True):
        before = evaluator.work
        box = evaluator.box.held(np.arange(len(point.settings)) == column, value)
        freed = opf.solve(box, point, rough=True)
        if freed.score.beats(point.score):
            yield round_in_stages(opf, freed, tuning.REROUNDING_STAGES * (evaluator.work - before))
        else:
            yield point  # no gain, but the caller looks at its budget


def _downhill(
    evaluator: BudgetedEvaluator, point: Point, slopes: np.ndarray, least: float = 0.0
) -> list[Step]:
    columns, values = single_steps(evaluator, point.settings)
    change = slopes[columns] * (values - point.settings[columns])
    order = np.argsort(change, kind="stable")[: (change < -least).sum()]
    return [(int(columns[k]), float(values[k])) for k in order]


def _take(opf: ContinuousOpf, point: Point, *steps: Step) -> Point:
    values = np.full(len(point.settings), np.nan)
    values[[column for column, _ in steps]] = [value for _, value in steps]
    return opf.solve(point.box.held(~np.isnan(values), values), point, rough=True)
