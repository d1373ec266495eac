"""A method under an operator's rules, and the choice between its answer and doing nothing."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective
from optimizer_client.optimization.method import Method
from optimizer_client.planner.rules import under_rules
from optimizer_client.search.bookkeeping import Search, SearchStopped

if TYPE_CHECKING:
    from optimizer_client.planner.state import State

_PROBE_SHARE = 0.3  # of the time, for finding what a population method need not meet
_SET_BY_MW = ("branch-flow", "slack-power", "no-solution", "splits-network")


class Planning:
    def __init__(self, problem: Problem, method: Method, before: Inspection) -> None:
        """Raises `InputError` if the problem's rules contradict its limits."""
        self.problem, self.method, self.before = problem, method, before
        self.ruled, self._margins = under_rules(problem)
        self.state: State | None = None  # of the planner, once it has begun
        self.found: np.ndarray | None = None  # the plans of a sweep

    def run(self, search: Search) -> None:
        """However it ends, `search.best` keeps the rules."""
        if not self.method.is_solver:
            self._set_limits(search)
            self.method.run_population(search)
            return
        from optimizer_client.planner import methods

        self.method.check(search)
        with search.stoppable():
            if search.objective.pareto:
                self._sweep(search)
                return
            self.state = self.begin(search)
            (methods.auto if self.method.name == "auto" else methods.interior_point)(self.state)
            self.state.has_finished = True

    def begin(self, search: Search, priced: bool = True) -> State:
        from optimizer_client.planner.state import State

        return State(search, self.ruled, self._margins, self.before, priced)

    @property
    def may_stay(self) -> bool:
        """Whether the present settings are a dispatch at all: solved, and on their positions."""
        misplaced = any(violation.kind == "control" for violation in self.before.violations)
        return self.before.converged and not (misplaced or self.problem._forced.any())

    def prefers_present(self, search: Search) -> bool:
        """Whether the best dispatch is not worth its moves, or is worse than the present one."""
        if not (search.best and self.may_stay):
            return False
        present = float(np.nan_to_num(search.objective.value(self.before), posinf=0, neginf=0))
        least_gain = self.problem._spec.rules.gain_per_plan * abs(present)
        if self.method.is_solver and self.state:
            return not self.state.plan.merit.is_worth(self.state.present.merit, least_gain)
        if not (search.relaxed or self._margins or least_gain):
            return False
        if (
            not self.before.feasible
            and not search.problem.evaluate(self.problem.present).feasible[0]
        ):
            return False
        return not (search.best.feasible and search.best.objective < present - least_gain)

    def _set_limits(self, search: Search) -> None:
        """A population method cannot tell which limits are hopeless, so `ip` finds them first."""
        margins = {limit: -pu for limit, pu in self._margins.items()}
        search.problem = self.ruled._allowing(margins) if margins else self.ruled
        if self.method.plain or not any(v.kind in _SET_BY_MW for v in self.before.violations):
            return
        from optimizer_client.planner.methods import interior_point

        search.report("finding the limits that cannot be met")
        probe = search.beside(self.ruled, Objective(), _PROBE_SHARE * search.seconds_left)
        with suppress(SearchStopped), probe.stoppable():
            self.state = self.begin(probe, priced=False)
            interior_point(self.state)
            self.state.has_finished = True
        if self.state:
            self.state.hand_over(search)

    def _sweep(self, search: Search) -> None:
        from optimizer_client.planner.front import sweep_front

        found = [self.problem.present]
        try:
            sweep_front(search, partial(self.begin, priced=False), found)
        finally:
            self.found = np.array(found)
