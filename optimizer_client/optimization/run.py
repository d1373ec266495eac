"""One optimisation: the search, and the evaluator's verdict on its answer."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from optimizer_client.errors import EvaluatorError, InputError
from optimizer_client.evaluation.batch import Status
from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import Objective, ObjectiveLike
from optimizer_client.optimization.advice import Advice
from optimizer_client.optimization.answer import Answer, blocked_warning, choose_answer, unmoved
from optimizer_client.optimization.clock import Clock
from optimizer_client.optimization.method import Method, choose_algorithm
from optimizer_client.optimization.planning import Planning
from optimizer_client.optimization.start import Start, read_start
from optimizer_client.results.order import Step, switching_order
from optimizer_client.results.result import Result
from optimizer_client.search.bookkeeping import Progress, Search, SearchStopped

_MODES = 5
_BOUND_SHARE = 0.3  # of a time limit, kept back for a bound that was asked for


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
    """Search for the best feasible dispatch. Limits that cannot be met are left no worse.

    `algorithm` is a name from `orpd list` or a subclass of `Algorithm`. `objective` and
    `max_moves` default to the problem file's. `bound` adds a proven lower bound on the loss.
    `explain=False` leaves out the switching order, the purposes, the weakest modes, the advice on a
    dispatch that is not feasible, and what contingencies bind and cost. `start` is an earlier
    dispatch to go on from: a `Result`, values by control id, or one value per control.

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
    max_moves = spec.max_moves if max_moves is None else max_moves
    if goal.pareto:
        method = method.for_a_front()
    clock = Clock(time_limit_s, stop)
    before = clock.first_check(problem, progress)
    planning = Planning(problem, method, before)
    search = Search(
        planning.ruled,
        goal,
        seed=seed,
        max_moves=max_moves,
        time_limit_s=clock.seconds_to_search(_BOUND_SHARE * bound, problem if explain else None),
        stop=clock.stop,
        progress=progress,
        start=None if start is None else read_start(planning.ruled, start),
    )
    return _Run(planning, search, clock, before, explain).complete(bound)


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


@dataclass
class _Run:
    planning: Planning
    search: Search
    clock: Clock
    before: Inspection
    explain: bool

    def complete(self, bound: bool) -> Result:
        search, clock, method = self.search, self.clock, self.planning.method
        self._search()
        seconds, evaluations = search.seconds, search.evaluations
        answer, after = self._answer()
        settings, history = answer.settings, list(search.history)
        if history and after.converged and not method.front and search.moved(settings).any():
            value, moves = float(search.objective.value(after)), int(search.moved(settings).sum())
            history[-1] = replace(history[-1], objective=value, moves=moves)  # as it is printed
        advice = Advice(self.planning, search, clock, answer, after)
        if self.explain and after.buses:
            advice.find_purposes()
        steps = self._order(settings) if self.explain and after.buses else ()
        advice.gather(explain=self.explain, bound=bound)
        if not self.before.converged:
            search.warnings.append("the power flow does not converge at the present settings")
        return Result._of(
            self.planning.problem,
            settings,
            self.before,
            after,
            search.warnings + blocked_warning(self.planning),
            algorithm=method.name,
            objective=search.objective,
            seed=search.seed,
            max_moves=search.max_moves,
            evaluations=evaluations,
            seconds=seconds,
            ended=clock.ended,
            error=clock.error or None,
            history=tuple(history),
            front=method.front,
            lower_bound_mw=advice.bound.loss_mw,
            proved_infeasible=advice.bound.infeasible and not after.feasible,
            support=advice.support,
            binding=advice.binding,
            steps=steps,
            no_worse=answer.no_worse and not after.feasible,
            within_tolerance=answer.within_tolerance and not after.feasible,
            purposes=advice.purposes,
            loss_without_contingencies_mw=advice.loss_without_contingencies_mw,
            _trials=advice.trials,
        )

    def _search(self) -> None:
        search, clock = self.search, self.clock
        if clock.cannot_search():
            clock.ended = "time-limit"
            search.warnings.append(
                "no time was left to search: the contingencies of one candidate take "
                f"{clock.contingencies_s:.1f} s"
            )
            return
        try:
            with clock.guarded():
                self.planning.run(search)
                search.check()  # a solver may return quietly when it is stopped
        except SearchStopped:
            clock.ended = "interrupted" if clock.stop.is_set() else "time-limit"
        if clock.error and search.best is None:
            raise EvaluatorError(clock.error)

    def _answer(self) -> tuple[Answer, Inspection]:
        """The settings to give, and the evaluator's account of them."""
        search, clock = self.search, self.clock
        if (best := search.best) is None:
            return unmoved(self.planning), self.before
        if not clock.error:
            with clock.guarded():
                may_check = not self.planning.problem.contingencies or clock.may_go_on(2)
                answer = choose_answer(self.planning, search, best, may_check)
                return answer, self._inspected(answer.settings)
        self.planning.method.front = None
        search.warnings.append("the figures are those of the last evaluation, without details")
        known: dict[str, Any] = {"violation_pu": best.violation_pu, **best.figures}
        feasible = best.feasible and not search.relaxed
        return Answer(best.settings, False, False), Inspection(Status.CONVERGED, feasible, **known)

    def _inspected(self, settings: np.ndarray) -> Inspection:
        search, problem = self.search, self.planning.problem
        if problem.contingencies and not (self.clock.may_go_on(1) or search.moved(settings).any()):
            return self.before
        modes = _MODES * self.explain
        if modes and not self.clock.has_time_for_modes():
            search.warnings.append("no time was left to find the weakest buses")
            modes = 0
        return problem.inspect(
            settings,
            modes=modes,
            progress=lambda done, total: search.report("checking the answer", done / total),
        )

    def _order(self, settings: np.ndarray) -> tuple[Step, ...]:
        problem, clock = self.planning.problem, self.clock
        with clock.guarded():
            self.search.report("ordering the actions")
            return switching_order(problem, settings, self.before, lambda: not clock.may_go_on())
        return ()
