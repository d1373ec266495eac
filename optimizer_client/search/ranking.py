"""The order of candidates: feasible ones by their objective, then the others by their violation."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.batch import Batch

_VIOLATION_DIGITS = 8  # finer differences are the power flow's noise
# As one number, an infeasible candidate is its violation times this, which is above any objective.
_INFEASIBLE, _LEAST_VIOLATION_PU = 1e100, 1e-9


@dataclass(frozen=True, order=True)
class Score:
    """Lower is better."""

    violation_pu: float  # 0 if every limit holds, +inf with no power-flow solution
    objective: float


@dataclass(frozen=True)
class Scores:
    """A `Score` for each row."""

    violation_pu: np.ndarray
    objective: np.ndarray

    def __getitem__(self, row: int) -> Score:
        return Score(
            float(self.violation_pu[row].round(_VIOLATION_DIGITS)), float(self.objective[row])
        )

    @property
    def order(self) -> np.ndarray:
        return np.lexsort((self.objective, self.violation_pu.round(_VIOLATION_DIGITS)))


def as_one_number(batch: Batch, objective: np.ndarray) -> np.ndarray:
    """The same order, for methods that compare numbers."""
    behind = _INFEASIBLE * (batch.violation_pu + _LEAST_VIOLATION_PU)
    return np.where(batch.feasible, objective, behind)


def on_one_scale(score: np.ndarray) -> np.ndarray:
    """Finite values in the order of `score`, for rules that weigh differences or shares.

    An infeasible candidate gets the worst feasible value plus its violation, and one without a
    solution the worst value of all plus 1.
    """
    score = np.maximum(score, -_INFEASIBLE)  # the eigenvalue of a network without load buses
    behind = score >= _INFEASIBLE * _LEAST_VIOLATION_PU
    if not behind.any():
        return score
    worst = 0.0 if behind.all() else score[~behind].max()
    values = np.where(behind, worst + score / _INFEASIBLE, score)
    solved = np.isfinite(values)
    return np.where(solved, values, values[solved].max(initial=worst) + 1)
