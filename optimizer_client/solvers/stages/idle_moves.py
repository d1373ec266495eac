"""The last stage: no device is moved for nothing."""

import numpy as np

from optimizer_client.solvers.budget import BudgetedEvaluator, varied
from optimizer_client.solvers.stages.neighbours import cumulative


def drop_idle_moves(evaluator: BudgetedEvaluator) -> None:
    """Undo each move that gains less than its price, or that removes no violation."""
    present = evaluator.problem.present
    suspects = np.ones(len(present), bool)
    while best := evaluator.search.best:
        columns = np.flatnonzero(
            evaluator.search.moved(best.settings) & suspects & ~evaluator.misplaced
        )
        if len(columns):
            scores = evaluator.screen(varied(best.settings, columns, present[columns]))
            idle = columns[[row for row in scores.order if scores[row] < best.score]]
            if len(idle):
                score = evaluator.screen if evaluator.problem.contingencies else evaluator.score
                score(cumulative(best.settings, idle, present[idle]))
        if evaluator.search.best is not best:
            suspects = np.isin(np.arange(len(present)), idle)
        elif suspects.all():
            return
        else:
            suspects[:] = True
