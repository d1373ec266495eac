"""A method under an operator's rules, and the choice between its answer and doing nothing."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective
from optimizer_client.optimization import ruled
from optimizer_client.optimization.method import Method
from optimizer_client.search.bookkeeping import Search, SearchStopped
from optimizer_client.search.concessions import Concessions
from optimizer_client.solvers import concede_unmet, put_on_steps
from orpd.network.names import listing

_PROBE_SHARE = 0.3  # of the time, for finding what a population method need not meet
_STEPS_SHARE = 0.2  # of the time, kept back for putting the targets on their steps
_SET_BY_MW = ("branch-flow", "slack-power", "no-solution", "splits-network")


class Planner:
    def __init__(self, problem: Problem, method: Method, before: Inspection) -> None:
        """Raises `InputError` if the problem's rules contradict its limits."""
        self.problem, self.method, self._before = problem, method, before
        self._rules = rules = problem._spec.rules
        self._margins = ruled.margins_pu(problem, rules)
        self._within = ruled.within_largest_changes(problem, rules)
        self._stepped = ruled.with_voltage_steps(self._within, rules, self._margins)
        self._rounds_later = rules.has_steps and method.is_solver
        self.ranged = self._continuous if self._rounds_later else self._stepped  # as first searched

    def limits(self) -> Concessions:
        """Those with which a search begins."""
        return Concessions(self.ranged, self._margins, self._before)

    def without_contingencies(self) -> "Planner":
        return Planner(self.problem._without_contingencies(), self.method, self._before)

    def run(self, search: Search) -> None:
        """However it ends, `search.best` keeps the rules, unless the evaluator is lost."""
        targets = sum(control.kind == "voltage" for control in self.problem.controls)
        gain = self._rules.gain_per_move / targets * abs(self._present_value(search))
        is_hopeless = any(violation.kind in _SET_BY_MW for violation in self._before.violations)
        if is_hopeless and not (self.method.is_solver or self.method.plain):
            self._concede_first(search)
        if not self._rounds_later:
            self.method.run(search, gain)
            return
        try:
            with search.keeping_back(_STEPS_SHARE):
                self.method.run(search, gain)
                search.check()
        except (SearchStopped, KeyboardInterrupt) as error:
            at_once = isinstance(error, KeyboardInterrupt)
            with search.keeping_back(float(at_once)), suppress(SearchStopped):
                self._round(search)
            raise
        self._round(search)

    @property
    def may_stay(self) -> bool:
        """Whether the present settings are a dispatch at all: solved, and on their positions."""
        misplaced = any(violation.kind == "control" for violation in self._before.violations)
        return self._before.converged and not (misplaced or self.problem._forced.any())

    def prefers_present(self, search: Search) -> bool:
        """Whether the best dispatch is not worth its moves, or is worse than the present one."""
        best, limits, before = search.best, search.limits, self._before
        if not (best and self.may_stay):
            return False
        if not (limits.made or self._margins or self._rules.gain_per_plan):
            return False
        if not (before.feasible or (limits.made and limits.spares_present())):
            return False
        present = self._present_value(search)
        least_gain = self._rules.gain_per_plan * abs(present)
        return not (best.feasible and best.score.objective < present - least_gain)

    def warnings(self, search: Search) -> list[str]:
        if not (lost := search.limits.lost_margins):
            return []
        buses = listing(self.problem.bus_ids[np.array(lost)], 10)
        return [f"the voltage margin cannot be kept at bus {buses}"]

    @cached_property
    def _continuous(self) -> Problem:
        stepped = self._rules.has_steps
        return ruled.without_steps(self._stepped, self._within) if stepped else self._within

    def _present_value(self, search: Search) -> float:
        return float(np.nan_to_num(search.objective.value(self._before), posinf=0, neginf=0))

    def _concede_first(self, search: Search) -> None:
        """A population method cannot tell which limits are hopeless, so a solver does."""
        search.report("finding the limits that cannot be met")
        limits = search.limits.carried_to(self._continuous)
        with suppress(SearchStopped):
            concede_unmet(search.beside(limits, Objective(), _PROBE_SHARE))
        search.restart(limits.carried_to(self._stepped))

    def _round(self, search: Search) -> None:
        if best := search.best:
            search.report("putting the targets on their steps", 0.95)
            search.restart(search.limits.carried_to(self._stepped))
            put_on_steps(search, best.settings, best.feasible)
