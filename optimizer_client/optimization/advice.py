"""What is said beside a dispatch: what binds, what security costs, where MVAr lack, and a bound."""

from contextlib import suppress

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.optimization.clock import Clock
from optimizer_client.optimization.planning import Planner
from optimizer_client.results.security import BindingLimit, binding_limits
from optimizer_client.search.bookkeeping import Search, SearchStopped
from optimizer_client.solvers import Bound, Support, lower_bound, reactive_support

# The most that is spent on a piece of advice that nobody asked for: as long as the search, within
_ADVICE_S = (5.0, 60.0)


class Advice:
    def __init__(
        self,
        planner: Planner,
        search: Search,
        clock: Clock,
        settings: np.ndarray,
        after: Inspection,
    ) -> None:
        self._planner, self._problem, self._search = planner, planner.problem, search
        self._clock, self._settings, self._after = clock, settings, after
        self._unasked_s = float(np.clip(search.seconds, *_ADVICE_S))
        self.bound = Bound(None, False)
        self.support: tuple[Support, ...] = ()
        self.binding: tuple[BindingLimit, ...] = ()
        self.loss_without_contingencies_mw: float | None = None

    def gather(self, *, explain: bool, bound: bool, acceptable: bool) -> None:
        """A dispatch is `acceptable` if it is feasible, or no worse than the present one."""
        after, warnings = self._after, self._search.warnings
        in_base_case = [v for v in after.violations if v.outage is None] or not after.buses
        try:
            with self._clock.guarded():
                if explain and self._problem.contingencies and after.buses:
                    self._find_binding()
                    alone = not self._search.objective.pareto
                    if acceptable and alone and self._planner.method.is_solver:
                        self._price_security(0.5 if bound else 1.0)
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
            among = sorted(self._search.suspects) or None
            self.binding = binding_limits(self._problem, self._settings, self._after, among)

    def _price_security(self, share_of_time: float) -> None:
        search = self._search
        if self._clock.may_go_on():
            search.report("optimising without the contingencies")
            planner = self._planner.without_contingencies()
            plain = Search(
                planner.problem,
                search.objective,
                seed=search.seed,
                max_moves=search.max_moves,
                time_limit_s=self._clock.seconds_left * share_of_time,
                stop=self._clock.stop,
                limits=search.limits.carried_to(planner.ranged),
            )
            with suppress(SearchStopped):
                secure = plain.evaluate(self._settings)
                planner.run(plain)
                plain.check()
                best = plain.best  # which must not be the worse one
                better = (
                    best and best.feasible and best.objective < plain.objective.value(secure)[0]
                )
                loss_mw = best.figures["loss_mw"] if best and better else secure.loss_mw[0]
                self.loss_without_contingencies_mw = float(loss_mw)
                return
        search.warnings.append("the cost of security is not known: the run ended first")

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
