"""What a job is told to do, and the checks that need no evaluator."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from optimizer_client.algorithms import ALGORITHMS
from optimizer_client.errors import InputError
from optimizer_client.inputs.objective import Objective
from optimizer_client.inputs.preset import with_operator, with_tolerance
from optimizer_client.inputs.rules import KEYS, Rules
from optimizer_client.inputs.settings import SettingsFile, settings_of
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.optimization.method import choose_algorithm
from optimizer_client.planner import SOLVERS
from orpd.transport.conventions import CASE_FORMATS
from orpd.v1 import evaluator_pb2
from orpd.v1 import optimizer_pb2 as pb

_KINDS = {
    code: name.removeprefix("OBJECTIVE_KIND_").lower()
    for name, code in pb.ObjectiveKind.items()
    if code
}
_OPTIONAL: tuple[Any, ...] = (
    "seed",
    "population",
    "generations",
    "max_evaluations",
    "time_limit_s",
)
_RULES: tuple[Any, ...] = tuple(KEYS)


@dataclass(frozen=True)
class Order:
    spec: ProblemSpec
    options: dict[str, Any] = field(repr=False)  # the keyword arguments of `optimize`
    export: dict[str, str] | None  # those of `Problem.export`
    start: SettingsFile | None = field(default=None, repr=False)
    progress_settings: bool = False


def read_order(request: pb.OptimizeRequest) -> Order:
    spec = _spec(request)
    options = {name: getattr(request, name) for name in _OPTIONAL if request.HasField(name)}
    options |= {
        "algorithm": _built_in(request.algorithm or "auto", spec.objective),
        "parameters": dict(sorted(request.parameters.items())),
        "plain": request.plain,
        "bound": request.bound,
    }
    start = settings_of("start", request.start) if request.start else None
    return Order(spec, options, _export(request), start, request.progress_settings)


def read_spec(request: pb.OptimizeRequest | pb.ScheduleRequest) -> ProblemSpec:
    """The case, its options and the operator's rules."""
    if not request.case.WhichOneof("source"):
        raise InputError("case: give one of file, built_in and network")
    if request.HasField("time_limit_s") and not request.time_limit_s > 0:
        raise InputError(f"time_limit_s: must be above 0, got {request.time_limit_s}")
    load = evaluator_pb2.LoadProblemRequest(case=request.case)
    if request.HasField("options"):
        load.options.CopyFrom(request.options)
    return ProblemSpec(
        name=request.case.built_in or request.case.file.name or "network",
        request=load,
        rules=Rules(**{name: getattr(request, name) for name in _RULES if request.HasField(name)}),
        stated=frozenset(("slack", "reactive_limits") * request.options.HasField("power_flow")),
    )


def _spec(request: pb.OptimizeRequest) -> ProblemSpec:
    spec = read_spec(request)
    if request.HasField("snapshot"):
        spec.request.snapshot.CopyFrom(request.snapshot)
    if not 0 <= request.min_gain < math.inf:
        raise InputError(f"min_gain: must be 0 or more, got {request.min_gain}")
    spec = replace(
        spec,
        objective=_objective(request.objective) if request.HasField("objective") else Objective(),
        max_moves=request.max_moves if request.HasField("max_moves") else None,
        min_gain=request.min_gain,
    )
    spec = with_tolerance(spec) if request.tolerant else spec
    return with_operator(spec) if request.operator else spec


def _objective(given: pb.Objective) -> Objective:
    if not given.terms or any(term.kind not in _KINDS for term in given.terms):
        raise InputError("objective: give at least one term, and a known kind in each")
    listed = Objective.parse([_KINDS[term.kind] for term in given.terms])
    if not given.front:
        weights = (term.weight if term.HasField("weight") else 1.0 for term in given.terms)
        return Objective.parse(dict(zip(listed.names, weights, strict=True)))
    if not listed.pareto or any(term.HasField("weight") for term in given.terms):
        raise InputError("objective: a front needs two or more terms, without weights")
    return listed


def _built_in(algorithm: str, objective: Objective) -> str:
    """Only names from our own tables: any other could make the job import a caller's code."""
    name = choose_algorithm(algorithm, objective)
    known = [*SOLVERS, *ALGORITHMS]
    if name not in known:
        raise InputError(f"algorithm: {algorithm!r} is not one of {', '.join(known)}")
    return str(name)


def _export(request: pb.OptimizeRequest) -> dict[str, str] | None:
    if not request.HasField("save_case"):
        return None
    wanted = request.save_case
    if wanted.format not in evaluator_pb2.CaseFormat.values():
        raise InputError(f"save_case: the format {wanted.format} is not known")
    name = next((name for name, code in CASE_FORMATS.items() if code == wanted.format), "matpower")
    return {"format": name, "name": wanted.name or "dispatch"}
