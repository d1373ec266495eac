"""The one layer between gRPC and a service: token, admission, decoding, errors, log and metrics.

Every method is registered with gRPC as a stream of bytes each way, which is the same on the wire.
So a caller is checked before its request is read, a request that cannot be decoded gets a proper
error, and a request counts as in hand until its reply has been sent.
"""

import hashlib
import hmac
import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import grpc
from google.protobuf.message import DecodeError, Message

from orpd.hosting import logs
from orpd.hosting.admission import Admission, Refusal, Ticket
from orpd.hosting.metrics import Metrics
from orpd.transport import conventions

Code = grpc.StatusCode
_ROUTINE = (Code.OK, Code.NOT_FOUND, Code.CANCELLED, Code.UNAVAILABLE)
_MAX_ID = 128
_LEFT = "the caller cancelled, or its deadline passed"


@dataclass
class Call:
    method: str
    context: grpc.ServicerContext
    request_id: str
    ticket: Ticket
    started: float = field(default_factory=time.perf_counter)
    details: dict[str, object] = field(default_factory=dict)  # for the log


Reader = Callable[[bytes], Any]
Answer = Callable[[Any, Call], bytes]
Answers = Callable[[Any, Call], Iterable[bytes]]


class Gate:
    """Makes gRPC handlers from functions that take a request and give serialised replies."""

    def __init__(
        self,
        tokens: Iterable[str],
        admission: Admission,
        metrics: Metrics,
        codes: Mapping[type[Exception], grpc.StatusCode],
    ) -> None:
        self._digests = [_digest(token) for token in tokens]
        self._admission = admission
        self._metrics = metrics
        self._codes = codes

    def single(
        self, method: str, kind: type[Message], answers: Answers, read: Reader | None = None
    ) -> grpc.RpcMethodHandler:
        """A method that takes one request, and gives one reply or a stream of them.

        `read` stands in for the parser of `kind`.
        """

        def serve(requests: Iterator[bytes], call: Call) -> Iterator[bytes]:
            self._admission.check_open()
            call.ticket.take(0, requests=1)
            try:
                data = _first(requests)
                call.ticket.take(len(data))
                request = _decode(kind, data, read)
                del data
                yield from answers(request, call)
                self._record(call, None, logging.INFO)
            except (GeneratorExit, grpc.RpcError):  # gRPC drops us if a reply cannot be sent
                self._refuse(call, caller_left())
                raise
            finally:
                call.ticket.release()

        return self._handler(method, serve)

    def exchange(
        self,
        method: str,
        kind: type[Message],
        answer: Answer,
        apology: Callable[[Any, Refusal], bytes],
        greeting: tuple[tuple[str, str], ...],
        read: Reader | None = None,
    ) -> grpc.RpcMethodHandler:
        """A stream with one reply to each request. A failed request is answered by `apology`."""

        def serve_one(data: bytes, call: Call) -> Iterator[bytes]:
            request = None
            try:
                request = _decode(kind, data, read)
                call.ticket.take(len(data), requests=1)
                yield answer(request, call)
                self._record(call, None, logging.DEBUG)
            except GeneratorExit:
                self._refuse(call, caller_left())
                raise
            except Exception as error:
                yield apology(request, self._refuse(call, error))
            finally:
                call.ticket.release()

        def serve(requests: Iterator[bytes], call: Call) -> Iterator[bytes]:
            self._admission.check_open()
            call.context.send_initial_metadata(greeting)
            for data in requests:
                self._admission.check_open()
                yield from serve_one(data, Call(method, call.context, call.request_id, call.ticket))
                del data  # or an idle stream would hold its last request

        return self._handler(method, self._as_stream(serve))

    def standard(
        self, method: str, kind: type[Message], answers: Callable[..., Iterable[Any]], stream: bool
    ) -> grpc.RpcMethodHandler:
        """A method of health or reflection. It needs the token, but never waits for other work."""

        def serve(requests: Iterator[bytes], call: Call) -> Iterator[bytes]:
            for reply in answers((_decode(kind, data) for data in requests), call.context):
                yield reply.SerializeToString()

        return self._handler(method, self._as_stream(serve) if stream else serve)

    def _as_stream(self, serve: Answers) -> Answers:
        def counted(requests: Iterator[bytes], call: Call) -> Iterator[bytes]:
            self._admission.take_stream()
            try:
                yield from serve(requests, call)
            finally:
                self._admission.release_stream()

        return counted

    def _handler(self, method: str, serve: Answers) -> grpc.RpcMethodHandler:
        def handle(requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
            metadata = {key: str(value) for key, value in context.invocation_metadata()}
            request_id = metadata.get(conventions.REQUEST_ID, "")[:_MAX_ID]
            if not (request_id and request_id.isascii() and request_id.isprintable()):
                request_id = secrets.token_hex(8)
            context.set_trailing_metadata(((conventions.REQUEST_ID, request_id),))
            call = Call(method, context, request_id, Ticket(self._admission))
            try:
                self._authenticate(metadata.get("authorization", ""))
                yield from serve(requests, call)
            except grpc.RpcError:  # the caller left while we waited for a request
                return
            except Exception as error:
                refusal = self._refuse(call, error)
                context.set_code(refusal.code)
                context.set_details(str(refusal))

        return grpc.stream_stream_rpc_method_handler(handle)

    def _authenticate(self, header: str) -> None:
        if not self._digests:
            return
        scheme, _, token = header.partition(" ")
        given = _digest(token.strip())
        matches = sum(hmac.compare_digest(given, digest) for digest in self._digests)
        if not matches or scheme.lower() != "bearer":
            fault = "the bearer token is wrong" if header else "a bearer token is required"
            raise Refusal(Code.UNAUTHENTICATED, fault)

    def _refuse(self, call: Call, error: Exception) -> Refusal:
        code = next((c for kind, c in self._codes.items() if isinstance(error, kind)), None)
        if isinstance(error, Refusal):
            refusal = error
        elif code:
            refusal = Refusal(code, str(error) or _LEFT)
        elif isinstance(error, MemoryError):
            refusal = Refusal(Code.RESOURCE_EXHAUSTED, "the server has no memory for this request")
        else:
            logs.log(logging.ERROR, "bug", error, request_id=call.request_id)
            message = f"{conventions.BUG}; the server's log has it under {call.request_id}"
            refusal = Refusal(Code.INTERNAL, message)
        self._record(call, refusal, logging.INFO if refusal.code in _ROUTINE else logging.WARNING)
        return refusal

    def _record(self, call: Call, refusal: Refusal | None, level: int) -> None:
        seconds = time.perf_counter() - call.started
        code = refusal.code.name if refusal else "OK"
        self._metrics.observe(call.method, code, seconds)
        if logs.enabled(level):
            fields: dict[str, Any] = {
                "request_id": call.request_id,
                "method": call.method,
                "code": code,
                "seconds": round(seconds, 6),
                "peer": call.context.peer(),
                "message": refusal and str(refusal),
            }
            logs.log(level, "request", **fields | call.details)


def caller_left() -> Refusal:
    return Refusal(Code.CANCELLED, _LEFT)


def _digest(token: str) -> bytes:
    """Of one length, so that comparing tells nothing of a token's length either."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _first(requests: Iterator[bytes]) -> bytes:
    for data in requests:
        return data
    raise Refusal(Code.INVALID_ARGUMENT, "the call brought no request")


def _decode(kind: type[Message], data: bytes, read: Reader | None = None) -> Any:
    try:
        return (read or kind.FromString)(data)
    except DecodeError:
        message = f"the request is not a valid {kind.DESCRIPTOR.full_name}"
        raise Refusal(Code.INVALID_ARGUMENT, message) from None
