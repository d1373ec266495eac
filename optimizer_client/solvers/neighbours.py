"""Searches on the evaluator alone, around the best dispatch so far."""

import numpy as np

from optimizer_client.solvers.trials import Scores, Trials, varied

_PAIRED = 40  # the best single steps, which are also tried two at a time


def descend(trials: Trials, work: float) -> None:
    """Step taps and shunts to neighbouring positions, singly and together, while that helps."""
    until = trials.work + work
    repair = trials.search.max_moves is None  # a repair moves generators
    while (best := trials.search.best) and (room := trials.affordable(until - trials.work) // 4):
        columns, values = single_steps(trials, best.settings)
        if not len(columns):
            return
        if len(columns) > room:
            some = trials.search.rng.choice(len(columns), room, replace=False)
            columns, values = columns[some], values[some]
        scores = trials.screen(varied(best.settings, columns, values), repair=repair)
        order = scores.order[:_PAIRED]
        pairs = order[np.column_stack(np.tril_indices(len(order), -1))[:room]]
        together = [
            _cumulative(best.settings, columns[order], values[order]),
            varied(best.settings, columns[pairs], values[pairs]),
        ]
        trials.screen(np.concatenate(together), repair=repair)
        if not trials.improved_on(best):
            return


def drop_idle_moves(trials: Trials) -> None:
    """Undo each move that gains less than its price, or that removes no violation."""
    present = trials.problem.present
    suspects = np.ones(len(present), bool)
    while best := trials.search.best:
        columns = np.flatnonzero(trials.search.moved(best.settings) & suspects & ~trials.astray)
        if len(columns):
            scores = trials.screen(varied(best.settings, columns, present[columns]))
            idle = columns[_no_worse(scores, *best.rank[1:])]
            if len(idle):
                trials.score(_cumulative(best.settings, idle, present[idle]))
        if trials.search.best is not best:
            suspects = np.isin(np.arange(len(present)), idle)
        elif suspects.all():
            return
        else:
            suspects[:] = True


def single_steps(trials: Trials, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The controls and values of all moves by one position that `max_moves` allows."""
    positions, search = trials.positions, trials.search
    movable = positions.stepped & trials.box.free
    if search.max_moves is not None and search.moved(settings).sum() >= search.max_moves:
        movable = movable & search.moved(settings)
    values = positions.value(positions.index(settings) + np.array([[-1], [1]]))
    side, columns = np.nonzero(movable & (np.abs(values - settings) > 1e-9))
    return columns, values[side, columns]


def _no_worse(scores: Scores, violation_pu: float, objective: float) -> np.ndarray:
    order = scores.order
    rounded = scores.violation_pu[order].round(8)
    tied = (rounded == violation_pu) & (scores.objective[order] < objective)
    return order[(rounded < violation_pu) | tied]


def _cumulative(settings: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`settings` with the first 1, 2, 3, 4, 6, 8, 12, ... and all of the changes."""
    counts = np.unique(np.geomspace(1, len(columns), 16).round().astype(int))
    rows = np.tile(settings, (len(counts), 1))
    for row, count in zip(rows, counts, strict=True):
        row[columns[:count][::-1]] = values[:count][::-1]
    return rows
