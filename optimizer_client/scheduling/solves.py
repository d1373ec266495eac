"""One period's relaxation, with its taps and shunts free, pulled or held.

A worker keeps nothing between orders. The last solution travels with them, as a warm start.
"""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimizer_client.evaluation.session import Evaluator
from optimizer_client.inputs.objective import Objective
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.cuts import Cut
from optimizer_client.planner.limits import COLLAPSE
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rules import under_rules
from optimizer_client.planner.state import State
from optimizer_client.scheduling import tuning
from optimizer_client.scheduling.day import Period
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers.nlp.objective import ProximalTerms
from orpd.network.limits import FEASIBLE_PU


@dataclass(frozen=True)
class Warm:
    point: Point
    outages: list[int]  # those in the program
    cuts: list[Cut]


@dataclass(frozen=True)
class Order:
    """The arrays have an entry for each device."""

    period: Period
    ids: tuple[str, ...]
    insist: bool = True  # on all limits; else those that are broken at present may stay so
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
    insist: bool
    warm: Warm


def solve(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Solved:
    """With the devices held at the order's values, or pulled to them."""
    task = _Task(evaluator, order, stop)
    if order.pull is None or order.prices is None:
        return task.solved(task.with_devices_held())
    terms = ProximalTerms(*map(task.by_control, (-order.prices, order.pull, order.values)))
    return task.solved(optimum(task.state, task.box, task.near, terms=terms))


def find_optimum(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Solved:
    """With the devices free. If limits stay broken even so, they need be no better than now."""
    task = _Task(evaluator, order, stop)
    found = task.solved(optimum(task.state, task.box, exact=True))
    if found.violation_pu and task.state.limits.at_present:
        task.state.aim_at(Aim())
        return task.solved(optimum(task.state, task.box, exact=True))
    return found


class _Task:
    def __init__(self, evaluator: Evaluator, order: Order, stop: threading.Event | None) -> None:
        problem = order.period.load(evaluator)
        ruled, margins = under_rules(problem)
        search = Search(ruled, Objective(), stop=stop)
        self._order, self.state = order, State(search, ruled, margins, problem.inspect(modes=0))
        self.state.aim_at(Aim(order.insist))
        self.box, self.near = self.state.controls.bounds, None
        if warm := order.warm:
            self.near, self.state.relaxation.outages = warm.point, warm.outages
            self.state.cuts.pool = [replace(cut) for cut in warm.cuts]
        place = {control.id: k for k, control in enumerate(problem.controls)}
        self._columns = np.array([place.get(name, -1) for name in order.ids], int)

    def by_control(self, values: Any) -> np.ndarray:
        spread = np.zeros(len(self.box.low) + 1)  # the last is for devices out of service
        spread[self._columns] = values
        return spread[:-1]

    def with_devices_held(self) -> Point:
        box = self.box.held(self.by_control(1) > 0, self.by_control(self._order.values))
        return optimum(self.state, box, self.near, exact=True)

    def solved(self, point: Point) -> Solved:
        state, insist = self.state, self.state.relaxation.aim.insist
        verdict = state.judge.verdict(
            state.controls.nearest(point.settings, False), state.judge.watched
        )
        beyond = {k: verdict.excess[k] for k in verdict.exceeded} if insist else verdict.breaches
        violation = sum(
            tuning.NO_SOLUTION_PU if k.kind == COLLAPSE else pu for k, pu in beyond.items()
        )
        violation = (
            violation * (violation > FEASIBLE_PU) if verdict.converged else tuning.NO_SOLUTION_PU
        )
        loss = float(verdict.base.loss_mw[0]) if verdict.converged else 0.0
        cost = verdict.merit.cost if verdict.converged and not insist else loss
        return Solved(
            settings=verdict.settings,
            values=np.append(point.settings, np.nan)[self._columns],
            slopes=np.append(point.slopes, np.nan)[self._columns],
            loss_mw=loss,
            violation_pu=violation,
            cost_mw=cost + state.relaxation.penalty * violation,
            converged=verdict.converged,
            reliable=verdict.converged and not point.solution.failed,
            insist=insist,
            warm=Warm(point, state.relaxation.outages, state.cuts.pool),
        )
