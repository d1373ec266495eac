"""What is said beside a dispatch: what its moves are for, what binds, what security costs, why
limits are left broken, where MVAr lack, and a bound. None of it takes time from the search."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.optimization.answer import Answer
from optimizer_client.optimization.clock import Clock
from optimizer_client.optimization.planning import Planning
from optimizer_client.results.actions import Purpose
from optimizer_client.results.security import BindingLimit, binding_limits
from optimizer_client.results.unmet import LimitKey, Trial, key_of_limit
from optimizer_client.search.bookkeeping import Search, SearchStopped
from optimizer_client.solvers import Bound, Support, lower_bound, reactive_support

if TYPE_CHECKING:
    from optimizer_client.planner.cures import Freer
    from optimizer_client.planner.judge import Verdict
    from optimizer_client.planner.state import State

# The most that is spent on a piece of advice that nobody asked for: as long as the search, within
_ADVICE_S = (5.0, 60.0)


class Advice:
    def __init__(
        self, planning: Planning, search: Search, clock: Clock, answer: Answer, after: Inspection
    ) -> None:
        self._planning, self._problem, self._search = planning, planning.problem, search
        self._clock, self._settings, self._after = clock, answer.settings, after
        self._is_a_plan = after.feasible or answer.within_tolerance
        self._unasked_s = float(np.clip(search.seconds, *_ADVICE_S))
        self.bound = Bound(None, False)
        self.support: tuple[Support, ...] = ()
        self.binding: tuple[BindingLimit, ...] = ()
        self.loss_without_contingencies_mw: float | None = None
        self.purposes: tuple[Purpose, ...] = ()
        self.trials: dict[LimitKey, Trial] = {}

    def find_purposes(self) -> None:
        """They take one flow for each move, so a time limit that has passed does not stop them."""
        from optimizer_client.planner.purposes import purposes

        if self._search.moved(self._settings).any() and self._clock.ended != "interrupted":
            with self._clock.guarded(), suppress(SearchStopped):
                self.purposes = tuple(purposes(self._state))

    def gather(self, *, explain: bool, bound: bool) -> None:
        after, warnings = self._after, self._search.warnings
        in_base_case = [v for v in after.violations if v.outage is None] or not after.buses
        try:
            with self._clock.guarded():
                if explain and self._problem.contingencies and after.buses:
                    self._find_binding()
                    alone = not self._search.objective.pareto
                    if self._is_a_plan and alone and self._planning.method.is_solver:
                        self._price_security(0.5)
                if explain and self._is_a_plan and not after.feasible and after.buses:
                    self._try_unmet_limits()
                if explain and not after.feasible:
                    self._find_support()
                if bound or (explain and in_base_case and not after.feasible):
                    self._prove(bound)
        except (RuntimeError, MemoryError) as error:  # from a solver's library; the answer stands
            warnings.append(f"the steps after the search failed: {error!r}")
        if bound and self.bound.loss_mw is None and not self.bound.infeasible:
            going_on = self._clock.may_go_on()
            why = "the relaxation was not solved" if going_on else "the run ended first"
            warnings.append(f"no lower bound was proved: {why}")
        warnings += filter(None, [self.bound.note])

    def _find_binding(self) -> None:
        if self._clock.may_go_on(1):
            self._search.report("finding the limits that bind")
            among = self._planning.state.judge.watched if self._planning.state else None
            self.binding = binding_limits(self._problem, self._settings, self._after, among)

    @cached_property
    def _state(self) -> State:
        """The planner's, with the answer as its plan."""
        state = self._planning.state if self._planning.method.is_solver else None
        state = state or self._planning.begin(self._search.extended())
        state.search.extended()
        state.has_finished = self._clock.ended == "finished"
        if not np.array_equal(state.plan.settings, self._settings):
            failing = [
                k for k, after in enumerate(self._after.contingencies) if after.violation_count
            ]
            watched = state.judge.watched
            state.plan = state.judge.verdict(
                self._settings, watched and sorted({*watched, *failing})
            )
        return state

    def _price_security(self, share_of_time: float) -> None:
        search = self._search
        if self._clock.may_go_on():
            search.report("optimising without the contingencies")
            plain = self._problem._without_contingencies()
            with suppress(SearchStopped):
                plan = self._search_again(
                    plain, search.max_moves, self._clock.seconds_left * share_of_time
                )
                value = search.objective.value
                better = not plan.merit.breach_pu and value(plan.base)[0] < value(self._after)
                loss_mw = plan.base.loss_mw[0] if better else self._after.loss_mw
                self.loss_without_contingencies_mw = float(loss_mw)
                return
        search.warnings.append("the cost of security is not known: the run ended first")

    def _search_again(self, problem: Problem, max_moves: int | None, seconds: float) -> Verdict:
        """The plan for a variant of the problem, within the work of a run with no time limit."""
        same = problem._security_count == self._problem._security_count
        before = self._planning.before if same else problem.inspect(modes=0)
        planning = Planning(problem, self._planning.method.as_solver(), before)
        other = self._search.beside(planning.ruled, self._search.objective.as_sum(), seconds)
        other.max_moves, other.is_patient = max_moves, False
        planning.run(other)
        assert planning.state
        return planning.state.plan

    def _try_unmet_limits(self) -> None:
        from optimizer_client.planner.cures import trials

        if self._clock.may_go_on():
            self._search.report("finding why limits are left")
            with suppress(SearchStopped):
                state, seconds = self._state, min(self._clock.seconds_left / 2, self._unasked_s)
                with state.search.extended(seconds).stoppable():
                    for limit, trial in trials(state, list(self._freer_searches(seconds))):
                        self.trials[key_of_limit(self._problem, limit)] = trial

    def _freer_searches(self, seconds: float) -> Iterator[Freer]:
        problem, rules = self._problem, self._problem._spec.rules
        if self._search.max_moves is not None:
            yield "more-moves", partial(self._search_again, problem, None, seconds)
        if (rules.largest_voltage_change, rules.largest_position_change) != (None, None):
            freer = replace(rules, largest_voltage_change=None, largest_position_change=None)
            yield (
                "larger-change",
                partial(self._search_again, problem._with_rules(freer), None, seconds),
            )

    def _find_support(self) -> None:
        after = self._after
        modelled = (broken for broken in after.violations if broken.kind != "eigenvalue")
        curable = any(not (broken.by_mw or broken.contingency) for broken in modelled)
        if (curable or not after.converged) and self._clock.may_go_on():
            self._search.report("looking for where MVAr would help")
            seconds, stop = min(self._clock.seconds_left / 2, self._unasked_s), self._clock.stop
            self.support = reactive_support(
                self._problem, self._settings, after, seconds, stop=stop
            )

    def _prove(self, for_loss: bool) -> None:
        if self._clock.may_go_on():
            self._search.report("bounding the loss" if self._after.feasible else "seeking a proof")
            seconds = min(self._clock.seconds_left, np.inf if for_loss else self._unasked_s)
            self.bound = lower_bound(
                self._problem, seconds, stop=self._clock.stop, for_loss=for_loss
            )
