"""The methods of orpd.v1.Evaluator, on top of the transport-free evaluator."""

import secrets
import threading
from collections.abc import Callable
from typing import Any

import grpc

from orpd.hosting.admission import Refusal
from orpd.hosting.gate import Call
from orpd.hosting.host import Host
from orpd.hosting.settings import Settings
from orpd.transport import conventions, packing
from orpd.v1 import evaluator_pb2 as pb
from pf_server import errors
from pf_server.evaluator import Evaluator
from pf_server.messages.populations import Evaluation, read_evaluation, read_streamed

_CODES: dict[type[Exception], grpc.StatusCode] = {
    errors.InputError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.LimitError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.UnknownProblemError: grpc.StatusCode.NOT_FOUND,
    errors.NoSolutionError: grpc.StatusCode.FAILED_PRECONDITION,
    errors.AbandonedError: grpc.StatusCode.CANCELLED,
}
_RESPONSE = pb.EvaluateStreamResponse.RESPONSE_FIELD_NUMBER


class Service:
    """`host` and `methods` are ready to listen."""

    def __init__(self, evaluator: Evaluator, threads: int, settings: Settings) -> None:
        self._evaluator = evaluator
        self._lock = threading.Lock()
        self._candidates = 0
        self.host = Host(pb.DESCRIPTOR.services_by_name["Evaluator"].full_name, settings, _CODES)
        greeting = (
            (conventions.REPLICA, secrets.token_hex(8)),
            (conventions.THREADS, str(threads)),
        )
        gate, streamed = self.host.gate, pb.EvaluateStreamRequest
        self.methods = {
            "Evaluate": gate.single("Evaluate", pb.EvaluateRequest, self._alone, read_evaluation),
            "EvaluateStream": gate.exchange(
                "EvaluateStream", streamed, self._in_stream, _apology, greeting, read_streamed
            ),
        }
        self._add("LoadProblem", self._load)
        self._add("Inspect", lambda asked, call: evaluator.inspect(asked, call.context.is_active))
        self._add("Screen", lambda asked, call: evaluator.screen(asked, call.context.is_active))
        self._add(
            "Sensitivities",
            lambda asked, call: evaluator.sensitivities(asked, call.context.is_active),
        )
        self._add("GetNetwork", lambda asked, _: evaluator.get_network(asked))
        self._add("ExportCase", lambda asked, _: evaluator.export_case(asked))
        watch = self.host.metrics.watch
        watch("orpd_candidates_total", "Candidates evaluated.", lambda: self._candidates)
        watch("orpd_cached_problems", "Problems held.", lambda: len(evaluator.cache))
        watch("orpd_cache_bytes", "The memory of those problems.", lambda: evaluator.cache.bytes)
        watch("orpd_threads", "Threads that solve power flows.", lambda: threads)

    def _add(self, method: str, answer: Callable[[Any, Call], Any]) -> None:
        self.methods[method] = self.host.gate.single(
            method,
            getattr(pb, f"{method}Request"),
            lambda request, call: [answer(request, call).SerializeToString()],
        )

    def _load(self, request: pb.LoadProblemRequest, call: Call) -> pb.LoadProblemResponse:
        response = self._evaluator.load_problem(request, call.context.is_active)
        call.details["problem_id"] = response.problem_id
        return response

    def _evaluate(self, asked: Evaluation, call: Call) -> bytes:
        request = asked.request
        call.request_id = request.request_id or call.request_id
        call.details = {"problem_id": request.problem_id, "candidates": request.candidates}
        response = self._evaluator.evaluate(asked, call.context.is_active, call.ticket.take)
        with self._lock:
            self._candidates += request.candidates
        return response

    def _alone(self, asked: Evaluation, call: Call) -> list[bytes]:
        return [self._evaluate(asked, call)]

    def _in_stream(self, asked: Evaluation, call: Call) -> bytes:
        body = self._evaluate(asked, call)
        return packing.header(_RESPONSE, len(body)) + body


def _apology(asked: Evaluation | None, refusal: Refusal) -> bytes:
    error = pb.StreamError(
        request_id=asked.request.request_id if asked else "",
        code=refusal.code.value[0],
        message=str(refusal),
    )
    return pb.EvaluateStreamResponse(error=error).SerializeToString()
