"""Chooses the solver or population algorithm that a caller names, and runs it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from optimizer_client.algorithms import ALGORITHMS, Front, run_algorithm
from optimizer_client.errors import InputError
from optimizer_client.inputs.objective import Objective
from optimizer_client.planner import SOLVERS
from optimizer_client.search.bookkeeping import Search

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

    def for_a_front(self) -> "Method":
        """`auto` means `cdpso` if it is given a population's options."""
        given = self.parameters or any(getattr(self, name) for name in _FOR_POPULATIONS)
        return replace(self, algorithm="cdpso") if self.is_solver and given else self

    def as_solver(self) -> "Method":
        """`auto` in place of a population method."""
        return Method(
            self.algorithm if self.is_solver else "auto", None, None, None, None, False, 0
        )

    def check(self, search: Search) -> None:
        """What the planner is given but cannot use."""
        if self.name == "ip" and search.objective.outputs:
            raise InputError(
                "objective: ip takes loss, voltage-deviation, reactive-reserve and cost, "
                f"not {search.objective}. Use the algorithm auto"
            )
        if self.parameters:
            raise InputError(f"{self.name} has no parameters, got {', '.join(self.parameters)}")
        if unused := ", ".join(name for name in _FOR_POPULATIONS if getattr(self, name)):
            search.warnings.append(f"{self.name} is no population method and ignores: {unused}")
        if self.min_gain and search.objective.pareto:
            search.warnings.append("a front ignores min_gain of [moves]")

    def run_population(self, search: Search) -> None:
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
