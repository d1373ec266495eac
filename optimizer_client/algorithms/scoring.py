"""Turns the evaluator's figures into one score per candidate: lower is better."""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective
from optimizer_client.search.ranking import as_one_number


class FeasibilityFirst:
    """Feasible candidates by their objective, then the others by their violation."""

    outputs: tuple[str, ...] = ()

    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def __call__(self, batch: Batch) -> np.ndarray:
        return as_one_number(batch, self._objective.value(batch))


class QuadraticPenalty:
    """Guo, eqs. 4-6. The total of each limit that Guo does not have counts as one more voltage.

    A control's MVAr is held against the summed limits of its plants, unless they saturate.
    """

    outputs: tuple[str, ...] = ("bus_voltages", "generator_mvar")

    def __init__(
        self, problem: Problem, objective: Objective, voltage: float, reactive: float
    ) -> None:
        self._objective = objective
        self._voltage = voltage
        self._reactive = 0.0 if problem._model.saturate else reactive / problem.base_mva**2
        grid = problem._model.grid
        self._voltage_limits = voltage_limits(problem)
        self._reactive_limits = grid.base_mva * np.array(
            [np.bincount(grid.plants.control, q) for q in (grid.plants.q_min, grid.plants.q_max)]
        )

    def __call__(self, batch: Batch) -> np.ndarray:
        others = (
            batch.branch_violation_pu**2
            + batch.slack_violation_pu**2
            + batch.control_violation_pu**2
            + batch.outage_violation_pu**2
        )
        if batch.eigenvalue_violation_pu.size:
            others += batch.eigenvalue_violation_pu**2
        voltage = _squared_excess(batch.bus_voltage_pu, self._voltage_limits)
        reactive = _squared_excess(batch.generator_mvar, self._reactive_limits)
        penalty = self._voltage * np.where(batch.converged, voltage + others, 0.0)
        total = self._objective.value(batch) + penalty + self._reactive * reactive
        return np.where(np.isnan(total), np.inf, total)


def voltage_limits(problem: Problem) -> np.ndarray:
    """Two rows, the lowest and the highest voltage allowed, with a column per bus."""
    nodes = problem._model.grid.nodes
    return np.array([nodes.v_min, nodes.v_max])


def _squared_excess(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return ((values - values.clip(*limits)) ** 2).sum(axis=1)
