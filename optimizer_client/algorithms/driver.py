"""Runs an algorithm: evaluates what it asks for, applies the aids and holds it to its budget."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from optimizer_client.algorithms.catalogue import find_algorithm
from optimizer_client.algorithms.configuration import configure
from optimizer_client.algorithms.cube import Cube
from optimizer_client.algorithms.front import Front, verified_front
from optimizer_client.algorithms.interface import Algorithm, Scored, Task
from optimizer_client.algorithms.scoring import FeasibilityFirst, QuadraticPenalty
from optimizer_client.errors import InputError
from optimizer_client.search.bookkeeping import Search, SearchStopped


def run_algorithm(
    algorithm: str | type,
    search: Search,
    *,
    population: int | None = None,
    generations: int | None = None,
    max_evaluations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    plain: bool = False,
    keep_front: Callable[[Front | None], None] | None = None,
) -> Front | None:
    """Search until the budget is spent. The answer is `search.best`, or the front returned.

    None means the paper's default. `plain` leaves out the aids: the present settings in the first
    population, and repair by reactive limits. If the search is stopped or interrupted, the front
    so far goes to `keep_front` before the exception goes on.
    """
    method, budget = prepare(algorithm, population, generations, max_evaluations, parameters)
    if search.objective.pareto and not finds_fronts(type(method)):
        raise InputError(
            f"{getattr(algorithm, '__name__', algorithm)} has one objective: give weights, as in "
            f"{'=1,'.join(search.objective.names)}=1, or use auto or cdpso for a Pareto front"
        )
    run = _Run(method, search, budget, plain)
    try:
        run.to_the_end()
    except (SearchStopped, KeyboardInterrupt):
        if keep_front:
            keep_front(run.front())
        raise
    return run.front()


def prepare(
    algorithm: str | type,
    population: int | None,
    generations: int | None,
    max_evaluations: int | None,
    parameters: Mapping[str, Any] | None,
) -> tuple[Algorithm, int]:
    """The configured algorithm and its budget. A caller's budget replaces the paper's stop rule."""
    sizes = {"population": population, "generations": generations}
    given = dict(parameters or {}) | {k: v for k, v in sizes.items() if v is not None}
    if "generations" in given or max_evaluations is not None:
        given.setdefault("patience", 0)
    method = configure(find_algorithm(algorithm), given)
    budget = method.population * method.generations
    if max_evaluations is None:
        return method, budget
    if not isinstance(max_evaluations, Integral) or max_evaluations < 1:
        raise InputError(f"max_evaluations: expected a count above 0, got {max_evaluations!r}")
    return method, min(budget, max_evaluations) if "generations" in given else max_evaluations


def finds_fronts(kind: type[Algorithm]) -> bool:
    return kind.archive is not Algorithm.archive


class _Run:
    def __init__(self, method: Algorithm, search: Search, budget: int, plain: bool) -> None:
        self._method = method
        self._search = search
        self._budget = budget
        self._plain = plain
        self._repair = not plain and search.may_repair
        self._task = Task(search.problem, search.objective, search.rng)
        self._cube = Cube(search.problem, search.max_moves)
        self._score = _scoring(method, search)
        self._outputs = (*method.outputs, *self._score.outputs)
        self._started = False
        self._used = 0
        self._least = math.inf
        self._used_at_last_gain = 0

    def to_the_end(self) -> None:
        method = self._method
        asked = self._checked(method.sample(self._task), "sample")
        while len(asked):
            scored = self._evaluate(asked[: self._budget - self._used])
            if not self._started:
                method.start(self._task, scored)
                self._started = True
            elif len(scored.score) == len(asked):
                method.tell(scored)
            if self._used >= self._budget or self._stalled():
                return
            asked = self._checked(method.ask(), "ask")

    def front(self) -> Front | None:
        if not (self._search.objective.pareto and self._started):
            return None
        return verified_front(self._search, np.asarray(self._method.archive(), float))

    def _evaluate(self, asked: np.ndarray) -> Scored:
        positions = asked.clip(0.0, 1.0)
        settings = self._cube.settings(positions)
        if not (self._started or self._plain):
            positions[0], settings[0] = self._cube.present, self._present()
        if not self._started and (start := self._search.start) is not None:
            positions[-1], settings[-1] = self._cube.positions(start), start
        batch = self._search.evaluate(settings, outputs=self._outputs, repair=self._repair)
        if self._repair:
            positions = self._cube.repaired(positions, settings, batch.held_settings)
            settings = batch.held_settings
        score = self._score(batch)
        self._account(score)
        return Scored(positions, score, settings, batch)

    def _present(self) -> np.ndarray:
        """The present settings; one that is out of range at the nearest end, if moves are free."""
        problem = self._search.problem
        if self._search.max_moves is not None:
            return problem.present
        within = (problem.lower <= problem.present) & (problem.present <= problem.upper)
        return np.where(within, problem.present, problem.snap(problem.present))

    def _account(self, score: np.ndarray) -> None:
        self._used += len(score)
        self._task.spent = self._used / self._budget
        if self._method.patience and score.min() < self._least:
            self._least, self._used_at_last_gain = score.min(), self._used
        self._search.report("searching", self._task.spent)

    def _stalled(self) -> bool:
        idle = self._used - self._used_at_last_gain
        return 0 < self._method.patience * self._method.population <= idle

    def _checked(self, asked: object, call: str) -> np.ndarray:
        positions = np.asarray(asked, float)
        columns = self._task.dimensions
        where = f"{type(self._method).__name__}.{call}"
        if positions.shape[1:] != (columns,) or not (len(positions) or self._started):
            raise InputError(
                f"{where} must return an array of shape (candidates, {columns}), one column per "
                f"control, got {positions.shape}"
            )
        if np.isnan(positions).any():
            raise InputError(f"{where} returned NaN")
        return positions


def _scoring(method: Algorithm, search: Search) -> FeasibilityFirst | QuadraticPenalty:
    if method.constraints == "feasibility":
        return FeasibilityFirst(search.objective)
    factors = method.voltage_penalty, method.reactive_penalty
    return QuadraticPenalty(search.problem, search.objective, *factors)
