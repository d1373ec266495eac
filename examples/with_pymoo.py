"""pymoo's NSGA-II on loss against voltage deviation. It needs `pip install pymoo`."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from optimizer_client import connect

with connect() as evaluator:
    problem = evaluator.load("classic-ieee30")

    class Dispatch(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray]) -> None:
            batch = problem.evaluate(problem.snap(x))
            out["F"] = np.nan_to_num(np.c_[batch.loss_mw, batch.voltage_deviation], nan=1e9)
            out["G"] = np.where(batch.feasible, 0, np.minimum(batch.violation_pu, 1e9))

    bounds = {"n_var": len(problem.controls), "xl": problem.lower, "xu": problem.upper}
    found = minimize(Dispatch(n_obj=2, n_ieq_constr=1, **bounds), NSGA2(50), ("n_gen", 100), seed=1)
    front = problem.evaluate(problem.snap(found.X))
    print(f"{len(found.X)} points, deviation from {front.voltage_deviation.min():.4f} pu")
    print(f"loss {front.loss_mw.min():.4f} MW, feasible: {front.feasible.all()}")
