"""One optimisation: the search, the evaluator's verdict on its answer, and the advice after it."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from optimizer_client.errors import EvaluatorError, InputError
from optimizer_client.evaluation.batch import Status
from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective, ObjectiveLike
from optimizer_client.optimization.method import Method, choose_algorithm
from optimizer_client.optimization.planning import Planner
from optimizer_client.optimization.printing import with_few_decimals
from optimizer_client.optimization.start import Start, read_start
from optimizer_client.results.order import Step, switching_order
from optimizer_client.results.result import Result
from optimizer_client.results.security import BindingLimit, binding_limits
from optimizer_client.search.bookkeeping import Best, Progress, Search, SearchStopped
from optimizer_client.solvers import Bound, Support, lower_bound, reactive_support

_MODES = 5
_MODES_COST = 5  # an inspection with modes, in those without
_CONTINGENCY_PASSES = 2  # kept back for the last check, which may be slower than the first
_ORDER_S, _ORDERED = 2e-6, 1000  # for each bus and action, up to so many, to put them in order
_UNNOTICED_S = 0.5
_BOUND_SHARE = 0.3  # of a time limit, kept back for a bound that was asked for
_ADVICE_SHARE = 0.15  # of a time limit, kept back if advice may follow the search
_ADVICE_S = 60.0  # the most that is spent on each piece of advice that nobody asked for


def optimize(
    problem: Problem,
    algorithm: str | type = "auto",
    *,
    objective: ObjectiveLike | Objective | None = None,
    seed: int = 1,
    population: int | None = None,
    generations: int | None = None,
    max_evaluations: int | None = None,
    max_moves: int | None = None,
    time_limit_s: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    plain: bool = False,
    bound: bool = False,
    explain: bool = True,
    start: Start | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Search for the best feasible dispatch; failing that, for the least-violating one.

    `algorithm` is a name from `orpd list` or a subclass of `Algorithm`. `objective` and
    `max_moves` default to the problem file's. `bound` adds a proven lower bound on the loss.
    `explain=False` leaves out the weakest modes, the advice on a dispatch that is not feasible, and
    what binds under contingencies and what they cost. `start` is an earlier dispatch to go on from:
    a `Result`, values by control id, or one value per control.

    The best so far is returned when `time_limit_s` runs out, when `stop` is set, on Ctrl-C, and
    when the evaluator is lost; `Result.ended` says which.
    """
    _check(problem, seed=seed, max_moves=max_moves, time_limit_s=time_limit_s)
    spec = problem._spec
    goal = spec.objective if objective is None else Objective.parse(objective)
    if "cost" in goal.names and not problem.priced:
        raise InputError("objective: cost needs prices, in the [costs] table of a problem file")
    if "reactive-reserve" in goal.names:
        problem._check_current("the objective reactive-reserve")
    chosen = choose_algorithm(algorithm, goal)
    method = Method(
        chosen, population, generations, max_evaluations, parameters, plain, spec.min_gain
    )
    planner = Planner(problem, method)
    run = _Run(
        problem,
        planner,
        time_limit_s or math.inf,
        stop or threading.Event(),
        bound,
        explain,
        progress,
        int(seed),
    )
    method.min_gain += spec.rules.gain_per_move * abs(
        np.nan_to_num(goal.value(run.before), posinf=0)
    )
    limits = planner.limits(run.before)
    search = Search(
        problem,
        goal,
        seed=seed,
        max_moves=spec.max_moves if max_moves is None else max_moves,
        time_limit_s=run.seconds_to_search(),
        stop=run.stop,
        progress=progress,
        limits=limits,
        start=None if start is None else read_start(limits.problem, start),
    )
    return run.complete(method, search)


def _check(problem: Problem, *, time_limit_s: float | None, **counts: int | None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from Evaluator.load, got {type(problem).__name__}")
    for name, count in counts.items():
        if not (isinstance(count, Integral) and count >= 0) and (name, count) != (
            "max_moves",
            None,
        ):
            raise InputError(f"{name} must be a whole number, 0 or more, got {count!r}")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and time_limit_s > 0):
        raise InputError(f"the time limit must be above 0 seconds, got {time_limit_s!r}")


def _may_lack_mvar(state: Inspection) -> bool:
    """In the base case or under an outage."""
    return not state.converged or any(not (v.by_mw or v.contingency) for v in state.violations)


@dataclass
class _Run:
    problem: Problem
    planner: Planner
    time_limit_s: float
    stop: threading.Event
    wants_bound: bool
    explain: bool
    progress: Callable[[Progress], None] | None
    seed: int
    ended: str = "finished"
    error: str | None = None
    bound: Bound = field(default_factory=lambda: Bound(None, False))
    support: tuple[Support, ...] = ()
    binding: tuple[BindingLimit, ...] = ()
    loss_without_contingencies_mw: float | None = None
    no_worse: bool = False

    def __post_init__(self) -> None:
        self._started = time.monotonic()
        self._base_case_s = math.inf
        self.before = self.problem.inspect(modes=0, progress=self._report_first_check)
        whole_s = time.monotonic() - self._started
        self._base_case_s = min(self._base_case_s, whole_s)
        self._contingencies_s = whole_s - self._base_case_s

    def seconds_to_search(self) -> float:
        """What is left of the limit, less the time that the steps after the search will need."""
        advises = self.explain and (not self.before.feasible or self.problem.contingencies)
        share = _BOUND_SHARE if self.wants_bound else _ADVICE_SHARE if advises else 0.0
        left = self._seconds_left()
        searching = max(left * (1 - share) - _MODES_COST * self._base_case_s, left / 3)
        ordering = (
            _ORDER_S
            * len(self.problem.bus_ids)
            * self.explain
            * min(len(self.problem.controls), _ORDERED)
        )
        return (
            searching
            - min(ordering, searching * _ADVICE_SHARE)
            - _CONTINGENCY_PASSES * self._contingencies_s
        )

    def complete(self, method: Method, search: Search) -> Result:
        if self._out_of_time():
            self.ended = "time-limit"
            search.warnings.append(
                "no time was left to search: the contingencies of one candidate take "
                f"{self._contingencies_s:.1f} s"
            )
        else:
            self._search(method, search)
        seconds, evaluations = search.seconds, search.evaluations
        settings, after = self._answer(method, search)
        steps = self._order(search, settings, after)
        self._advise(method, search, settings, after)
        if not self.before.converged:
            search.warnings.append("the power flow does not converge at the present settings")
        return Result._of(
            self.problem,
            settings,
            self.before,
            after,
            search.warnings,
            algorithm=method.name,
            objective=search.objective,
            seed=self.seed,
            max_moves=search.max_moves,
            evaluations=evaluations,
            seconds=seconds,
            ended=self.ended,
            error=self.error,
            history=tuple(search.history),
            front=method.front,
            lower_bound_mw=self.bound.loss_mw if self.wants_bound else None,
            proved_infeasible=self.bound.infeasible and not after.feasible,
            support=self.support,
            binding=self.binding,
            steps=steps,
            no_worse=self.no_worse and not after.feasible,
            loss_without_contingencies_mw=self.loss_without_contingencies_mw,
        )

    def _search(self, method: Method, search: Search) -> None:
        try:
            self.planner.run(search, self.before)
            search.check()  # a solver may return quietly when it is stopped
        except SearchStopped:
            self.ended = "interrupted" if self.stop.is_set() else "time-limit"
        except KeyboardInterrupt:
            self.ended = "interrupted"
        except EvaluatorError as error:
            if search.best is None:
                raise
            self._lost(error)

    def _answer(self, method: Method, search: Search) -> tuple[np.ndarray, Inspection]:
        """The settings to give, and the evaluator's account of them."""
        best, front = search.best, method.front
        if best is None:
            return self.problem.present.copy(), self.before
        if not self.error:
            try:
                settings = (
                    front.settings[front.compromise].copy() if front else self._choose(search, best)
                )
                self.no_worse |= bool(front)
                return settings, self._check_answer(search, settings)
            except KeyboardInterrupt:
                self.ended = "interrupted"
            except EvaluatorError as error:
                self._lost(error)
        method.front = None
        search.warnings.append("the figures are those of the last evaluation, without details")
        known: dict[str, Any] = {"violation_pu": best.violation_pu, **best.figures}
        return best.settings, Inspection(
            Status.CONVERGED, best.feasible and not search.limits.made, **known
        )

    def _choose(self, search: Search, best: Best) -> np.ndarray:
        """The best dispatch as it will be printed; or the present one, if that is to stay."""
        if self.planner.prefers_present(search, self.before):
            self.no_worse = True
            return self.problem.present.copy()
        self.no_worse = best.feasible
        if search.moved(best.settings).any():
            search.warnings += self.planner.warnings(search)
        hurried = (
            self.stop.is_set() or self._seconds_left() < _CONTINGENCY_PASSES * self._contingencies_s
        )
        return (
            best.settings
            if hurried and self.problem.contingencies
            else with_few_decimals(search, best)
        )

    def _order(self, search: Search, settings: np.ndarray, after: Inspection) -> tuple[Step, ...]:
        if not (self.explain and after.buses):
            return ()
        try:
            search.report("ordering the actions")
            return switching_order(
                self.problem, settings, self.before, lambda: not self._may_go_on()
            )
        except KeyboardInterrupt:
            self.ended = "interrupted"
        except EvaluatorError as error:
            self._lost(error)
        return ()

    def _check_answer(self, search: Search, settings: np.ndarray) -> Inspection:
        hurried = self.stop.is_set() or self._seconds_left() < self._contingencies_s
        if self.problem.contingencies and hurried and not search.moved(settings).any():
            return self.before
        return self.problem.inspect(
            settings,
            modes=self._modes(search),
            progress=lambda done, total: search.report("checking the answer", done / total),
        )

    def _report_first_check(self, done: int, total: int) -> None:
        seconds = time.monotonic() - self._started
        self._base_case_s = min(self._base_case_s, seconds)
        if self.progress:
            stage = "checking the present settings"
            self.progress(Progress(stage, done / total, 0, 0.0, math.inf, math.inf, False))

    def _modes(self, search: Search) -> int:
        if not self.explain:
            return 0
        left = self._seconds_left() - self._contingencies_s
        if self._base_case_s * _MODES_COST / 2 > max(left, _UNNOTICED_S):
            search.warnings.append("no time was left to find the weakest buses")
            return 0
        return _MODES

    def _advise(
        self, method: Method, search: Search, settings: np.ndarray, after: Inspection
    ) -> None:
        needed = self.explain and not after.feasible
        try:
            if self.explain and self.problem.contingencies and after.buses:
                self._explain_security(method, search, settings, after)
            if needed and _may_lack_mvar(after) and self._may_go_on():
                search.report("looking for where MVAr would help")
                seconds = min(self._seconds_left() / 2, _ADVICE_S)
                self.support = reactive_support(
                    self.problem, settings, after, seconds, stop=self.stop
                )
            if (needed or self.wants_bound) and self._may_go_on():
                search.report("bounding the loss" if after.feasible else "seeking a proof")
                seconds = min(self._seconds_left(), math.inf if self.wants_bound else _ADVICE_S)
                self.bound = lower_bound(self.problem, seconds, stop=self.stop)
        except KeyboardInterrupt:
            self.ended = "interrupted"
        except EvaluatorError as error:
            self._lost(error)
        except (RuntimeError, MemoryError) as error:  # from a solver's library; the answer stands
            search.warnings.append(f"the steps after the search failed: {error!r}")
        if self.wants_bound and self.bound.loss_mw is None and not self.bound.infeasible:
            why = "the relaxation was not solved" if self._may_go_on() else "the run ended first"
            if self.problem._power_flow.distributed_slack:
                why = "the relaxation needs a single slack"
            search.warnings.append(f"no lower bound was proved: {why}")

    def _explain_security(
        self, method: Method, search: Search, settings: np.ndarray, after: Inspection
    ) -> None:
        if self._may_go_on() and self._seconds_left() > self._contingencies_s:
            search.report("finding the limits that bind")
            self.binding = binding_limits(
                self.problem, settings, after, sorted(search.suspects) or None
            )
        if not ((after.feasible or self.no_worse) and method.is_solver):
            return
        if self._may_go_on():
            search.report("optimising without the contingencies")
            problem = self.problem._without_contingencies()
            planner = Planner(problem, method)
            plain = Search(
                problem,
                search.objective,
                seed=self.seed,
                max_moves=search.max_moves,
                time_limit_s=self._seconds_left() / (2 if self.wants_bound else 1),
                stop=self.stop,
                limits=search.limits.carried_to(planner.limits().given),
            )
            with suppress(SearchStopped):
                plain.evaluate(settings)  # so that its answer is never the worse one
                planner.run(plain, self.before)
                plain.check()
                assert plain.best
                self.loss_without_contingencies_mw = plain.best.figures["loss_mw"]
                return
        search.warnings.append("the cost of security is not known: the run ended first")

    def _out_of_time(self) -> bool:
        """Not even one candidate could meet the contingencies, and then be checked."""
        needed = _CONTINGENCY_PASSES * self._contingencies_s
        return needed > max(self._seconds_left(), _UNNOTICED_S)

    def _lost(self, error: EvaluatorError) -> None:
        self.ended, self.error = "evaluator-lost", str(error)

    def _may_go_on(self) -> bool:
        cut_short = self.stop.is_set() or self.ended in ("interrupted", "evaluator-lost")
        return not cut_short and self._seconds_left() > 0

    def _seconds_left(self) -> float:
        return self.time_limit_s - (time.monotonic() - self._started)
