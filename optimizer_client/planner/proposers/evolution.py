"""CMA-ES, from the `cma` package, on the evaluator, from the best dispatch."""

import warnings

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator


def evolve(evaluator: BudgetedEvaluator, candidates: int) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about plotting, which is not used
        import cma

    search, start = evaluator.search, evaluator.best
    free = (
        evaluator.box.free if search.max_moves is None else evaluator.box.free & search.moved(start)
    )
    if search.best is None or free.sum() < 2:
        return
    steps = (
        1 / np.maximum(evaluator.positions.count[free] - 1, 1) * evaluator.positions.stepped[free]
    )
    options = {
        "popsize": tuning.EVOLUTION_POPULATION,
        "CMA_stds": np.maximum(tuning.EVOLUTION_SPREAD, 0.25 * steps),
        "CMA_diagonal": bool(free.sum() > tuning.FULL_COVARIANCE),
        "randn": lambda *shape: search.rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
        "signals_filename": "",
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(free.sum()), 1.0, options)
    for _ in range(candidates // tuning.EVOLUTION_POPULATION):
        offsets = strategy.ask()
        rows = np.tile(start, (tuning.EVOLUTION_POPULATION, 1))
        rows[:, free] += np.array(offsets) * evaluator.span[free]
        placed = np.where(free, evaluator.problem.snap(rows), start)
        scores = evaluator.screen(placed, repair=search.may_repair)
        strategy.tell(offsets, np.argsort(scores.order).astype(float).tolist())
        if strategy.stds.max() < 1e-8:
            return
