"""Any number of evaluators, used as one. Any replica can answer any call, so all can be retried."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import grpc
import numpy as np
from google.protobuf.message import Message

from optimizer_client.connection import parts, shares
from optimizer_client.connection.cancellation import CancelScope
from optimizer_client.connection.directory import Directory
from optimizer_client.connection.endpoint import Endpoint, Failure
from optimizer_client.connection.population import Population, Replies, cut, pack, spread
from optimizer_client.connection.private import PrivateEvaluator
from optimizer_client.connection.retries import Retries, TooLargeError
from optimizer_client.errors import EvaluatorError, OrpdError
from orpd.v1 import evaluator_pb2 as pb

T = TypeVar("T")

_MAX_MISSES = 24  # NOT_FOUND answers to one call
_MISSES_ON_A_STREAM = 3  # then the proxy seems to keep our loads away from that stream's replica
_MAX_CEILINGS = 256


class ReplicaPool:
    """Safe to use from several threads, and after a KeyboardInterrupt in mid-call."""

    def __init__(
        self, directory: Directory, timeout_s: float, private: PrivateEvaluator | None = None
    ) -> None:
        self._directory = directory
        self._timeout_s = timeout_s
        self._private = private
        self._shapes: dict[str, parts.Shape] = {}
        self._ceilings: dict[bytes, int] = {}  # per template: the part size left after a refusal
        self._share_ceilings: dict[str, int] = {}  # per problem: the same for its contingencies
        self._answered = False
        self._closed = False

    def load(self, request: pb.LoadProblemRequest, case_id: str = "") -> pb.LoadProblemResponse:
        """With the id of its case and options, those go only to a replica that lacks them."""
        changes = {f.name: v for f, v in request.ListFields() if f.name not in ("case", "options")}
        short = pb.LoadProblemRequest(loaded_id=case_id, **changes) if case_id else request
        loaded = self.call("LoadProblem", short, request)
        count = self._shapes[case_id].controls if loaded.same_controls else len(loaded.controls)
        listed = len(loaded.contingencies)
        shape = parts.Shape(count, len(loaded.bus_ids), listed or len(loaded.outages), listed > 0)
        self._shapes[loaded.problem_id] = shape
        return loaded

    def call(self, method: str, request: Message, load_request: pb.LoadProblemRequest) -> Any:
        """A unary call. `load_request` is sent first to a replica that lacks the problem."""
        with CancelScope(load_request) as scope:
            return self._call(scope, method, request)

    def evaluate(
        self, template: pb.EvaluateRequest, rows: Population, load_request: pb.LoadProblemRequest
    ) -> Replies:
        """The replies to consecutive parts of `rows`. `template` has all fields but the rows."""
        if not len(rows):
            return []
        shape = self._shape(template.problem_id, load_request)
        if rows.added:
            shape = replace(shape, added_bytes=rows.added_bytes)
        asked, fields = shape.asked(template), template.SerializeToString()
        share = asked and parts.share_size(len(rows), shape, asked, *self._directory.size())
        while True:
            share = min(share, self._share_ceilings.get(template.problem_id, share))
            try:
                with CancelScope(load_request) as scope:
                    if share < asked:
                        return self._in_shares(scope, template, rows, shape, share)
                    size = parts.part_size(len(rows), shape, template, *self._directory.size())
                    return self._in_parts(scope, fields, rows, size)
            except TooLargeError:
                if share <= 1 or not shape.contingencies:
                    self._share_ceilings.pop(template.problem_id, None)  # it was not the cause
                    raise
                self._share_ceilings[template.problem_id] = parts.smaller(share)

    def inspect(
        self,
        request: pb.InspectRequest,
        load_request: pb.LoadProblemRequest,
        progress: Callable[[int, int], None] | None = None,
    ) -> pb.InspectResponse:
        """The whole reply. Contingencies are fetched in shares, and `progress` is told of each."""
        shape = self._shape(request.problem_id, load_request)
        if not shape.contingencies:
            return self.call("Inspect", request, load_request)
        size = parts.inspected_share_size(shape, *self._directory.size())
        tally = shares.Tally(shape.outages, progress)
        with CancelScope(load_request) as scope:
            base = self._call(scope, "Inspect", shares.base_inspection(request))
            if base.status != pb.STATUS_CONVERGED:
                return base
            tally.add(0)
            send = partial(self._inspect_share, scope, request, tally)
            replies = spread(cut(np.arange(shape.outages), size), send, self._width(), scope)
        tally.add(0)
        return shares.join_inspections(base, list(chain(*replies)))

    def in_shares(
        self,
        method: str,
        request_for: Callable[[Any], Any],
        items: Any,
        load_request: pb.LoadProblemRequest,
        most: int,
    ) -> list[Any]:
        """The replies to requests for consecutive shares of `items`, each a power flow."""
        shape = self._shape(request_for(items[:0]).problem_id, load_request)
        listed = replace(shape, outages=max(len(items), 1))
        size = min(parts.inspected_share_size(listed, *self._directory.size()), most)

        def send(share: Any) -> list[Any]:
            try:
                return [self._call(scope, method, request_for(share))]
            except TooLargeError:
                if len(share) <= 1:
                    raise
                return [
                    reply for half in cut(share, parts.smaller(len(share))) for reply in send(half)
                ]

        with CancelScope(load_request) as scope:
            return list(chain(*spread(cut(items, size) or [items], send, self._width(), scope)))

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self._directory.close()
        finally:
            if self._private:
                self._private.close()

    def _shape(self, problem_id: str, load_request: pb.LoadProblemRequest) -> parts.Shape:
        return self._shapes.get(problem_id) or self._shapes[self.load(load_request).problem_id]

    def _width(self) -> int:
        return self._directory.size()[0] * parts.STREAMS_PER_REPLICA

    def _call(self, scope: CancelScope, method: str, request: Message) -> Any:
        data = request.SerializeToString()
        reply = self._persist(scope, lambda endpoint, _: endpoint.call(method, data, scope))
        return getattr(pb, f"{method}Response").FromString(reply)

    def _in_parts(
        self, scope: CancelScope, template: bytes, rows: Population, size: int
    ) -> Replies:
        size = min(size, self._ceilings.get(template, size))
        if len(rows) <= size:
            return self._send(scope, template, rows)
        send = partial(self._send, scope, template)
        return list(chain(*spread(cut(rows, size), send, self._width(), scope)))

    def _in_shares(
        self,
        scope: CancelScope,
        template: pb.EvaluateRequest,
        rows: Population,
        shape: parts.Shape,
        share: int,
    ) -> Replies:
        """A few rows at a time, with `share` of their contingencies in each request."""
        listed = template.outages.indices if template.HasField("outages") else range(shape.outages)
        asked, replies = np.array(listed), []
        templates = shares.shared_templates(template, cut(asked, share))
        for part in cut(rows, parts.shared_rows(shape, share, self._directory.size()[1])):
            answers = spread(templates, partial(self._send, scope, rows=part), self._width(), scope)
            complete = len(asked) == shape.outages
            replies.append(shares.join_evaluations(template, answers, asked, complete))
        return replies

    def _inspect_share(
        self, scope: CancelScope, request: pb.InspectRequest, tally: shares.Tally, share: np.ndarray
    ) -> list[pb.InspectResponse]:
        """Describe some contingencies, in smaller shares if they are past a limit."""
        try:
            reply = self._call(scope, "Inspect", shares.share_inspection(request, share))
        except TooLargeError:
            if len(share) == 1:
                raise
            halves = cut(share, parts.smaller(len(share)))
            return [r for half in halves for r in self._inspect_share(scope, request, tally, half)]
        if len(reply.contingencies) != len(share):
            raise EvaluatorError(
                f"the evaluator described {len(reply.contingencies)} of {len(share)} contingencies"
            )
        tally.add(len(share))
        return [reply]

    def _send(self, scope: CancelScope, template: bytes, rows: Population) -> Replies:
        """Evaluate one part, in smaller ones if it is past a limit."""
        size = self._ceilings.get(template, len(rows))
        if len(rows) <= size:
            attempt = partial(_exchange, scope, pack(template, rows), len(rows))
            try:
                return [self._persist(scope, attempt)]
            except TooLargeError:
                if len(rows) == 1:
                    self._ceilings.pop(template, None)  # the size was not the cause
                    raise
            if len(self._ceilings) >= _MAX_CEILINGS:
                self._ceilings.clear()
            size = self._ceilings[template] = parts.smaller(len(rows))
        return [reply for part in cut(rows, size) for reply in self._send(scope, template, part)]

    def _persist(self, scope: CancelScope, attempt: Callable[[Endpoint, int], T]) -> T:
        """Try until an endpoint answers, or until `Retries` gives up."""
        retries = None
        while True:
            self._check_wanted(scope)
            endpoint = self._directory.choose(attempt)
            try:
                endpoint.rest(scope)
                reply = _with_problem(endpoint, attempt, scope)
            except Failure as failure:
                self._check_wanted(scope)
                retries = retries or Retries(self._directory.label, self._timeout_s, self._answered)
                self._absorb(retries, failure, endpoint)
            else:
                endpoint.succeeded()
                self._answered = True
                return reply
            finally:
                endpoint.calls.discard(attempt)

    def _absorb(self, retries: Retries, failure: Failure, endpoint: Endpoint) -> None:
        try:
            if self._private and (obituary := self._private.obituary()):
                raise EvaluatorError(obituary)
            others = [other for other in self._directory.endpoints if other is not endpoint]
            retries.absorb(failure, endpoint, others)
        except OrpdError as error:
            raise error from None

    def _check_wanted(self, scope: CancelScope) -> None:
        if self._closed:
            raise EvaluatorError("the connection to the evaluator is closed")
        scope.check()


def _exchange(
    scope: CancelScope, request: bytes, candidates: int, endpoint: Endpoint, misses: int
) -> pb.EvaluateResponse:
    stream = endpoint.take_stream()
    try:
        reply = scope.wait(partial(stream.exchange, request), stream.close)
    except Failure:
        if misses >= _MISSES_ON_A_STREAM:
            stream.close()
        raise
    finally:
        endpoint.put_back(stream)
    if len(reply.status) != candidates:
        raise EvaluatorError(f"the evaluator answered {len(reply.status)} of {candidates} rows")
    return reply


def _with_problem(
    endpoint: Endpoint, attempt: Callable[[Endpoint, int], T], scope: CancelScope
) -> T:
    """Make the attempt, loading the problem if it is not known there."""
    for misses in range(_MAX_MISSES):
        try:
            return attempt(endpoint, misses)
        except Failure as failure:
            if failure.code != grpc.StatusCode.NOT_FOUND:
                raise
        # A proxy gives each load to a replica of its own choice, so send more after each miss.
        data = scope.load_request.SerializeToString()
        for _ in range(misses + 1):
            endpoint.call("LoadProblem", data, scope)
    raise EvaluatorError(
        f"{endpoint.name} keeps losing the problem. Give all replicas the same version, and a "
        "--max-cache-bytes that holds all the problems in use"
    )
