"""Tangent planes of the figures that only the evaluator computes, by central differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer_client.inputs.objective import Objective
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator, varied
from orpd.network.limits import BASE_CASE

Figure = Callable[[np.ndarray], np.ndarray]  # of each row of settings


@dataclass(frozen=True)
class Plane:
    at: np.ndarray
    value: float
    slope: np.ndarray

    def height(self, settings: np.ndarray) -> float:
        return float(self.value + self.slope @ (settings - self.at))


def tangent(evaluator: BudgetedEvaluator, figure: Figure, settings: np.ndarray) -> Plane | None:
    """None if there is no power-flow solution."""
    if not np.isfinite(value := figure(settings[None])[0]):
        return None
    box, slope = evaluator.box, np.zeros(len(settings))
    inside, reach = box.clip(settings), tuning.DIFFERENCE * evaluator.span
    ends, free = (box.clip(inside - reach), box.clip(inside + reach)), np.flatnonzero(box.free)
    size = max(tuning.BUSES_PER_SLICE // evaluator.buses // 2, 1)
    for columns in (free[first : first + size] for first in range(0, len(free), size)):
        down, up = (end[columns] for end in ends)
        values = figure(np.r_[varied(settings, columns, down), varied(settings, columns, up)])
        below, above = np.split(np.where(np.isfinite(values), values, value), 2)
        slope[columns] = (above - below) / (up - down)
    return Plane(settings, value, slope)


def term(evaluator: BudgetedEvaluator, name: str, flow: int = BASE_CASE) -> Figure:
    """As an objective has it: lower is better. Under an outage or a contingency, only stability."""
    alone = Objective((name,))
    if flow == BASE_CASE:
        return lambda rows: alone.value(evaluator.evaluate(rows, outputs=alone.outputs, outages=[]))

    def under_outage(rows: np.ndarray) -> np.ndarray:
        batch = evaluator.evaluate(rows, outputs=["outage_eigenvalue"], outages=[flow])
        return -batch.worst_outage_eigenvalue

    return under_outage
