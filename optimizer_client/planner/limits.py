"""The table of limits: how far each may be exceeded, and what its excess costs.

An *excess* counts from the limit less its margin. Each limit has *room* for the excess that it has
at present, plus the tolerance; most have none. An excess beyond the room is a *breach*.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.planner import tuning
from orpd.network.limits import BASE_CASE, FEASIBLE_PU

VOLTAGES = {"low-voltage": -1.0, "high-voltage": 1.0}  # with the sign of the voltage in the excess
COLLAPSE = "collapse"
WITH_SENSITIVITIES = (*VOLTAGES, "branch-flow", COLLAPSE)  # the evaluator gives their slopes
OBJECTIVE = Limit(BASE_CASE, "objective")  # its stability terms, which are cut like a limit
DEVIATION = "voltage-deviation"  # the program has a ceiling on it exactly
Group = tuple[int, str, int]  # a state, a kind and an element
BASE, AFTER, REVIVED = range(3)  # the last: after a contingency that has no solution at present
_NAMES = {
    "low-voltage": "low voltage at bus",
    "high-voltage": "high voltage at bus",
    "branch-flow": "flow on",
    "low-mvar": "lowest MVAr of generator",
    "high-mvar": "highest MVAr of generator",
    "low-mw": "lowest MW of slack",
    "high-mw": "highest MW of slack",
    "eigenvalue": "critical eigenvalue",
}


def near_pu(limit: Limit) -> float:
    """From so near, a limit is watched. It is also the scale on which kinds are compared."""
    return tuning.NEAR_VOLTAGE_PU if limit.kind in VOLTAGES else tuning.NEAR_FLOW_PU


class Ceiling(NamedTuple):
    """On a term of a front. Its excess counts in the term's `span` along the front."""

    level: float
    span: float
    price: float


class Limits:
    def __init__(
        self,
        problem: Problem,
        margins: Mapping[Limit, float],
        before: Inspection,
        excess_price: float,
    ) -> None:
        """`before` is of the present settings. `excess_price` is that of a pu of voltage."""
        self.margins, self.excess_price, self._before = margins, excess_price, before
        self._problem, self.network = problem, problem._model
        self.with_margins = self._allowing({})
        counts = [c.violation_count for c in before.contingencies]
        failing = np.flatnonzero(counts or [o.violation_count for o in before.outages]).tolist()
        failing = [k for k in failing if k < problem._security_count]
        self.at_present = self.with_margins._broken(None, failing) if before.converged else {}
        self.unsolved = {key.contingency for key in self.at_present if key.kind == COLLAPSE}
        self.failing = sorted(set(failing) - self.unsolved)  # the others that break a limit
        self._rooms = {key: pu + self._tolerance(key, pu) for key, pu in self.at_present.items()}
        self._by_mw = {self.group(key) for key in problem._overloaded_by_mw(before)}
        self.ceilings: dict[str, Ceiling] = {}  # by the name of the term

    def room(self, limit: Limit) -> float:
        if limit.contingency in self.unsolved or limit.kind in self.ceilings:
            return np.inf
        return self._rooms.get(limit, 0.0)

    def group(self, limit: Limit) -> Group:
        """A bus or a branch counts once in the base case, and once with its worst contingency.

        Of the contingencies that had no solution, only the worst excess of each kind counts.
        """
        contingency, kind, element = limit
        if kind == COLLAPSE:
            return AFTER, kind, contingency
        if contingency in self.unsolved:
            return REVIVED, kind, 0
        return BASE if contingency == BASE_CASE else AFTER, kind, element

    def price(self, group: Group) -> float:
        """Of a pu of excess. Taps could push MW onto other paths, but only at a great loss."""
        state, kind, _ = group
        if kind in self.ceilings:
            return self.ceilings[kind].price
        if kind == COLLAPSE or group in self._by_mw or group[:2] == (REVIVED, "branch-flow"):
            return 0.0
        only_margin = state == BASE and self._is_inside_margin(Limit(BASE_CASE, *group[1:]))
        in_full = not (only_margin or state == REVIVED or kind == "branch-flow")
        return self.excess_price * (1.0 if in_full else tuning.LESSER_PRICE)

    def beyond_limit(self, limit: Limit, excess: float) -> float:
        """An excess, without the margin."""
        return excess - self.margins.get(limit, 0.0)

    @cached_property
    def with_room(self) -> Problem:
        """The problem that a dispatch meets if it breaches nothing."""
        return self._allowing(self._rooms)

    def as_left(self, broken: Iterable[Limit]) -> Problem:
        """The same with room only for the buses, branches and contingencies of these limits."""
        broken = list(broken)
        groups = {self.group(limit) for limit in broken}
        groups |= {(AFTER, COLLAPSE, limit.contingency) for limit in broken}
        return self._allowing({k: pu for k, pu in self._rooms.items() if self.group(k) in groups})

    def is_no_worse(self, settings: np.ndarray) -> bool:
        """Than at present, with no tolerance; for settings that breach nothing."""
        if self._rooms == self.at_present:
            return True
        batch = self._allowing(self.at_present).evaluate(settings, outages=self.failing)
        return bool(batch.max_violation_pu[0] <= FEASIBLE_PU)

    def name(self, limit: Limit) -> str:
        """As in "low voltage at bus 31 after 25-30"."""
        problem, (contingency, kind, element) = self._problem, limit
        grid, text = problem._model.grid, _NAMES.get(kind, kind)
        if kind == "branch-flow":
            text += f" {grid.branches.id[element]}"
        elif kind.startswith(("low-", "high-")):
            text += (
                f" {problem.bus_ids[element if kind in VOLTAGES else grid.plants.node[element]]}"
            )
        names = problem.contingencies or [outage.id for outage in problem.outages]
        return text if contingency == BASE_CASE else f"{text} after {names[contingency]}"

    def _is_inside_margin(self, limit: Limit) -> bool:
        """At present, without breaking the limit itself."""
        return self.beyond_limit(limit, self.at_present.get(limit, np.inf)) <= FEASIBLE_PU

    def _allowing(self, rooms: Mapping[Limit, float]) -> Problem:
        allowed = {key: -pu for key, pu in self.margins.items()}
        allowed |= {key: self.beyond_limit(key, pu) for key, pu in rooms.items()}
        return self._problem._allowing(allowed) if allowed else self._problem

    def _tolerance(self, limit: Limit, excess: float) -> float:
        rules = self._problem._spec.rules
        if self.beyond_limit(limit, excess) <= FEASIBLE_PU or not rules.is_tolerant:
            return 0.0
        if limit.kind != "branch-flow":
            return (rules.voltage_tolerance_pu or 0.0) * (limit.kind in VOLTAGES)
        in_base_case = self._ratings_pu.get((False, limit.element), 0.0)
        rating = self._ratings_pu.get((limit.contingency != BASE_CASE, limit.element), in_base_case)
        return rating * (rules.flow_tolerance_percent or 0.0) / 100

    @cached_property
    def _ratings_pu(self) -> dict[tuple[bool, int], float]:
        """Of each branch that is overloaded at present: after a contingency, or before any."""
        index = {branch.id: k for k, branch in enumerate(self._before.branches)}
        ratings: dict[tuple[bool, int], float] = {}
        for found in (v for v in self._before.violations if v.kind == "branch-flow"):
            key = found.outage is not None, index[found.element]
            rating = found.excess_pu * found.limit / (abs(found.value) - found.limit)
            ratings[key] = min(rating, ratings.get(key, np.inf))
        return ratings
