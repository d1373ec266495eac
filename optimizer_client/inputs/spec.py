"""A problem as the user stated it, before any evaluator has seen it."""

from dataclasses import dataclass, field
from pathlib import Path

from optimizer_client.inputs.objective import Objective
from optimizer_client.inputs.rules import Rules
from orpd.v1 import evaluator_pb2


@dataclass(frozen=True)
class ProblemSpec:
    name: str  # as the user gave it: a built-in name or a path
    request: evaluator_pb2.LoadProblemRequest
    objective: Objective = field(default_factory=Objective)
    max_moves: int | None = None
    min_gain: float = 0.0  # the least gain that is worth a move, in the objective's unit
    list_files: tuple[Path, ...] = ()  # of contingencies, subsystems and monitored elements
    notes: tuple[str, ...] = ()  # what was assumed in reading it
    rules: Rules = field(default_factory=Rules, kw_only=True)
    operator: bool = field(default=False, kw_only=True)  # the preset is in `request` and `rules`
    # Of "slack", "reactive_limits" and "min_gain", those that are given, even as their defaults.
    stated: frozenset[str] = field(default=frozenset(), kw_only=True)
