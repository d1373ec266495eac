"""The last stage: no device is moved for nothing."""

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator, varied
from optimizer_client.solvers.stages.neighbours import cumulative


def drop_idle_moves(evaluator: BudgetedEvaluator) -> None:
    """Undo each move that gains less than its price, or that removes no violation.

    It takes a power flow to try one move, so a large grid's smallest moves go first, in blocks.
    """
    search, present = evaluator.search, evaluator.problem.present
    until = evaluator.work + max(tuning.IDLE_WORK, tuning.IDLE_SHARE * evaluator.work)
    if evaluator.problem.contingencies:
        until = evaluator.work + evaluator.work_of(tuning.IDLE_SCREENS)
    size = max(tuning.IDLE_VALUES // len(present), 1)
    while (before := search.best) and evaluator.work < until:
        moves = np.abs(before.settings - present) / evaluator.span
        columns = np.flatnonzero(search.moved(before.settings) & ~evaluator.misplaced)
        columns = columns[np.argsort(moves[columns], kind="stable")]
        for block in np.split(columns, range(size, len(columns), size)):
            suspects = np.sort(block)
            while len(suspects) and evaluator.work < until:
                suspects = _undo(evaluator, suspects)
        if search.best is before:
            return


def _undo(evaluator: BudgetedEvaluator, columns: np.ndarray) -> np.ndarray:
    """Undo as many as can be of those that are idle alone. Gives the ones to try again."""
    search, present = evaluator.search, evaluator.problem.present
    best = search.best
    assert best
    scores = evaluator.screen(varied(best.settings, columns, present[columns]), confirm=False)
    idle = columns[[row for row in scores.order if scores[row] < best.score]]
    if len(idle):
        score = evaluator.screen if evaluator.problem.contingencies else evaluator.score
        score(cumulative(best.settings, idle, present[idle]))
    if search.best is best:
        return idle[:0]
    return np.sort(idle[search.moved(evaluator.best)[idle]])
