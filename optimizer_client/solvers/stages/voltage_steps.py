"""From continuous voltage targets to whole steps."""

import numpy as np

from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.stages.continuous import ContinuousOpf
from optimizer_client.solvers.stages.idle_moves import drop_idle_moves
from optimizer_client.solvers.stages.neighbours import descend


def put_on_steps(search: Search, settings: np.ndarray, was_feasible: bool) -> None:
    """The search's problem has the steps; `settings` are the answer without them.

    The first roundings are evaluated even if the search is stopped.
    """
    evaluator = BudgetedEvaluator(search)
    with search.unstoppable():
        present = evaluator.judge_present(["bus_voltages", "generator_mvar"])
        evaluator.screen(_roundings(evaluator, settings))
    work = max(evaluator.work, tuning.STEPS_WORK)
    descend(evaluator, work)
    moved, steps = search.moved(settings), _steps(evaluator)
    rounded = moved & (steps > 0)
    for room in tuning.ROOM_FOR_STEPS:
        if not (was_feasible and rounded.any()) or _is_near(evaluator, settings):
            break
        opf = ContinuousOpf(evaluator, present, settings, error_pu=room * steps[moved].max())
        box = evaluator.box.held(~rounded, settings)
        evaluator.screen(_roundings(evaluator, opf.solve(box).settings))
        descend(evaluator, work)
    drop_idle_moves(evaluator)


def _steps(evaluator: BudgetedEvaluator) -> np.ndarray:
    """Per control; 0 for all but the voltages."""
    problem = evaluator.problem
    kinds = zip(problem.controls, problem._ranges, strict=True)
    return np.array([span.step * (control.kind == "voltage") for control, span in kinds])


def _roundings(evaluator: BudgetedEvaluator, settings: np.ndarray) -> np.ndarray:
    """All targets rounded down, to the nearest step, up, and in between. A voltage rises with every
    target, so limits on one side hold at one end of these."""
    steps = _steps(evaluator)
    shifts = np.linspace(-0.499, 0.499, tuning.ROUNDINGS)[:, None] * steps
    rounded = evaluator.problem.snap(settings + shifts)
    return np.where(evaluator.search.moved(settings) & (steps > 0), rounded, settings)


def _is_near(evaluator: BudgetedEvaluator, settings: np.ndarray) -> bool:
    """Whether a rounding is feasible, and not just the present settings or a few steps away."""
    objective = evaluator.search.objective
    rows = np.array([evaluator.problem.present, settings, evaluator.best])
    batch = evaluator.evaluate(rows, outputs=objective.outputs, outages=[])
    before, aim, best = objective.value(batch)
    lost_the_gain = best - aim > tuning.LOST_TO_STEPS * (before - aim) > 0
    return evaluator.best_moves and not lost_the_gain
