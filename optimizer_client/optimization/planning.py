"""A method under an operator's rules, and the choice between its answer and doing nothing."""

from contextlib import suppress

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective
from optimizer_client.inputs.rules import Rules
from optimizer_client.optimization import ruled
from optimizer_client.optimization.method import Method
from optimizer_client.search.bookkeeping import Search, SearchStopped
from optimizer_client.search.concessions import Concessions
from optimizer_client.solvers import concede_unmet, put_on_steps
from orpd.network.names import listing

_PROBE_SHARE = 0.3  # of the time, for finding what a population method need not meet
_STEPS_SHARE = 0.2  # of the time, kept back for putting the targets on their steps


class Planner:
    def __init__(self, problem: Problem, method: Method) -> None:
        """Raises `InputError` if the problem's rules contradict its limits."""
        self._problem, self._method = problem, method
        self.rules: Rules = problem._spec.rules
        self._margins = ruled.margins_pu(problem, self.rules)
        self._within = ruled.within_largest_changes(problem, self.rules)
        self._stepped = ruled.with_voltage_steps(self._within, self.rules, self._margins)
        self._rounds_later = self.rules.has_steps and method.is_solver

    def limits(self, before: Inspection | None = None) -> Concessions:
        """Those with which a search begins."""
        problem = self._stepped
        if self._rounds_later:
            problem = ruled.without_steps(self._stepped, self._within)
        return Concessions(problem, self._margins, before)

    def run(self, search: Search, before: Inspection) -> None:
        """However it ends, `search.best` keeps the rules, unless the evaluator is lost."""
        if not (self._method.is_solver or self._method.plain) and _is_broken_by_mw(before):
            self._concede_first(search)
        if not self._rounds_later:
            self._method.run(search)
            return
        try:
            with search.keeping_back(_STEPS_SHARE):
                self._method.run(search)
                search.check()
        except (SearchStopped, KeyboardInterrupt) as error:
            with (
                search.keeping_back(float(isinstance(error, KeyboardInterrupt))),
                suppress(SearchStopped),
            ):
                self._round(search)
            raise
        self._round(search)

    def prefers_present(self, search: Search, before: Inspection) -> bool:
        """Whether the best dispatch is not worth its moves, or is worse than the present one."""
        best, limits = search.best, search.limits
        if not (best and before.converged) or self._problem._forced.any():
            return False
        if not (limits.made or self._margins is not None or self.rules.gain_per_plan):
            return False
        if any(violation.kind == "control" for violation in before.violations):
            return False
        if not (before.feasible or (limits.made and limits.spares_present())):
            return False
        present = float(search.objective.value(before))
        least_gain = self.rules.gain_per_plan * abs(present)
        return not (best.feasible and best.score.objective < present - least_gain)

    def warnings(self, search: Search) -> list[str]:
        if not (lost := search.limits.lost_margins):
            return []
        buses = listing(self._problem.bus_ids[np.array(lost)], 10)
        return [f"the voltage margin cannot be kept at bus {buses}"]

    def _concede_first(self, search: Search) -> None:
        """A population method cannot tell which limits are hopeless, so Ipopt does."""
        search.report("finding the limits that cannot be met")
        limits = search.limits.carried_to(ruled.without_steps(self._stepped, self._within))
        probe = search.beside(limits, Objective(), _PROBE_SHARE)
        with suppress(SearchStopped):
            concede_unmet(probe)
        search.restart(limits.carried_to(self._stepped))

    def _round(self, search: Search) -> None:
        if best := search.best:
            search.restart(search.limits.carried_to(self._stepped))
            search.report("putting the targets on their steps", 0.95)
            put_on_steps(search, best.settings, best.feasible)


def _is_broken_by_mw(state: Inspection) -> bool:
    kinds = ("branch-flow", "slack-power", "no-solution", "splits-network")
    return any(violation.kind in kinds for violation in state.violations)
