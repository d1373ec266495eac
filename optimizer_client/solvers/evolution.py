"""CMA-ES, from the `cma` package, on the evaluator, from the best dispatch."""

import warnings

import numpy as np

from optimizer_client.solvers.trials import Trials

_POPULATION = 48
_SPREAD = 0.005  # of a control's range
_FULL_COVARIANCE = 150  # controls; beyond, its update would cost more than the power flows


def evolve(trials: Trials, candidates: int) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about plotting, which is not used
        import cma

    search, start = trials.search, trials.best
    free = trials.box.free if search.max_moves is None else trials.box.free & search.moved(start)
    if search.best is None or free.sum() < 2:
        return
    steps = 1 / np.maximum(trials.positions.count[free] - 1, 1) * trials.positions.stepped[free]
    options = {
        "popsize": _POPULATION,
        "CMA_stds": np.maximum(_SPREAD, 0.25 * steps),
        "CMA_diagonal": bool(free.sum() > _FULL_COVARIANCE),
        "randn": lambda *shape: search.rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
        "signals_filename": "",
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(free.sum()), 1.0, options)
    for _ in range(candidates // _POPULATION):
        offsets = strategy.ask()
        rows = np.tile(start, (_POPULATION, 1))
        rows[:, free] += np.array(offsets) * trials.span[free]
        placed = np.where(free, trials.problem.snap(rows), start)
        scores = trials.screen(placed, repair=search.max_moves is None)
        strategy.tell(offsets, np.argsort(scores.order).astype(float).tolist())
        if strategy.stds.max() < 1e-8:
            return
