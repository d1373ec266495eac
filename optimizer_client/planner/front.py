"""A Pareto front by the ε-constraint method (Haimes, Lasdon and Wismer, 1971, IEEE Transactions on
Systems, Man, and Cybernetics): one term is minimised under ceilings on the others."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from optimizer_client.inputs.objective import Objective
from optimizer_client.planner import methods, tuning
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.limits import Ceiling
from optimizer_client.planner.loop import as_best, consider
from optimizer_client.planner.proposers.long_step import step_within
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.state import State
from optimizer_client.search.bookkeeping import Search, SearchStopped

# The program has the first ones exactly, and the deviation as a ceiling too.
_MINIMISED_FIRST = ("cost", "loss", "reactive-reserve", "voltage-deviation", "stability", "l-index")
_PRIMES = (2, 3, 5, 7, 11)
_STEEPEST = 30.0  # times the front's mean slope, as a ceiling's price; only its very end is steeper


def sweep_front(search: Search, begin: Callable[[Search], State], found: list[np.ndarray]) -> None:
    """Each term's own optimum in half the time, then the levels between. `found` gets each plan."""
    names = sorted(search.objective.names, key=_MINIMISED_FIRST.index)
    terms, ends = Objective.parse(names), list[Verdict]()
    for done, name in enumerate(names):
        search.report(f"the optimum of {name}", done / len(names) / 2)
        seconds = search.seconds_left / (2 * len(names) - done)
        state = begin(part := search.beside(search.problem, Objective((name,)), seconds))
        part.start, state.search.is_patient = search.start, False
        try:
            with suppress(SearchStopped):
                methods.auto(state)
        finally:
            search.evaluations += part.evaluations
            ends.append(state.plan)
            found.append(state.plan.settings)
            if state.plan.converged and state.plan is min(ends, key=_rank):
                state.hand_over(search)
                search.keep(as_best(state.plan, search.objective))
        search.check()
    ends = [end for end in ends if _rank(end) == min(map(_rank, ends)) and not end.merit.breach_pu]
    if len(ends) > 1:
        state = begin(
            part := search.beside(search.problem, Objective((names[0],)), search.seconds_left)
        )
        try:
            _sweep(search, state, terms, np.array([end.settings for end in ends]), found)
        finally:
            search.evaluations += part.evaluations


def _rank(plan: Verdict) -> tuple:
    return plan.merit.breach_pu, plan.merit.collapses, plan.merit.breaks_a_limit


def _sweep(
    search: Search, state: State, terms: Objective, ends: np.ndarray, found: list[np.ndarray]
) -> None:
    """The levels fill their box ever more finely, so a sweep that is cut short is still even."""
    values = terms.terms(state.judge.evaluate(ends, terms.outputs))
    best, span = values.min(axis=0), np.ptp(values, axis=0)
    capped = 1 + np.flatnonzero(span[1:] > tuning.NOISE * np.abs(best[1:]))
    if not (len(capped) and span[0] > 0):
        return
    known: list[tuple[np.ndarray, np.ndarray, np.ndarray, Point | None]] = [
        (row[capped], row[capped], settings, None)
        for row, settings in zip(values, ends, strict=True)
    ]  # the levels, the terms, the plan and its solution
    count = tuning.FRONT_POINTS[len(capped) > 1]
    state.work_limit = np.inf if state.search.is_patient else tuning.FRONT_WORK
    for turn, shares in enumerate(_shares(count, len(capped))):
        levels = best[capped] + shares * span[capped]
        if not state.has_work_left and turn >= count / 6:
            return
        if any(((had <= levels) & (levels <= old)).all() for old, had, *_ in known):
            continue  # the optimum under looser ceilings is under these too
        *_, settings, point = min(known, key=lambda k: np.abs((k[0] - levels) / span[capped]).sum())
        price = _STEEPEST * span[0]
        state.cuts.set_ceilings(
            {
                terms.names[k]: Ceiling(level, span[k], price)
                for k, level in zip(capped, levels, strict=True)
            }
        )
        state.plan = state.judge.verdict(settings)
        state.aim_at(state.aim)
        for candidate in step_within(state, state.controls.bounds, point, 1):
            consider(state, "a level of the front", candidate)
        found.append(state.plan.settings)
        known.append(
            (levels, terms.terms(state.plan.base)[0, capped], state.plan.settings, state.point)
        )
        search.report("sweeping the front", (1 + (turn + 1) / count) / 2)


def _shares(count: int, dimensions: int) -> np.ndarray:
    """Halton's sequence, squared: a front is steepest where a term is near its best."""
    shares = np.zeros((count, dimensions))
    for column, base in enumerate(_PRIMES[:dimensions]):
        places = base ** np.arange(count.bit_length())
        digits = np.arange(count)[:, None] // places % base
        shares[:, column] = (digits / (places * base)).sum(axis=1)
    return shares**2
