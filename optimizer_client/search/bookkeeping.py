"""The bookkeeping that every method shares: evaluations, the best so far, progress, stopping."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optimizer_client.connection.cancellation import abandoned_when
from optimizer_client.errors import EvaluatorError
from optimizer_client.evaluation.batch import Batch, join_batches
from optimizer_client.evaluation.problem import Problem
from optimizer_client.inputs.objective import TERMS, Objective
from optimizer_client.search.ranking import Score, Scores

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
    voltage_excess_pu: float | None = None  # None if a population method does not know it
    moves: int = 0


@dataclass(frozen=True)
class Best:
    settings: np.ndarray
    objective: float
    violation_pu: float
    feasible: bool
    score: Score
    figures: dict[str, float]  # those that its batch had
    voltage_excess_pu: float | None = None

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
        start: np.ndarray | None = None,
    ) -> None:
        """`start` is an earlier dispatch."""
        self.problem = problem  # with the ranges and the allowances by which `best` is judged
        self.relaxed = False  # whether those allow a limit to stay broken
        self.start = start
        self.objective = objective
        self.seed, self.rng = int(seed), np.random.default_rng(seed)
        self.max_moves = max_moves
        self.evaluations = 0
        self.best: Best | None = None
        self.history: list[Progress] = []  # one entry for each new best
        self.warnings: list[str] = []  # for the result
        self._started = time.monotonic()
        self._time_limit_s = np.inf if time_limit_s is None else time_limit_s
        self.is_patient = bool(
            np.isfinite(self._time_limit_s)
        )  # it searches until then, if it gains
        self._stop = stop or threading.Event()
        self._progress = progress
        self._slice_rows = 1
        self._stage: tuple[str, float | None] = ("starting", None)

    @property
    def may_repair(self) -> bool:
        """A repair moves voltage targets, to any value in their whole range."""
        rules = self.problem._spec.rules
        whole = not rules.has_steps and rules.largest_voltage_change is None
        return whole and self.max_moves is None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return self._time_limit_s - self.seconds

    @property
    def stopped(self) -> bool:
        return self._stop.is_set() or self.seconds_left <= 0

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

    def keep(self, best: Best) -> None:
        self.best = best
        self.history.append(self._state())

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

    def beside(self, problem: Problem, objective: Objective, seconds: float) -> "Search":
        """A search of its own, which stops with this one or after so many seconds."""
        return Search(
            problem,
            objective,
            seed=self.seed,
            max_moves=self.max_moves,
            time_limit_s=seconds,
            stop=self._stop,
        )

    def extended(self, seconds: float = np.inf) -> "Search":
        """This search, with so much time from now on: for what is worked out after it."""
        self._time_limit_s = self.seconds + seconds
        return self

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
        scores = Scores(np.where(batch.feasible, 0.0, batch.violation_pu), value)
        order = scores.order
        row = order[allowed[order]][0]
        plain = not (self.problem._security_count or self.problem._allowed)
        found = Best(
            settings[row].copy(),
            float(value[row]),
            float(batch.violation_pu[row]),
            bool(batch.feasible[row]),
            scores[row],
            figures_of(batch, row),
            float(batch.voltage_violation_pu[row]) if plain else None,
        )
        if self.best is None or found.precedes(self.best):
            self.keep(found)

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
            best.feasible and not self.relaxed,
            voltage_excess_pu=best.voltage_excess_pu,
            moves=int(self.moved(best.settings).sum()) if self.best else 0,
        )


def figures_of(batch: Batch, row: int) -> dict[str, float]:
    columns = {name: getattr(batch, name) for name, _ in TERMS.values()}
    return {name: float(column[row]) for name, column in columns.items() if column.size}
