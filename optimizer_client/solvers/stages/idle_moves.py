"""The last stage: no device is moved for nothing."""

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator, varied
from optimizer_client.solvers.stages.neighbours import cumulative


def drop_idle_moves(evaluator: BudgetedEvaluator) -> None:
    """Undo each move that gains less than its price, or that removes no violation."""
    present = evaluator.problem.present
    suspects = np.ones(len(present), bool)
    listed = evaluator.problem.contingencies
    until = evaluator.work + evaluator.work_of(tuning.IDLE_SCREENS) if listed else np.inf
    while (best := evaluator.search.best) and evaluator.work < until:
        columns = np.flatnonzero(
            evaluator.search.moved(best.settings) & suspects & ~evaluator.misplaced
        )
        if len(columns):
            scores = evaluator.screen(
                varied(best.settings, columns, present[columns]), confirm=False
            )
            idle = columns[[row for row in scores.order if scores[row] < best.score]]
            if len(idle):
                score = evaluator.screen if listed else evaluator.score
                score(cumulative(best.settings, idle, present[idle]))
        if evaluator.search.best is not best:
            suspects = np.isin(np.arange(len(present)), idle)
        elif suspects.all():
            return
        else:
            suspects[:] = True
