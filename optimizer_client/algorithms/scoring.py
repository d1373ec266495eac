"""Turns the evaluator's figures into one score per candidate: lower is better."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optimizer_client.batch import Batch
from optimizer_client.objective import Objective
from optimizer_client.problem import Problem

# An infeasible candidate scores its violation times this, which is above any objective's value.
_INFEASIBLE = 1e100
_LEAST_VIOLATION_PU = 1e-9


class FeasibilityFirst:
    """Feasible candidates by their objective, then the others by their violation."""

    outputs: tuple[str, ...] = ()

    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def __call__(self, batch: Batch) -> np.ndarray:
        behind = _INFEASIBLE * (batch.violation_pu + _LEAST_VIOLATION_PU)
        return np.where(batch.feasible, self._objective.value(batch), behind)


class QuadraticPenalty:
    """Guo, eqs. 4-6. The total of each limit that Guo does not have counts as one more voltage."""

    outputs: tuple[str, ...] = ("bus_voltages", "generator_mvar")

    def __init__(
        self, problem: Problem, objective: Objective, voltage: float, reactive: float
    ) -> None:
        self._objective = objective
        self._voltage = voltage
        self._reactive = reactive / problem.base_mva**2
        network = problem._network().network
        self._voltage_limits = _limits(network.buses, "min_voltage_pu", "max_voltage_pu")
        self._reactive_limits = _limits(network.generators, "min_q_mvar", "max_q_mvar")

    def __call__(self, batch: Batch) -> np.ndarray:
        others = (
            batch.branch_violation_pu**2
            + batch.slack_violation_pu**2
            + batch.control_violation_pu**2
            + batch.outage_violation_pu**2
        )
        voltage = _squared_excess(batch.bus_voltage_pu, self._voltage_limits)
        reactive = _squared_excess(batch.generator_mvar, self._reactive_limits)
        penalty = self._voltage * np.where(batch.converged, voltage + others, 0.0)
        total = self._objective.value(batch) + penalty + self._reactive * reactive
        return np.where(np.isnan(total), np.inf, total)


def voltage_limits(problem: Problem) -> np.ndarray:
    """Two rows, the lowest and the highest voltage allowed, with a column per bus."""
    return _limits(problem._network().network.buses, "min_voltage_pu", "max_voltage_pu")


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


def _limits(elements: Sequence[Any], low: str, high: str) -> np.ndarray:
    return np.array(
        [
            [getattr(e, name) if e.HasField(name) else absent for e in elements]
            for name, absent in ((low, -np.inf), (high, np.inf))
        ]
    )


def _squared_excess(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return ((values - values.clip(*limits)) ** 2).sum(axis=1)
