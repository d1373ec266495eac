"""One period's dispatch for given positions, with the evaluator's verdict on it."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optimizer_client.errors import EvaluatorError
from optimizer_client.evaluation.inspection import Violation
from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.files import json_ready
from optimizer_client.optimization.run import optimize
from optimizer_client.results.actions import Setting, describe_settings
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.result import Result
from optimizer_client.scheduling.day import Period
from optimizer_client.scheduling.record import BrokenLimit, PlannedPeriod
from optimizer_client.search.bookkeeping import SearchStopped

_LISTED_VIOLATIONS = 100
_NOISE = 1e-10  # in a control's unit; a hundredth of the power flow's own error


@dataclass(frozen=True)
class Order:
    period: Period
    held: Mapping[str, float]  # by control id; the other controls are free
    start: np.ndarray | None = None


@dataclass(frozen=True)
class Verified:
    record: PlannedPeriod  # with no actions yet, for those depend on the period before
    controls: tuple[Setting, ...]
    warnings: tuple[str, ...]
    unchecked: tuple[str, ...]


def verify(evaluator: Evaluator, order: Order, stop: threading.Event | None = None) -> Verified:
    problem = order.period.load(evaluator)
    held = np.array([order.held.get(control.id, np.nan) for control in problem.controls])
    bounds = (np.where(np.isnan(held), end, held) for end in (problem.lower, problem.upper))
    result = optimize(problem._within(*bounds), explain=False, start=order.start, stop=stop)
    if result.error:
        raise EvaluatorError(result.error)
    if result.ended != "finished":
        raise SearchStopped if stop and stop.is_set() else KeyboardInterrupt
    settings = np.where(np.isnan(held), _without_noise(problem, result.settings), held)
    found: Dispatch = result
    if np.abs(settings - result.settings).max() > _NOISE:  # with no solution, it gave the present
        after = problem.inspect(settings, modes=0)
        found = Dispatch._of(problem, settings, result.before, after, [])
    controls = tuple(describe_settings(problem.controls, settings))
    record = _record(order.period, problem, found, controls)
    return Verified(record, controls, found.warnings, found.unchecked)


def _without_noise(problem: Problem, settings: np.ndarray) -> np.ndarray:
    """A solve stops a hair short of a bound, which would look like a move from period to period."""
    for exact in (problem.lower, problem.upper, problem.present):
        settings = np.where(np.abs(settings - exact) <= _NOISE, exact, settings)
    return settings


def _record(
    period: Period, problem: Problem, result: Dispatch, controls: tuple[Setting, ...]
) -> PlannedPeriod:
    after = result.after
    voltages = [bus.voltage_pu for bus in after.buses]
    worst = sorted(after.violations, key=lambda v: (v.outage is not None, -v.excess_pu))
    return PlannedPeriod(
        time=period.time,
        hours=period.hours,
        feasible=bool(result.feasible),
        converged=after.converged,
        no_worse=bool(result.feasible or (isinstance(result, Result) and result.no_worse)),
        verdict=result.verdict,
        load_mw=sum(problem._injections().load_mw, 0.0),
        loss_mw=result.loss_mw,
        present_loss_mw=json_ready(result.before.loss_mw),
        present_feasible=bool(result.before.feasible),
        continuous_loss_mw=None,
        min_voltage_pu=min(voltages, default=None),
        max_voltage_pu=max(voltages, default=None),
        violation_pu=result.violation_pu,
        violation_count=after.violation_count,
        violations=list(map(_broken, worst[:_LISTED_VIOLATIONS])),
        settings={control.id: control.after for control in controls},
        actions=[],
    )


def _broken(found: Violation) -> BrokenLimit:
    value, limit, excess = json_ready([found.value, found.limit, found.excess_pu])
    return BrokenLimit(
        found.kind, found.element, found.name, value, limit, found.unit, excess, found.outage
    )
