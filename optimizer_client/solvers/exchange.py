"""Steps of taps and shunts that pay only once the voltages are solved again."""

import numpy as np

from optimizer_client.solvers.neighbours import single_steps
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.trials import Trials

Step = tuple[int, float]  # a control and its new value


def exchange(relaxation: Relaxation, point: Point, work: float) -> Point:
    """Try steps in the order of their first-order gain, for about `work`.

    A step that fails may lack a partner, as one of two parallel transformers does. The partner is
    the control whose slope the step has changed most.
    """
    trials = relaxation.trials
    until = trials.work + work
    tried: set[Step] = set()
    best = point
    while trials.work < until:
        step = _steepest(trials, best, best.slopes, tried)
        if step is None:
            break
        tried.add(step)
        trial = _take(relaxation, best, step)
        back = (step[0], float(best.settings[step[0]]))
        if not trial.score.beats(best.score) and (partner := _partner(trials, best, trial, back)):
            trial = _take(relaxation, trial, partner)
        if trial.score.beats(best.score):
            tried.add(back)
            best = trial
    return best


def _partner(trials: Trials, before: Point, after: Point, back: Step) -> Step | None:
    """The second step, if it promises to win back what the first has lost."""
    induced = after.slopes - before.slopes
    step = _steepest(trials, after, induced, {back})
    if step is None:
        return None
    own = induced[back[0]] * (back[1] - after.settings[back[0]])
    other = after.slopes[step[0]] * (step[1] - after.settings[step[0]])
    return step if other < 0.5 * own else None


def _steepest(trials: Trials, point: Point, slopes: np.ndarray, barred: set[Step]) -> Step | None:
    columns, values = single_steps(trials, point.settings)
    change = slopes[columns] * (values - point.settings[columns])
    downhill = np.argsort(change, kind="stable")[: (change < 0).sum()]
    steps = ((int(columns[k]), float(values[k])) for k in downhill)
    return next((step for step in steps if step not in barred), None)


def _take(relaxation: Relaxation, point: Point, step: Step) -> Point:
    column = np.arange(len(point.settings)) == step[0]
    return relaxation.solve(point.box.held(column, np.array(step[1])), point, rough=True)
