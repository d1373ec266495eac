"""CMA-ES, from the `cma` package, on the evaluator: for objectives with kinks, near the plan."""

import warnings
from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.proposers.enumeration import ranked
from optimizer_client.planner.state import State

_POPULATION = 48  # a multiple of the evaluator's eight lanes
_SPREAD = 0.005  # of a control's range
_FULL_COVARIANCE = 150  # controls; beyond, its update would cost more than the power flows


def evolve(state: State) -> Iterator[np.ndarray]:
    controls, objective, start = state.controls, state.judge.objective, state.plan.settings
    free = controls.without_new_moves(controls.bounds, start).free
    coarse_targets = (controls.coarse & controls.is_target).any()
    if not (objective.outputs or coarse_targets) or free.sum() < 2:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about plotting, which is not used
        import cma

    options = {
        "popsize": _POPULATION,
        "CMA_stds": np.maximum(
            _SPREAD, controls.step / controls.span * (1 if coarse_targets else 0.25)
        )[free],
        "CMA_diagonal": bool(free.sum() > _FULL_COVARIANCE),
        "randn": lambda *shape: state.search.rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
        "signals_filename": "",
    }
    strategy, best = cma.CMAEvolutionStrategy(np.zeros(free.sum()), 1.0, options), start
    until = state.judge.work + tuning.POLISHING_WORK / 10
    while state.judge.work < until and strategy.stds.max() > 1e-8:
        offsets, rows = strategy.ask(), np.tile(start, (_POPULATION, 1))
        rows[:, free] += np.array(offsets) * controls.span[free]
        rows = np.r_[best[None], np.where(free, controls.nearest(rows), start)]
        order = ranked(state, rows)
        strategy.tell(offsets, np.argsort(order)[1:].astype(float).tolist())
        best = rows[order[0]]
    yield best
