"""Steps of taps and shunts that pay only once the voltages are solved again."""

import numpy as np

from optimizer_client.solvers.neighbours import single_steps
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.trials import varied


def exchange(relaxation: Relaxation, point: Point, work: float) -> Point:
    """Try steps in the order of their first-order gain, for about `work`."""
    trials = relaxation.trials
    until = trials.work + work
    tried: set[tuple[int, float]] = set()
    best = start = relaxation.solve(point.box, point, rough=True)
    while trials.work < until:
        columns, values = single_steps(trials, best.settings)
        change = best.slopes[columns] * (values - best.settings[columns])
        fresh = [
            k for k in np.argsort(change) if change[k] < 0 and (columns[k], values[k]) not in tried
        ]
        if not fresh:
            break
        step = fresh[:1]
        tried.add((columns[step[0]], values[step[0]]))
        settings = varied(best.settings, columns[step], values[step])[0]
        trial = relaxation.solve(best.box.held(~best.box.free, settings), best, rough=True)
        if trial.score.beats(best.score):
            tried.add((columns[step[0]], best.settings[columns[step[0]]]))
            best = trial
    return point if best is start else relaxation.solve(best.box, best)
