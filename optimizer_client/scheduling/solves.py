"""One period's continuous problem, with its taps and shunts free, pulled or held.

A worker keeps nothing between orders. The last solution travels with them, as a warm start.
"""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.inputs.objective import Objective
from optimizer_client.scheduling import tuning
from optimizer_client.scheduling.day import Period
from optimizer_client.scheduling.resuming import ResumedLimits, ResumedOpf, Warm
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.nlp.objective import ProximalTerms
from optimizer_client.solvers.stages.conceding import met_or_conceded
from optimizer_client.solvers.stages.continuous import Point
from optimizer_client.solvers.tuning import PENALTY

Allowed = Mapping[Limit, float]


@dataclass(frozen=True)
class Order:
    """The arrays have an entry for each device."""

    period: Period
    ids: tuple[str, ...]
    allowed: Allowed = field(default_factory=dict)  # by how much limits may be broken
    warm: Warm | None = None
    values: np.ndarray | None = None  # held there; or, with `pull`, drawn there
    prices: np.ndarray | None = None
    pull: np.ndarray | None = None


@dataclass(frozen=True)
class Solved:
    """The figures are the evaluator's. A device that is out of service has NaN."""

    settings: np.ndarray  # of all the period's controls
    values: np.ndarray
    slopes: np.ndarray  # of `cost_mw`, by the devices that were held
    loss_mw: float
    violation_pu: float  # beyond what is allowed
    cost_mw: float  # the two, as the model weighs them
    converged: bool
    reliable: bool  # the model had a solution too
    allowed: Allowed
    warm: Warm


def solve(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Solved:
    """With the devices held at the order's values, or pulled to them."""
    task = _Task(evaluator, order, stop)
    if order.pull is None or order.prices is None:
        return task.solved(task.with_devices_held())
    terms = ProximalTerms(*map(task.by_control, (-order.prices, order.pull, order.values)))
    return task.solved(task.opf.solve(task.budget.box, task.opf.start, rough=True, proximal=terms))


def find_optimum(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Solved:
    """With the devices free. Limits that stay broken even so are held as at present."""
    task, point = _Task(evaluator, order, stop), None
    opf = task.opf
    if opf.watch:  # what the base case cannot meet, every contingency would repeat
        point = met_or_conceded(opf, opf.solve(task.budget.box, secure=False), secure=False)
    return task.solved(met_or_conceded(opf, opf.solve(task.budget.box, point)))


def tolerate(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Solved:
    """With the devices held. They may yet move, so all that is broken at present may stay so."""
    task = _Task(evaluator, order, stop)
    task.opf.concede_all()
    return task.solved(task.with_devices_held())


class _Task:
    def __init__(self, evaluator: Evaluator, order: Order, stop: threading.Event | None) -> None:
        problem = order.period.load(evaluator)
        self._order, self._limits = order, ResumedLimits(problem, order.allowed)
        self.budget = BudgetedEvaluator(
            Search(problem, Objective(), stop=stop, limits=self._limits)
        )
        self.opf = ResumedOpf(self.budget, order.warm)
        self._mw_per_pu = PENALTY * self.opf.objective.unit
        place = {control.id: k for k, control in enumerate(problem.controls)}
        self._columns = np.array([place.get(name, -1) for name in order.ids], int)

    def by_control(self, values: Any) -> np.ndarray:
        spread = np.zeros(len(self.budget.span) + 1)  # the last is for devices out of service
        spread[self._columns] = values
        return spread[:-1]

    def with_devices_held(self) -> Point:
        box = self.budget.box.held(self.by_control(1) > 0, self.by_control(self._order.values))
        return self.opf.solve(box, self.opf.start)

    def solved(self, point: Point) -> Solved:
        converged = math.isfinite(point.score.objective + point.score.violation_pu)
        loss = point.score.objective if converged else 0.0
        violation = point.score.violation_pu if converged else tuning.NO_SOLUTION_PU
        return Solved(
            settings=point.settings,
            values=np.append(point.settings, np.nan)[self._columns],
            slopes=np.append(point.slopes, np.nan)[self._columns],
            loss_mw=loss,
            violation_pu=violation,
            cost_mw=loss + self._mw_per_pu * violation,
            converged=converged,
            reliable=converged and not point.solution.failed,
            allowed=self._limits.allowed,
            warm=self.opf.packed(point),
        )
