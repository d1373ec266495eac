"""Settings as a person would enter them, so that what is printed is what was checked."""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.search.bookkeeping import Best, Search
from orpd.network.controls import KINDS
from orpd.network.limits import FEASIBLE_PU

_DECIMALS = np.arange(4, 11)  # of a pu; MVAr get two fewer
_FEW = 6
_NOISE = 1e-7  # of the objective
_UNDER_CONTINGENCIES = 2  # tries


def as_printed(search: Search, best: Best, holds: bool) -> np.ndarray:
    """`holds` says that the best meets the limits of the search's problem."""
    settings = best.settings
    for simpler in (_as_held, _with_few_decimals):
        settings = _first_as_good(search, best, holds, simpler(search, settings), settings)
    return settings


def _as_held(search: Search, settings: np.ndarray) -> np.ndarray:
    """A saturated plant's new target is the voltage that it holds, on the step that leaves it
    saturated. Better still, its target stays as it is, if that saturates it too."""
    problem, moved = search.problem, search.moved(settings)
    if not (problem._power_flow.saturate and moved.any()):
        return np.empty((0, len(settings)))
    nodes, held, positions = problem._model.grid.targets, settings.copy(), problem._positions
    batch = problem.evaluate(settings, outputs=["bus_voltages"], outages=[])
    held[: len(nodes)] = batch.bus_voltage_pu[0, nodes]
    side = np.sign(settings - held).astype(int) * (moved & (np.abs(settings - held) > FEASIBLE_PU))
    index = positions.index(held)
    on_step = positions.value(index + side * (side * (positions.value(index) - held) < 0))
    near = np.where(positions.stepped, on_step, held.clip(problem.lower, problem.upper))
    rows = np.where(
        side, [np.where(side * (problem.present - held) > 0, problem.present, near), near], settings
    )
    return rows[(rows != settings).any(axis=1)]


def _with_few_decimals(search: Search, settings: np.ndarray) -> np.ndarray:
    problem = search.problem
    loose = search.moved(settings) & ~problem._positions.stepped
    if (settings.round(_FEW) == settings)[loose].all():
        return np.empty((0, len(settings)))
    in_mvar = np.array([KINDS[control.kind].unit == "MVAr" for control in problem.controls])
    scale = 10.0 ** (_DECIMALS[:, None] - 2 * in_mvar)
    rounded = (np.rint(settings * scale) / scale).clip(problem.lower, problem.upper)
    return np.where(loose, rounded, settings)


def _first_as_good(
    search: Search, best: Best, holds: bool, rows: np.ndarray, otherwise: np.ndarray
) -> np.ndarray:
    """Half the tolerance is left for another program's power flow, if it was before."""
    if not len(rows):
        return otherwise
    problem, outputs = search.problem, search.objective.outputs
    listed = bool(problem.contingencies)
    batch = problem.evaluate([*rows, otherwise], outputs=outputs, outages=[] if listed else None)
    most_pu = np.clip(batch.max_violation_pu[-1] + FEASIBLE_PU / 100, FEASIBLE_PU / 2, FEASIBLE_PU)

    def as_good(batch: Batch) -> np.ndarray:
        if not holds:
            return batch.violation_pu <= best.violation_pu + FEASIBLE_PU
        most = best.objective + _NOISE * abs(best.objective)
        return (batch.max_violation_pu <= most_pu) & (search.objective.value(batch) <= most)

    for row in rows[as_good(batch)[:-1]][:_UNDER_CONTINGENCIES]:
        if not listed or as_good(problem.evaluate(row, outputs=outputs))[0]:
            return row
    return otherwise
