"""What the planner knows of each period, and the rounds of solves by which it learns more."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.scheduling import solves, tuning
from optimizer_client.scheduling.crew import Crew
from optimizer_client.scheduling.cuts import Cut
from optimizer_client.scheduling.day import Day
from optimizer_client.scheduling.devices import Device, operations
from optimizer_client.scheduling.solves import Order, Solved


@dataclass(frozen=True)
class Plan:
    values: np.ndarray  # by period and device
    solved: list[Solved]  # each period's voltages for them
    cost_mw: np.ndarray  # the loss, and the price of what is broken; 0 for a hopeless period
    broken: np.ndarray
    violation_pu: float
    cost_mwh: float


class Board:
    """A period with no solution at any positions is hopeless, and has no say in the plan."""

    def __init__(self, day: Day, devices: list[Device], most: int, crew: Crew) -> None:
        self.devices, self.most, self._crew = devices, most, crew
        ids = tuple(device.id for device in devices)
        orders = [Order(period, ids) for period in day.periods]
        self.free = crew.run("each period's optimum", solves.find_optimum, orders)
        self._orders = [replace(o, insist=s.insist) for o, s in zip(orders, self.free, strict=True)]
        self._latest = list(self.free)
        self._hopeful = [k for k, solved in enumerate(self.free) if solved.converged]
        self.hours = np.array([period.hours for period in day.periods])
        self.present = np.array([device.present for device in devices])
        self.optima = self._values()
        self._says = np.array([s.converged & np.isfinite(s.values) for s in self.free])
        self.weights = self.hours[:, None] * self._says  # 0 where a device is out of service
        self.energy_mwh = sum(self.hours[k] * abs(self.free[k].loss_mw) for k in self._hopeful)
        self.price_mwh = tuning.OPERATION_PRICE * self.energy_mwh
        self.first_pull = self._first_pull()
        self.cuts: list[list[Cut]] = [[] for _ in orders]
        for k in self._hopeful:
            self.cuts[k].append(Cut(self.optima[k], self.free[k].cost_mw, 0 * self.present))
        self.best: Plan | None = None
        self.draft: np.ndarray | None = None  # the last plan that the periods were pulled to

    def solve_pulled(self, plan: np.ndarray, prices: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """Each period's own values, if they have a price and are pulled to the plan."""
        self.draft = plan
        orders = {
            k: replace(self._order(k), values=plan[k], prices=prices[k], pull=pull[k])
            for k in self._hopeful
        }
        for k, solved in self._solve("agreeing on the operations", orders).items():
            if solved.reliable:
                at = np.where(self._says[k], solved.values, plan[k])
                slopes = self._says[k] * (prices[k] - 2 * pull[k] * (at - plan[k]))
                self.cuts[k].append(Cut(at, solved.cost_mw, slopes))
        return np.where(self._says, self._values(), plan)

    def solve_held(self, values: np.ndarray, known: Plan | None = None) -> Plan:
        """Only the periods that differ from the `known` plan are solved again."""
        changed = [k for k in self._hopeful if not known or (values[k] != known.values[k]).any()]
        orders = {k: replace(self._order(k), values=values[k]) for k in changed}
        found = self._solve("trying positions", orders)
        return self._plan(values, found, known)

    def tolerate(self, plan: Plan) -> Plan | None:
        """The plan, if the periods that it leaves broken need be no better than at present."""
        unmet = [k for k in np.flatnonzero(plan.broken).tolist() if self._orders[k].insist]
        if not unmet:
            return None
        for k in unmet:
            self._orders[k], self.cuts[k] = replace(self._orders[k], insist=False), []
        orders = {k: replace(self._order(k), values=plan.values[k]) for k in unmet}
        found = self._solve("limits that stay", orders)
        self.best = None
        return self._plan(plan.values, found, plan)

    def _order(self, period: int) -> Order:
        return replace(self._orders[period], warm=self._latest[period].warm)

    def _solve(self, stage: str, orders: dict[int, Order]) -> dict[int, Solved]:
        results = self._crew.run(stage, solves.solve, list(orders.values()))
        found = dict(zip(orders, results, strict=True))
        for k, solved in found.items():
            if solved.reliable:
                self._latest[k] = solved
        return found

    def _plan(self, values: np.ndarray, found: dict[int, Solved], known: Plan | None) -> Plan:
        solved = [found.get(k, old) for k, old in enumerate(known.solved if known else self.free)]
        cost, violation = np.zeros((2, len(solved)))
        for k in self._hopeful:
            cost[k], violation[k] = solved[k].cost_mw, solved[k].violation_pu
        for k in found:
            self.cuts[k].append(self._cut(k, values[k], solved[k]))
        total = self.hours @ cost + self.price_mwh * operations(self.present, values).sum()
        plan = Plan(values, solved, cost, violation > 0, float(violation.sum()), float(total))
        if not self.best or plan.cost_mwh < self.best.cost_mwh:
            self.best = plan
        return plan

    def _cut(self, period: int, values: np.ndarray, solved: Solved) -> Cut:
        """If the solve failed, all that is known is that the cost falls towards the optimum."""
        if solved.reliable:
            return Cut(values, solved.cost_mw, np.nan_to_num(solved.slopes))
        away = self._says[period] * (values - self.optima[period])
        rise = max(solved.cost_mw - self.free[period].cost_mw, 0.0)
        direction = self.first_pull * away
        return Cut(values, solved.cost_mw, 2 * rise * direction / (direction @ away or math.inf))

    def _values(self) -> np.ndarray:
        return _filled((solved.values for solved in self._latest), self.present)

    def _first_pull(self) -> np.ndarray:
        """In MW per unit squared. A larger device gets more for the same share of its range."""
        size = np.array([device.span_pu for device in self.devices])
        span = np.array([device.span or 1.0 for device in self.devices])
        loss_mw = self.energy_mwh / self.hours.sum() or 1.0
        return tuning.FIRST_PULL * loss_mw * size / (size.sum() or 1.0) / span**2


def _filled(rows: Iterable[np.ndarray], present: np.ndarray) -> np.ndarray:
    values = np.array(list(rows))
    return np.where(np.isfinite(values), values, present)
