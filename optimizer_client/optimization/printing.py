"""Settings with few decimals, so that what is printed is what was checked."""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.search.bookkeeping import Best, Search
from orpd.network.controls import KINDS
from orpd.network.limits import FEASIBLE_PU

_DECIMALS = np.arange(4, 11)  # of a pu; MVAr get two fewer
_FEW = 6
_NOISE = 1e-7  # of the objective
_UNDER_CONTINGENCIES = 2  # tries


def with_few_decimals(search: Search, best: Best) -> np.ndarray:
    """The fewest at which the evaluator finds the dispatch no worse; if none do, all of them."""
    problem, settings = search.problem, best.settings
    loose = search.moved(settings) & ~problem._positions.stepped
    if (settings.round(_FEW) == settings)[loose].all():
        return settings
    in_mvar = np.array([KINDS[control.kind].unit == "MVAr" for control in problem.controls])
    scale = 10.0 ** (_DECIMALS[:, None] - 2 * in_mvar)
    rounded = (np.rint(settings * scale) / scale).clip(problem.lower, problem.upper)
    rows, outputs = np.where(loose, rounded, settings), search.objective.outputs
    listed = bool(problem.contingencies)
    batch = problem.evaluate(rows, outputs=outputs, outages=[] if listed else None)
    for row in rows[_as_good(search, batch, best)][:_UNDER_CONTINGENCIES]:
        if not listed or _as_good(search, problem.evaluate(row, outputs=outputs), best)[0]:
            return row
    return settings


def _as_good(search: Search, batch: Batch, best: Best) -> np.ndarray:
    """Half the tolerance is left for another program's power flow."""
    if not best.feasible:
        return batch.violation_pu <= best.violation_pu + FEASIBLE_PU
    most = best.objective + _NOISE * abs(best.objective)
    return (batch.max_violation_pu <= FEASIBLE_PU / 2) & (search.objective.value(batch) <= most)
