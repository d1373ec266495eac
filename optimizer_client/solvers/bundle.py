"""The relaxation for objectives that only the evaluator can compute: stability and the L-index.

A proximal bundle method. Differences on the evaluator give tangent planes of those terms, and Ipopt
minimises the highest plane near the best point so far, under the exact network and limits. Several
planes are needed because both figures have kinks, where the weakest mode or bus changes.
"""

from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.batch import Batch
from optimizer_client.objective import TERMS
from optimizer_client.solvers.aim import PLANES, Bias
from optimizer_client.solvers.network import Interval
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.trials import Trials, varied

_DIFFERENCE = 2e-4  # of a control's range
_FIRST_STEP = 0.2  # likewise
_MOST_STEPS, _LEAST_STEPS, _BUS_STEPS = 60, 5, 12_000
_ROUGH_STEPS = 2
_PATIENCE, _PROGRESS = 6, 1e-5  # it ends after so many steps that gain less, in `Aim.unit`


@dataclass(frozen=True)
class _Plane:
    at: np.ndarray
    value: float
    slope: np.ndarray


class BundleRelaxation(Relaxation):
    def __init__(self, trials: Trials, present: Batch) -> None:
        super().__init__(trials, present)
        self._steps = int(np.clip(_BUS_STEPS // trials.buses, _LEAST_STEPS, _MOST_STEPS))
        self._planes: list[_Plane] = []

    def solve(
        self,
        box: Interval,
        near: Point | None = None,
        *,
        rough: bool = False,
        bias: Bias | None = None,
    ) -> Point:
        if near is None:
            stay = Bias(
                pull=self.aim.unit / self.trials.span**2, centre=self.trials.problem.present
            )
            near = super().solve(box, bias=stay)
        centre = self._tangent(near.settings)
        if centre is None:
            return super().solve(box, near, rough=rough, bias=bias)
        reach = np.abs(centre.slope * self.trials.span).max()
        pull, failures = max(reach, 1e-6 * self.aim.unit) / (2 * _FIRST_STEP), 0
        stands = bias is None and np.array_equal(box.clip(near.settings), near.settings)
        best = replace(near, box=box) if stands and not rough else None
        for _ in range(_ROUGH_STEPS if rough else self._steps):
            trial = super().solve(box, near, rough=rough, bias=self._bias(centre, pull, bias))
            plane = self._tangent(trial.settings)
            gained = best is None or trial.score.plus(_PROGRESS * self.aim.unit).beats(best.score)
            if best is None or trial.score.beats(best.score):
                best, near, centre, pull = trial, trial, plane or centre, pull / 2
            else:
                pull *= 3
            failures = 0 if gained else failures + 1
            if failures == _PATIENCE:
                break
        return best or near

    def _bias(self, centre: _Plane, pull: float, other: Bias | None) -> Bias:
        """The planes, each lowered to pass at or under `centre`, and a pull towards it."""
        planes = [centre, *(plane for plane in self._planes if plane is not centre)][:PLANES]
        slopes = np.array([plane.slope for plane in planes])
        away = centre.at - np.array([plane.at for plane in planes])
        error = centre.value - np.array([p.value for p in planes]) - (slopes * away).sum(axis=1)
        distance = ((away / self.trials.span) ** 2).sum(axis=1)
        offsets = -np.maximum(np.abs(error), 0.1 * pull * distance) - slopes @ centre.at
        other, own = other or Bias(), pull / self.trials.span**2
        middle = (own * centre.at + other.pull * other.centre) / (own + other.pull)
        return replace(other, pull=own + other.pull, centre=middle, slopes=slopes, offsets=offsets)

    def _tangent(self, settings: np.ndarray) -> _Plane | None:
        """By central differences; None if there is no power-flow solution."""
        for plane in self._planes:
            if np.array_equal(plane.at, settings):
                return plane
        box, inside = self.trials.box, self.trials.box.clip(settings)
        columns = np.flatnonzero(box.free)
        down, up = (box.clip(inside + s * _DIFFERENCE * self.trials.span)[columns] for s in (-1, 1))
        rows = [settings[None], varied(settings, columns, down), varied(settings, columns, up)]
        parts = self.trials.slices(np.concatenate(rows), outages=[])
        values = np.concatenate([self._value(part) for part in parts])
        if not np.isfinite(values[0]):
            return None
        below, above = np.split(np.where(np.isfinite(values), values, values[0])[1:], 2)
        slope = np.zeros(len(settings))
        slope[columns] = (above - below) / (up - down)
        self._planes = [_Plane(settings, values[0], slope), *self._planes[: PLANES - 1]]
        return self._planes[0]

    def _value(self, rows: np.ndarray) -> np.ndarray:
        objective = self.trials.search.objective
        opaque = [TERMS[name][0] in objective.outputs for name in objective.names]
        terms = objective.terms(self.trials.evaluate(rows, outages=[])) * objective.weights
        return terms[:, opaque].sum(axis=1)
