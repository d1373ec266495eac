"""Tangent planes of the figures that only the evaluator computes, by central differences."""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.inputs.objective import TERMS
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import Controls, varied
from optimizer_client.planner.judge import Judge, Verdict
from optimizer_client.planner.limits import DEVIATION, OBJECTIVE, Limits
from orpd.network.limits import BASE_CASE


class Tangents:
    def __init__(self, judge: Judge, limits: Limits, controls: Controls) -> None:
        self._judge, self._limits, self._controls = judge, limits, controls

    def __contains__(self, limit: Limit) -> bool:
        return limit.kind in ("eigenvalue", OBJECTIVE.kind, *self._limits.ceilings)

    def wanted(self, verdict: Verdict) -> dict[Limit, float]:
        """The figures that need a plane at the verdict's settings, with their values."""
        values = {k: pu for k, pu in verdict.excess.items() if k in self and k.kind != DEVIATION}
        if self._judge.objective.outputs:
            values[OBJECTIVE] = float(stability_terms(self._judge, verdict.base)[0])
        return {limit: value for limit, value in values.items() if np.isfinite(value)}

    def slopes(self, verdict: Verdict, limit: Limit) -> np.ndarray:
        """NaN if a neighbouring flow has no solution."""
        controls, settings = self._controls, verdict.settings
        inside, reach = controls.range.clip(settings), tuning.DIFFERENCE * controls.span
        ends = controls.range.clip(inside - reach), controls.range.clip(inside + reach)
        free, slopes = np.flatnonzero(controls.range.free), np.zeros(len(settings))
        size = max(tuning.BATCH_BUSES // self._judge.buses // 2, 1)
        for columns in np.split(free, range(size, len(free), size)):
            down, up = (end[columns] for end in ends)
            rows = np.r_[varied(settings, columns, down), varied(settings, columns, up)]
            values = self._figure(rows, limit)
            below, above = np.split(np.where(np.isfinite(values), values, np.nan), 2)
            slopes[columns] = (above - below) / (up - down)
        return slopes

    def _figure(self, rows: np.ndarray, limit: Limit) -> np.ndarray:
        judge = self._judge
        if limit == OBJECTIVE:
            return stability_terms(judge, judge.evaluate(rows))
        if limit.kind in self._limits.ceilings:
            return judge.ceiling_excess(judge.evaluate(rows), limit.kind)
        if limit.contingency == BASE_CASE:
            return -judge.evaluate(rows, ["min_eigenvalue"]).min_eigenvalue
        batch = judge.evaluate(rows, ["outage_eigenvalue"], [limit.contingency])
        return -batch.worst_outage_eigenvalue


def stability_terms(judge: Judge, batch: Batch) -> np.ndarray:
    objective = judge.objective
    by_evaluator = [TERMS[name][0] in objective.outputs for name in objective.names]
    return (objective.terms(batch) * objective.weights)[:, by_evaluator].sum(axis=1)
