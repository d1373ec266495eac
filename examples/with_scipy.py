"""SciPy's differential evolution, with each generation as one call to the evaluator."""

import numpy as np
from scipy.optimize import Bounds, differential_evolution

from optimizer_client import connect

with connect() as evaluator:
    problem = evaluator.load("guo2006-ieee30")

    def penalised_loss(columns: np.ndarray) -> np.ndarray:  # SciPy has a column per candidate
        batch = problem.evaluate(problem.snap(columns.T))
        return np.where(batch.converged, batch.loss_mw + 1000 * batch.violation_pu, np.inf)

    found = differential_evolution(
        penalised_loss,
        Bounds(problem.lower, problem.upper),
        vectorized=True,
        updating="deferred",
        popsize=4,
        maxiter=300,
        tol=0,
        polish=False,
        rng=1,
    )
    state = problem.inspect(problem.snap(found.x))
    print(f"loss {state.loss_mw:.4f} MW, feasible: {state.feasible}")
