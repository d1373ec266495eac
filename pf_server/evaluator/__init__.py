"""The calls of `orpd.v1.Evaluator`, without the transport: a request in, a response out."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from orpd.network.problem import DispatchProblem
from orpd.transport.conventions import CASE_FORMATS
from orpd.v1 import evaluator_pb2 as pb
from pf_server import formats
from pf_server.errors import InputError, LimitError
from pf_server.evaluator.loading import Loader
from pf_server.limits import Limits
from pf_server.messages.description import describe_injections, describe_network
from pf_server.messages.inspection import inspect
from pf_server.messages.limits import differentiate, read_watched, screen
from pf_server.messages.populations import Evaluation, write_response
from pf_server.messages.scenarios import read_snapshots
from pf_server.model.building import build_problem
from pf_server.model.options import ProblemOptions
from pf_server.problem_cache import ProblemCache
from pf_server.solving.allowances import Allowances
from pf_server.solving.dispatch import dispatched_case
from pf_server.solving.flows import Snapshots, Solver, Wanted
from pf_server.solving.limits import Candidate
from pf_server.solving.population import Question, answer_for
from pf_server.solving.prepared import Prepared, prepare
from pf_server.workers import Workers

_FORMATS = {pb.CASE_FORMAT_UNSPECIFIED: "matpower"} | {v: k for k, v in CASE_FORMATS.items()}
_OUTPUTS = frozenset(pb.Output.values()) - {pb.OUTPUT_UNSPECIFIED}
_REACTIVE_LIMITS = frozenset(pb.ReactiveLimits.values())


class Evaluator:
    """Thread-safe. `active` is asked between slices of work whether the caller still waits."""

    def __init__(self, workers: Workers, limits: Limits) -> None:
        self.cache = ProblemCache(limits.max_cache_bytes)
        self._workers = workers
        self._limits = limits
        self._loader = Loader(self.cache, limits)
        self._find = self.cache.need

    def warm_up(self) -> None:
        """Compile the kernel or load it from the cache, by preparing a small problem."""
        problem = build_problem(formats.built_in_case("ieee14"), ProblemOptions())
        prepare(problem, Limits().max_fill)

    def load_problem(
        self, request: pb.LoadProblemRequest, active: Callable[[], bool] = lambda: True
    ) -> pb.LoadProblemResponse:
        return self._loader.load(request, active)

    def evaluate(
        self, asked: Evaluation, active: Callable[[], bool], reserve: Callable[[int], None]
    ) -> bytes:
        """Gives a serialised EvaluateResponse. `reserve` is told its size first, and may refuse."""
        request, settings = asked
        loaded = self._find(request.problem_id)
        prepared = loaded.prepared
        count, width = request.candidates, len(prepared.problem.controls)
        if len(settings) != count * width:
            raise InputError(
                f"settings: expected {count} candidates × {width} controls = {count * width} "
                f"values, got {len(settings)}"
            )
        question = _read_question(request, prepared.problem, loaded.allowances)
        self._check_flows(count, len(question.outages))
        self._check_reply(size := count * _reply_bytes_each(prepared.problem, question))
        reserve(size)
        if snapshots := read_snapshots(request, prepared, loaded.names):
            question = replace(question, snapshots=snapshots)
        solver, population = Solver(prepared, self._workers, active), settings.reshape(count, width)
        return write_response(request.request_id, answer_for(solver, population, question))

    def inspect(self, request: pb.InspectRequest, active: Callable[[], bool]) -> pb.InspectResponse:
        prepared = self._find(request.problem_id).prepared
        listed = prepared.problem.contingencies
        chosen = _selection(request, "contingencies", len(listed.scenarios))
        self._check_flows(1, len(listed.scenarios if listed.strict else chosen))
        solver, settings = Solver(prepared, self._workers, active), _settings(request, prepared)
        reply = inspect(solver, settings, request, chosen)
        self._check_reply(reply.ByteSize())
        return reply

    def screen(self, request: pb.ScreenRequest, active: Callable[[], bool]) -> pb.ScreenResponse:
        listed = self._find(request.problem_id).prepared.problem.contingencies
        count = len(listed.scenarios) if request.each or not listed.strict else 0
        chosen = _selection(request, "contingencies", count)
        self._check_flows(1, len(chosen))
        return screen(self._candidate(request, active), request, chosen, self._check_reply)

    def sensitivities(
        self, request: pb.SensitivitiesRequest, active: Callable[[], bool]
    ) -> pb.SensitivitiesResponse:
        problem = self._find(request.problem_id).prepared.problem
        watched = read_watched(request.limits, problem)
        self._check_flows(1, len(watched.kind))
        self._check_reply(8 * len(watched.kind) * (1 + len(problem.controls)))
        return differentiate(self._candidate(request, active), watched)

    def get_network(self, request: pb.GetNetworkRequest) -> pb.GetNetworkResponse:
        loaded = self._find(request.problem_id)
        if request.injections_only:
            reply = describe_injections(loaded.names.equipment)
        else:
            reply = describe_network(loaded.prepared.problem, loaded.prepared.start)
        self._check_reply(reply.ByteSize())
        return reply

    def export_case(self, request: pb.ExportCaseRequest) -> pb.ExportCaseResponse:
        loaded = self._find(request.problem_id)
        prepared = loaded.prepared
        if request.format not in _FORMATS:
            raise InputError(
                f"format: expected one of {pb.CaseFormat.keys()}, got {request.format}"
            )
        solver = Solver(prepared, self._workers, lambda: True)
        case = loaded.savable(dispatched_case(solver, _settings(request, prepared)))
        content, warnings = formats.write_case(
            case, _FORMATS[request.format], request.name, tuple(request.remarks)
        )
        self._check_reply(len(content))
        return pb.ExportCaseResponse(content=content, warnings=warnings)

    def _candidate(
        self, request: pb.ScreenRequest | pb.SensitivitiesRequest, active: Callable[[], bool]
    ) -> Candidate:
        loaded, asked = self._find(request.problem_id), pb.EvaluateRequest(candidates=1)
        if request.HasField("scenario"):
            asked = pb.EvaluateRequest(candidates=1, scenarios=[request.scenario], scenario_of=[0])
        solver = Solver(loaded.prepared, self._workers, active)
        snapshots = read_snapshots(asked, loaded.prepared, loaded.names) or Snapshots.none(1)
        allowances = loaded.allowances or Allowances.none(loaded.prepared.problem)
        return Candidate(solver, _settings(request, loaded.prepared), snapshots, allowances)

    def _check_flows(self, candidates: int, outages: int) -> None:
        if candidates * (1 + outages) > self._limits.max_flows:
            raise LimitError(
                f"{candidates} candidates × (1 + {outages} outages) is more than "
                f"{self._limits.max_flows} power flows in one request (--max-flows)"
            )

    def _check_reply(self, size: int) -> None:
        if size > self._limits.max_reply_bytes:
            raise LimitError(
                f"the reply would have {size} bytes; the limit is {self._limits.max_reply_bytes} "
                "(--max-reply-bytes)"
            )


def _read_question(
    request: pb.EvaluateRequest, problem: DispatchProblem, allowances: Allowances | None
) -> Question:
    outputs, mode = frozenset(request.outputs), request.reactive_limits
    if not outputs <= _OUTPUTS:
        raise InputError(f"outputs: expected {pb.Output.keys()[1:]}, got {min(outputs - _OUTPUTS)}")
    if mode not in _REACTIVE_LIMITS:
        raise InputError(f"reactive_limits: expected one of {pb.ReactiveLimits.keys()}, got {mode}")
    return Question(
        _wanted(outputs, mode),
        _selection(request, "outages", len(problem.contingencies.scenarios)),
        repair=mode == pb.REACTIVE_LIMITS_REPAIR,
        each_outage=pb.OUTPUT_EACH_OUTAGE in outputs,
        outage_eigenvalue=pb.OUTPUT_OUTAGE_EIGENVALUE in outputs,
        allowances=allowances,
    )


@functools.cache
def _wanted(outputs: frozenset[int], mode: int) -> Wanted:
    return Wanted(
        enforce_limits=mode == pb.REACTIVE_LIMITS_ENFORCE,
        eigenvalue=pb.OUTPUT_MIN_EIGENVALUE in outputs,
        l_index=pb.OUTPUT_L_INDEX in outputs,
        voltages=pb.OUTPUT_BUS_VOLTAGES in outputs,
        loss_sensitivity=pb.OUTPUT_LOSS_SENSITIVITY in outputs,
        generator_mvar=pb.OUTPUT_GENERATOR_MVAR in outputs,
    )


def _selection(request: Any, key: str, count: int) -> np.ndarray:
    if not request.HasField(key):
        return np.arange(count)
    chosen = np.array(getattr(request, key).indices, np.int64)
    if chosen.max(initial=-1) >= count or len(np.unique(chosen)) < len(chosen):
        raise InputError(f"{key}.indices: expected different indices below {count}")
    return chosen


def _reply_bytes_each(problem: DispatchProblem, question: Question) -> int:
    """An upper bound, per candidate."""
    wanted, grid = question.wanted, problem.grid
    doubles = (
        19
        + grid.size * (2 * wanted.voltages + wanted.loss_sensitivity)
        + len(grid.targets) * wanted.generator_mvar
        + len(problem.controls) * (wanted.enforce_limits or question.repair)
    )
    per_outage = (9 + 8 * question.outage_eigenvalue) * question.each_outage
    return 8 * doubles + per_outage * len(question.outages)


def _settings(request: Any, prepared: Prepared) -> np.ndarray:
    present = prepared.problem.present
    if len(request.settings) not in (0, len(present)):
        raise InputError(
            f"settings: expected {len(present)} values, one per control, or none for the present "
            f"settings; got {len(request.settings)}"
        )
    return np.asarray(request.settings, float) if request.settings else present
