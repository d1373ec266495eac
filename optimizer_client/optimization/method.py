"""Chooses the solver or population algorithm that a caller names, and runs it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optimizer_client.algorithms import ALGORITHMS, Front, run_algorithm
from optimizer_client.algorithms.front import verified_front
from optimizer_client.errors import InputError
from optimizer_client.inputs.objective import Objective
from optimizer_client.search.bookkeeping import Search, SearchStopped
from optimizer_client.solvers import SOLVERS, run_solver, sweep_front

_FOR_POPULATIONS = ("population", "generations", "max_evaluations", "plain")


def choose_algorithm(algorithm: str | type, objective: Objective) -> str | type:
    """A built-in name in any letter case."""
    if not isinstance(algorithm, str) or ":" in algorithm:
        return algorithm
    name = algorithm.strip().lower().replace("_", "-")
    if objective.pareto and name == "ip":
        raise InputError("ip has one objective: give weights, or use auto or cdpso for a front")
    return name if name in SOLVERS or name in ALGORITHMS else algorithm


@dataclass
class Method:
    algorithm: str | type
    population: int | None
    generations: int | None
    max_evaluations: int | None
    parameters: Mapping[str, Any] | None
    plain: bool
    min_gain: float
    front: Front | None = field(default=None, init=False)  # set by `run`, even if it is stopped

    @property
    def name(self) -> str:
        return getattr(self.algorithm, "__name__", str(self.algorithm))

    @property
    def is_solver(self) -> bool:
        return isinstance(self.algorithm, str) and self.algorithm in SOLVERS

    def for_a_front(self, restricted: bool) -> "Method":
        """`auto` means `cdpso` if it is given a population's options, or if the moves are
        `restricted` in number or to steps, which its sweep does not search."""
        given = self.parameters or any(getattr(self, name) for name in _FOR_POPULATIONS)
        return (
            replace(self, algorithm="cdpso") if self.is_solver and (given or restricted) else self
        )

    def run(self, search: Search, preset_gain: float = 0.0) -> None:
        """`preset_gain` stands in for `min_gain`, with a solver."""
        if self.is_solver and search.objective.pareto:
            self._sweep(search)
        elif self.is_solver:
            self._run_solver(search, self.min_gain or preset_gain)
        else:
            self._run_population(search)

    def _run_solver(self, search: Search, min_gain: float) -> None:
        if self.parameters:
            raise InputError(f"{self.name} has no parameters, got {', '.join(self.parameters)}")
        unused = ", ".join(name for name in _FOR_POPULATIONS if getattr(self, name))
        if unused:
            search.warnings.append(f"{self.name} is no population method and ignores: {unused}")
        run_solver(self.name, search, min_gain=min_gain)

    def _sweep(self, search: Search) -> None:
        if self.min_gain:
            search.warnings.append("a front ignores min_gain of [moves]")
        found = [search.problem.present]
        try:
            sweep_front(search, found)
        except (SearchStopped, KeyboardInterrupt):
            self.front = verified_front(search, np.array(found))
            raise
        self.front = verified_front(search, np.array(found))

    def _run_population(self, search: Search) -> None:
        if self.min_gain:
            search.warnings.append(f"{self.name} ignores min_gain of [moves]; auto applies it")
        self.front = run_algorithm(
            self.algorithm,
            search,
            population=self.population,
            generations=self.generations,
            max_evaluations=self.max_evaluations,
            parameters=self.parameters,
            plain=self.plain,
            keep_front=lambda front: setattr(self, "front", front),
        )
