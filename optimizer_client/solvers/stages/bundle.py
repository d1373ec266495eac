"""The continuous optimum of stability and the L-index, which only the evaluator can compute.

A proximal bundle method. Differences on the evaluator give tangent planes of those terms, and a
solve minimises the highest plane near the best point so far, under the exact network and limits.
Several planes are needed because both figures have kinks, where the weakest mode or bus changes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.inputs.objective import TERMS
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.ceilings import Ceiling
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.objective import ProximalTerms
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.tangents import Plane, tangent


class BundleOpf(ContinuousOpf):
    def __init__(
        self,
        evaluator: BudgetedEvaluator,
        present: Batch,
        start: np.ndarray | None = None,
        ceilings: Sequence[Ceiling] = (),
    ) -> None:
        super().__init__(evaluator, present, start, ceilings=ceilings)
        self._steps = int(np.clip(tuning.BUNDLE_BUS_STEPS // evaluator.buses, *tuning.BUNDLE_STEPS))
        self._planes: list[Plane] = []

    def solve(
        self,
        box: Interval,
        near: Point | None = None,
        *,
        rough: bool = False,
        proximal: ProximalTerms | None = None,
        secure: bool = True,
    ) -> Point:
        if not secure:  # only the limits are of interest
            return super().solve(box, near, rough=rough, proximal=self._staying(), secure=False)
        if near is None:
            near = super().solve(box, proximal=self._staying())
        centre = self._tangent(near.settings)
        if centre is None:
            return super().solve(box, near, rough=rough, proximal=proximal)
        reach = np.abs(centre.slope * self.evaluator.span).max()
        pull, failures = max(reach, 1e-6 * self.objective.unit) / (2 * tuning.FIRST_BUNDLE_STEP), 0
        stands = proximal is None and np.array_equal(box.clip(near.settings), near.settings)
        best = replace(near, box=box) if stands and not rough else None
        for _ in range(tuning.ROUGH_BUNDLE_STEPS if rough else self._steps):
            trial = super().solve(
                box, near, rough=rough, proximal=self._proximal(centre, pull, proximal)
            )
            plane = self._tangent(trial.settings)
            gained = best is None or trial.score.plus(
                tuning.BUNDLE_PROGRESS * self.objective.unit
            ).beats(best.score)
            if best is None or trial.score.beats(best.score):
                best, near, centre, pull = trial, trial, plane or centre, pull / 2
            else:
                pull *= 3
            failures = 0 if gained else failures + 1
            if failures == tuning.BUNDLE_PATIENCE:
                break
        return best or near

    def _staying(self) -> ProximalTerms:
        return ProximalTerms(pull=self._pull(1.0), centre=self._start)

    def _proximal(self, centre: Plane, pull: float, other: ProximalTerms | None) -> ProximalTerms:
        """The planes, each lowered to pass at or under `centre`, and a pull towards it."""
        planes = [centre, *(plane for plane in self._planes if plane is not centre)][
            : tuning.PLANES
        ]
        slopes = np.array([plane.slope for plane in planes])
        away = centre.at - np.array([plane.at for plane in planes])
        error = centre.value - np.array([p.value for p in planes]) - (slopes * away).sum(axis=1)
        distance = ((away / self.evaluator.span) ** 2).sum(axis=1)
        offsets = -np.maximum(np.abs(error), 0.1 * pull * distance) - slopes @ centre.at
        pulled = (other or ProximalTerms()).pulled(pull / self.evaluator.span**2, centre.at)
        return replace(pulled, slopes=slopes, offsets=offsets)

    def _tangent(self, settings: np.ndarray) -> Plane | None:
        for plane in self._planes:
            if np.array_equal(plane.at, settings):
                return plane
        if new := tangent(self.evaluator, self._value, settings):
            self._planes = [new, *self._planes[: tuning.PLANES - 1]]
        return new

    def _value(self, rows: np.ndarray) -> np.ndarray:
        objective = self.evaluator.search.objective
        by_evaluator = [TERMS[name][0] in objective.outputs for name in objective.names]
        terms = objective.terms(self.evaluator.evaluate(rows, outages=[])) * objective.weights
        return terms[:, by_evaluator].sum(axis=1)
