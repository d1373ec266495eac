"""The order in which to switch a dispatch's actions, with the solved state after each."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer_client.evaluation.inspection import Inspection, Violation
from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.actions import Step, moved_columns
from optimizer_client.results.switching.exhaustive import best_order
from optimizer_client.results.switching.forecast import Forecast
from optimizer_client.results.switching.states import State, States
from optimizer_client.search.bookkeeping import SearchStopped
from orpd.network.limits import FEASIBLE_PU

# Work is counted in buses solved, never in seconds, so that the order repeats.
_LEAST_BUSES = 150  # what the handling of any state costs
_UNNOTICED = 50_000  # so little is done even when the time is up
_FOR_ALL_ORDERS = 200_000
_FOR_ROUNDS = 1_000_000
_MOST_ROUNDS = 6
_TRIES, _FOR_TRIES = 8, 400_000  # solved for each step, where saturation misleads the forecast
_SWEPT_ACTIONS, _MOST_SWEEPS = 1500, 6  # in each round
_LISTED = 5  # violations of a step
_NO_SOLUTION = Violation("no-solution", "", "", math.nan, math.nan, "", math.inf)


class _Walk(NamedTuple):
    """One order, solved."""

    badness: float
    steps: tuple[Step, ...]
    values: np.ndarray  # of the watched quantities, by state, the present one first
    loss_mw: np.ndarray


def switching_order(
    problem: Problem, settings: np.ndarray, before: Inspection, stopped: Callable[[], bool]
) -> tuple[Step, ...]:
    """A step for each control that moves. If `stopped`, the best order known by then."""
    columns = moved_columns(problem.controls, settings)
    ids = [problem.controls[column].id for column in columns]
    steps, size = tuple(map(Step, ids)), max(len(problem.bus_ids), _LEAST_BUSES)
    halted = (lambda: False) if len(ids) * size <= _UNNOTICED else stopped
    if not ids or halted():
        return steps
    with suppress(SearchStopped):
        states = States(problem, settings, columns, halted)
        if states.last.solved or before.converged:
            for steps in _ever_better(states, ids, size):  # noqa: B007
                if stopped():
                    break
    return steps


def _ever_better(states: States, ids: list[str], size: int) -> Iterator[tuple[Step, ...]]:
    if size << len(ids) <= _FOR_ALL_ORDERS:
        steps = _walk(states, best_order(states), ids, np.arange(0)).steps
        yield tuple(replace(step, unavoidable=bool(step.violations)) for step in steps)
        return
    forecast, best, walked = Forecast(states), math.inf, set()
    rounds = np.clip(_FOR_ROUNDS // (size * len(ids)), 1, _MOST_ROUNDS)
    sweeps = np.clip(_SWEPT_ACTIONS // len(ids), 1, _MOST_SWEEPS)
    tries = _TRIES if states.saturate and _TRIES * size * len(ids) <= _FOR_TRIES else 0
    order = forecast.greedy_order(tries)
    for turn in range(rounds):
        if turn or not tries:
            order = forecast.improved(order, sweeps)
        if order.tobytes() in walked:
            return
        walked.add(order.tobytes())
        walk = _walk(states, order, ids, forecast.watched)
        if walk.badness < best:
            best, (first, *rest) = walk.badness, walk.steps
            yield (first if forecast.has_safe_start else replace(first, unavoidable=True), *rest)
        forecast.learn(order, walk.values, walk.loss_mw)


def _walk(states: States, order: np.ndarray, ids: list[str], watched: np.ndarray) -> _Walk:
    done = np.argsort(order) <= np.arange(len(order))[:, None]
    last, badness, steps = states.first, 0.0, []
    values, loss_mw = [last.values[watched]], [last.loss_mw]
    for action, state in zip(order, states.solve(done), strict=True):
        steps.append(_step(states, ids[action], last, state))
        badness += states.badness(state)
        values.append(state.values[watched])
        loss_mw.append(state.loss_mw)
        last = state
    return _Walk(badness, tuple(steps), np.array(values), np.array(loss_mw))


def _step(states: States, control: str, last: State, state: State) -> Step:
    if not state.solved:
        return Step(control, True, None, (_NO_SOLUTION,), 1)
    bounds, quantities = states.bounds, states.quantities
    found, old = _passing(states, state), quantities.limit_of(_passing(states, last))
    found = found[np.lexsort((np.isin(quantities.limit_of(found), old), -bounds.harm[found]))]
    listed = (quantities.violation(k, float(state.values[k])) for k in found[:_LISTED])
    swing = abs(state.values - last.values) - (bounds.highest - bounds.lowest)
    too_large = bool((swing > 2 * FEASIBLE_PU).any())  # it crosses the whole of a band
    return Step(control, True, state.loss_mw, tuple(listed), len(found), too_large)


def _passing(states: States, state: State) -> np.ndarray:
    """The quantities beyond their bounds, the worst first, and one for each branch."""
    over = states.bounds.passing(state.values)
    found = np.flatnonzero(over > FEASIBLE_PU)
    found = found[np.argsort(-over[found] / states.bounds.notable[found], kind="stable")]
    return found[np.sort(np.unique(states.quantities.limit_of(found), return_index=True)[1])]
