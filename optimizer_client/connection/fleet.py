"""Any number of evaluators, used as one. Any replica can answer any call, so all can be retried."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import grpc
import numpy as np
from google.protobuf.message import Message

from optimizer_client.connection import parts
from optimizer_client.connection.directory import Directory
from optimizer_client.connection.endpoint import Endpoint, Failure
from optimizer_client.connection.population import Population, Replies
from optimizer_client.connection.private import PrivateEvaluator
from optimizer_client.connection.retries import Retries, TooLargeError
from optimizer_client.errors import EvaluatorError, OrpdError
from orpd.v1 import evaluator_pb2 as pb

T = TypeVar("T")

_MAX_MISSES = 24  # NOT_FOUND answers to one call
_MISSES_ON_A_STREAM = 3  # then the proxy seems to keep our loads away from that stream's replica
_MAX_CEILINGS = 256


class Fleet:
    """Safe to use from several threads, and after a KeyboardInterrupt in mid-call."""

    def __init__(
        self, directory: Directory, timeout_s: float, private: PrivateEvaluator | None = None
    ) -> None:
        self._directory = directory
        self._timeout_s = timeout_s
        self._private = private
        self._shapes: dict[str, parts.Shape] = {}
        self._ceilings: dict[bytes, int] = {}  # per template: the part size left after a refusal
        self._answered = False
        self._closed = False

    def load(self, request: pb.LoadProblemRequest) -> pb.LoadProblemResponse:
        loaded = self.call("LoadProblem", request, request)
        shape = parts.Shape(len(loaded.controls), len(loaded.bus_ids), len(loaded.outages))
        self._shapes[loaded.problem_id] = shape
        return loaded

    def call(self, method: str, request: Message, load_request: pb.LoadProblemRequest) -> Any:
        """A unary call. `load_request` is sent first to a replica that lacks the problem."""
        data = request.SerializeToString()
        reply = self._persist(lambda endpoint, _: endpoint.call(method, data), load_request)
        return getattr(pb, f"{method}Response").FromString(reply)

    def evaluate(
        self, template: pb.EvaluateRequest, rows: np.ndarray, load_request: pb.LoadProblemRequest
    ) -> Replies:
        """The replies to consecutive parts of `rows`. `template` has all fields but the rows."""
        if not len(rows):
            return []
        shape = self._shapes.get(template.problem_id)
        shape = shape or self._shapes[self.load(load_request).problem_id]
        replicas, threads = self._directory.size()
        population = Population(template, load_request)
        size = parts.part_size(len(rows), shape, template, replicas, threads)
        size = min(size, self._ceilings.get(population.template, size))
        if len(rows) <= size:
            return self._send(population, rows)
        width = replicas * parts.STREAMS_PER_REPLICA
        return population.spread(_cut(rows, size), partial(self._send, population), width)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self._directory.close()
        finally:
            if self._private:
                self._private.close()

    def _send(self, population: Population, rows: np.ndarray) -> Replies:
        """Evaluate one part, in smaller ones if it is past a limit."""
        size = self._ceilings.get(population.template, len(rows))
        if len(rows) <= size:
            attempt = partial(_exchange, population, population.pack(rows), len(rows))
            try:
                return [self._persist(attempt, population.load_request, population)]
            except TooLargeError:
                if len(rows) == 1:
                    raise
            if len(self._ceilings) >= _MAX_CEILINGS:
                self._ceilings.clear()
            size = self._ceilings[population.template] = parts.smaller(len(rows))
        return [reply for part in _cut(rows, size) for reply in self._send(population, part)]

    def _persist(
        self,
        attempt: Callable[[Endpoint, int], T],
        load_request: pb.LoadProblemRequest,
        population: Population | None = None,
    ) -> T:
        """Try until an endpoint answers, or until `Retries` gives up."""
        retries = None
        while True:
            self._check_wanted(population)
            endpoint = self._directory.choose(attempt)
            try:
                endpoint.rest()
                reply = _with_problem(endpoint, attempt, load_request)
            except Failure as failure:
                self._check_wanted(population)
                retries = retries or Retries(self._directory.label, self._timeout_s, self._answered)
                self._absorb(retries, failure, endpoint)
            except KeyboardInterrupt:
                endpoint.redial()
                raise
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

    def _check_wanted(self, population: Population | None) -> None:
        if self._closed:
            raise EvaluatorError("the connection to the evaluator is closed")
        if population and population.abandoned:
            raise EvaluatorError("the evaluation was abandoned")


def _exchange(
    population: Population, request: bytes, candidates: int, endpoint: Endpoint, misses: int
) -> pb.EvaluateResponse:
    stream = endpoint.take_stream()
    population.streams.add(stream)
    try:
        if population.abandoned:
            raise Failure(grpc.StatusCode.CANCELLED, None)
        reply = stream.exchange(request)
    except Failure:
        if misses >= _MISSES_ON_A_STREAM:
            stream.close()
        raise
    finally:
        population.streams.discard(stream)
        endpoint.put_back(stream)
    if len(reply.status) != candidates:
        raise EvaluatorError(f"the evaluator answered {len(reply.status)} of {candidates} rows")
    return reply


def _with_problem(
    endpoint: Endpoint, attempt: Callable[[Endpoint, int], T], load_request: pb.LoadProblemRequest
) -> T:
    """Make the attempt, loading the problem if it is not known there."""
    for misses in range(_MAX_MISSES):
        try:
            return attempt(endpoint, misses)
        except Failure as failure:
            if failure.code != grpc.StatusCode.NOT_FOUND:
                raise
        # A proxy gives each load to a replica of its own choice, so send more after each miss.
        data = load_request.SerializeToString()
        for _ in range(misses + 1):
            endpoint.call("LoadProblem", data)
    raise EvaluatorError(
        f"{endpoint.name} keeps losing the problem. Give all replicas the same version, and a "
        "--max-cache-bytes that holds all the problems in use"
    )


def _cut(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
