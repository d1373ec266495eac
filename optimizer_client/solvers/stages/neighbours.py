"""Searches on the evaluator alone, around the best dispatch so far."""

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator, varied


def descend(evaluator: BudgetedEvaluator, work: float) -> None:
    """Step taps and shunts to neighbouring positions, singly and together, while that helps."""
    until = evaluator.work + work
    repair = evaluator.search.may_repair
    while (best := evaluator.search.best) and (
        room := evaluator.affordable(until - evaluator.work) // 4
    ):
        columns, values = single_steps(evaluator, best.settings)
        if not len(columns):
            return
        if len(columns) > room:
            some = evaluator.search.rng.choice(len(columns), room, replace=False)
            columns, values = columns[some], values[some]
        scores = evaluator.screen(varied(best.settings, columns, values), repair=repair)
        order = scores.order[: tuning.PAIRED_STEPS]
        pairs = order[np.column_stack(np.tril_indices(len(order), -1))[:room]]
        together = [
            cumulative(best.settings, columns[order], values[order]),
            varied(best.settings, columns[pairs], values[pairs]),
        ]
        evaluator.screen(np.concatenate(together), repair=repair)
        if not evaluator.improved_on(best):
            return


def single_steps(
    evaluator: BudgetedEvaluator, settings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The controls and values of all moves by one position that `max_moves` allows."""
    positions, search = evaluator.positions, evaluator.search
    movable = positions.stepped & evaluator.box.free
    if search.max_moves is not None and search.moved(settings).sum() >= search.max_moves:
        movable = movable & search.moved(settings)
    values = positions.value(positions.index(settings) + np.array([[-1], [1]]))
    side, columns = np.nonzero(movable & (np.abs(values - settings) > 1e-9))
    return columns, values[side, columns]


def cumulative(settings: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`settings` with the first 1, 2, 3, 4, 6, 8, 12, ... and all of the changes."""
    counts = np.unique(np.geomspace(1, len(columns), 16).round().astype(int))
    rows = np.tile(settings, (len(counts), 1))
    for row, count in zip(rows, counts, strict=True):
        row[columns[:count][::-1]] = values[:count][::-1]
    return rows
