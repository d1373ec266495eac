"""The bookkeeping that every method shares: evaluations, the best so far, progress, stopping."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optimizer_client.connection.cancellation import abandoned_when
from optimizer_client.errors import EvaluatorError
from optimizer_client.evaluation.batch import Batch, join_batches
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import TERMS, Objective
from optimizer_client.search.concessions import Concessions
from optimizer_client.search.ranking import Score, Scores
from orpd.network.controls import VOLTAGE
from orpd.network.limits import FEASIBLE_PU

_SLICE_S = 1.0  # about the most work that is lost when a search with contingencies stops


class SearchStopped(Exception):
    """The time limit has passed or the caller asked to stop. The best so far stands."""


@dataclass(frozen=True)
class Progress:
    """The state of a search, with the figures of its best candidate so far."""

    stage: str
    fraction: float | None  # of the whole search, if the method can tell
    evaluations: int
    seconds: float
    objective: float  # +inf before any power flow has converged
    violation_pu: float  # beyond the limits that are held as they are at present
    feasible: bool
    settings: np.ndarray | None = field(default=None, repr=False, compare=False)  # not in `history`


@dataclass(frozen=True)
class Best:
    settings: np.ndarray
    objective: float
    violation_pu: float
    feasible: bool
    score: Score  # with the price of its moves
    figures: dict[str, float]  # those that its batch had

    def precedes(self, other: "Best") -> bool:
        return (not self.feasible, self.score) < (not other.feasible, other.score)


class Search:
    """One run of one method. The answer is `best`, which only the evaluator's figures can set."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        *,
        seed: int = 1,
        max_moves: int | None = None,
        time_limit_s: float | None = None,
        stop: threading.Event | None = None,
        progress: Callable[[Progress], None] | None = None,
        limits: Concessions | None = None,
        start: np.ndarray | None = None,
    ) -> None:
        """`limits` are the problem's own unless given. `start` is an earlier dispatch."""
        self.limits = limits or Concessions(problem)
        self.start = start
        self._unstoppable = False
        self.objective = objective
        self.seed, self.rng = int(seed), np.random.default_rng(seed)
        self.max_moves = max_moves
        self.move_price = 0.0  # added to the objective for each control moved, when ranking
        self.evaluations = 0
        self.best: Best | None = None
        self.history: list[Progress] = []  # one entry for each new best
        self.warnings: list[str] = []  # for the result
        self.suspects: set[int] = (
            set()
        )  # the contingencies seen to bring a limit near, if looked for
        self._started = time.monotonic()
        self._time_limit_s = np.inf if time_limit_s is None else time_limit_s
        self._stop = stop or threading.Event()
        self._progress = progress
        self._slice_rows = 1
        self._stage: tuple[str, float | None] = ("starting", None)

    @property
    def problem(self) -> Problem:
        return self.limits.problem

    @property
    def may_repair(self) -> bool:
        """A repair moves voltage targets, to any value in their whole range."""
        given = self.limits.given
        ranges = zip(given.controls, given._ranges, strict=True)
        whole = all(span is control for control, span in ranges if control.kind == VOLTAGE)
        return whole and self.max_moves is None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return self._time_limit_s - self.seconds

    @property
    def stopped(self) -> bool:
        return not self._unstoppable and (self._stop.is_set() or self.seconds_left <= 0)

    def check(self) -> None:
        """Raise `SearchStopped` if the search should end now."""
        if self.stopped:
            raise SearchStopped

    def report(self, stage: str, fraction: float | None = None) -> None:
        self._stage = (stage, fraction)
        if self._progress:
            settings = self.best.settings.copy() if self.best else None
            self._progress(replace(self._state(), settings=settings))

    def evaluate(
        self,
        settings: np.ndarray,
        *,
        outputs: Sequence[str] = (),
        repair: bool = False,
        outages: Sequence[int] | None = None,
    ) -> Batch:
        """Evaluate a population, count it, and keep its best candidate if that is a new best.

        Only a candidate that could be the answer is kept: one solved under every outage, with
        each control on a position or left as it is, and within `max_moves`. The first population
        is always evaluated, so that a stopped search has an answer; with contingencies, at least
        its first candidate.
        """
        if self.evaluations:
            self.check()
        solve = partial(
            self.problem.evaluate,
            outputs=(*self.objective.outputs, *outputs),
            reactive_limits="repair" if repair else None,
            outages=outages,
        )
        rows = np.atleast_2d(settings)
        whole = outages is None or len(set(outages)) == self.problem._security_count
        sliced = whole and self.problem.contingencies and len(rows)
        batch = self._in_slices(solve, rows) if sliced else solve(rows)
        done = len(batch.status)
        self.evaluations += done
        if whole:
            self._keep_best(batch.held_settings if repair else rows[:done], batch)
        if done < len(rows):
            raise SearchStopped
        return batch

    def offer(self, settings: np.ndarray, base: Batch, after_pu: float) -> None:
        """A candidate whose contingencies the evaluator has all solved already, and found to break
        their limits by `after_pu`. `base` is its evaluation without them."""
        holds = (base.max_violation_pu <= FEASIBLE_PU) & (base.control_violation_pu == 0)
        off = np.abs(self.problem.snap(settings) - settings) > 1e-9
        placed = all(self.problem.controls[k].kind == VOLTAGE for k in np.flatnonzero(off))
        violation = base.violation_pu + after_pu
        whole = replace(base, feasible=holds & placed & (after_pu == 0), violation_pu=violation)
        self._keep_best(settings[None], whole)

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Calls to the evaluator are dropped, with `SearchStopped`, if the search stops."""
        self.check()
        try:
            with abandoned_when(lambda: self.stopped):
                yield
        except EvaluatorError:
            self.check()
            raise

    @contextmanager
    def unstoppable(self) -> Iterator[None]:
        self._unstoppable = True
        try:
            yield
        finally:
            self._unstoppable = False

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """The search stops when only this share of the time that is now left remains."""
        limit, now = self._time_limit_s, self.seconds
        self._time_limit_s = now + (limit - now) * (1 - share) if share < 1 else now
        try:
            yield
        finally:
            self._time_limit_s = limit

    def beside(self, limits: Concessions, objective: Objective, share: float) -> "Search":
        """A search of its own, which stops with this one or after a share of its time."""
        seconds = self.seconds_left * share
        return Search(limits.given, objective, time_limit_s=seconds, stop=self._stop, limits=limits)

    @contextmanager
    def part(self, objective: Objective, share: float, found: list) -> Iterator["Search"]:
        """A search `beside` this one, under the same limits. Its best settings go to `found`."""
        part = self.beside(self.limits, objective, share)
        part.start, part.rng = self.start, self.rng
        try:
            with suppress(SearchStopped):
                yield part
        finally:
            self.evaluations += part.evaluations
            self.suspects |= part.suspects
            if part.best:
                found.append(part.best.settings)
                with self.unstoppable():
                    self.evaluate(part.best.settings)
        self.check()

    def restart(self, limits: Concessions) -> None:
        self.limits, self.best = limits, None

    def moved(self, settings: np.ndarray) -> np.ndarray:
        """Which controls differ from their present value."""
        return np.abs(settings - self.problem.present) > 1e-11

    def _in_slices(self, solve: Callable[[np.ndarray], Batch], rows: np.ndarray) -> Batch:
        """Under a long list one population can take minutes, and one poor candidate many seconds.

        If the search stops, the slice under way is dropped and the batch ends before it.
        """
        batches = [] if self.evaluations else [solve(rows[:1])]
        rows = rows[len(batches) :]
        try:
            with abandoned_when(lambda: self.stopped):
                while len(rows) and not self.stopped:
                    size, started = self._slice_rows, self.seconds
                    part, rows = rows[:size], rows[size:]
                    batches.append(solve(part))
                    each_s = max(self.seconds - started, 1e-6) / len(part)
                    self._slice_rows = max(1, min(2 * size, int(_SLICE_S / each_s)))
        except EvaluatorError:
            if not self.stopped:
                raise
        if not batches:
            raise SearchStopped
        return join_batches(batches)

    def _keep_best(self, settings: np.ndarray, batch: Batch) -> None:
        allowed = batch.converged
        if self.max_moves is not None:
            allowed &= self.moved(settings).sum(axis=1) <= self.max_moves
        if self.problem._ranges is not self.problem.controls:  # which the evaluator does not know
            allowed &= self._placed(settings)
        if (allowed & batch.feasible).any() or (self.best and self.best.feasible):
            allowed &= batch.feasible
        else:
            allowed &= self._placed(settings)
        if not allowed.any():
            return
        value = self.objective.value(batch)
        charge = np.zeros(len(value))
        if self.move_price:
            charge = self.move_price * self.moved(settings).sum(axis=1)
        scores = Scores(np.where(batch.feasible, 0.0, batch.violation_pu), value + charge)
        order = scores.order
        row = order[allowed[order]][0]
        columns = {name: getattr(batch, name) for name, _ in TERMS.values()}
        found = Best(
            settings[row].copy(),
            float(value[row]),
            float(batch.violation_pu[row]),
            bool(batch.feasible[row]),
            scores[row],
            {name: float(column[row]) for name, column in columns.items() if column.size},
        )
        if self.best is None or found.precedes(self.best):
            self.best = found
            self.history.append(self._state())

    def _placed(self, settings: np.ndarray) -> np.ndarray:
        placed = np.abs(self.problem.snap(settings) - settings) <= 1e-9
        return (placed | ~(self.moved(settings) | self.problem._forced)).all(axis=1)

    def _state(self) -> Progress:
        best = self.best or Best(np.empty(0), np.inf, np.inf, False, Score(np.inf, np.inf), {})
        return Progress(
            *self._stage,
            self.evaluations,
            self.seconds,
            best.objective,
            best.violation_pu,
            best.feasible and not self.limits.made,
        )
