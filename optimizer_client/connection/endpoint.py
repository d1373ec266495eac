"""One address, with its channel and its open streams: a replica, or a proxy before several."""

import queue
import threading
import time
from collections import Counter
from typing import Any

import grpc

from optimizer_client.connection.access import Access
from optimizer_client.connection.cancellation import CancelScope
from orpd.transport import conventions
from orpd.v1 import evaluator_pb2 as pb

_SERVICE = "/orpd.v1.Evaluator/"
_CODES = {code.value[0]: code for code in grpc.StatusCode}
# A stream stays on its replica. Renewing it lets a proxy bring new replicas in.
_STREAM_LIFE_S = 10.0
_TRIES_PER_REPLICA = 4
_FIRST_REST_S, _LONGEST_REST_S = 0.05, 2.0


class Failure(Exception):
    """One try at a call has failed."""

    def __init__(self, code: grpc.StatusCode, message: str | None) -> None:
        super().__init__(message or code.name)
        self.code = code


class Stream:
    """An EvaluateStream that carries one request at a time."""

    def __init__(self, channel: Any, access: Access) -> None:
        life_s = min(_STREAM_LIFE_S, access.timeout_s)
        self.expires = time.monotonic() + life_s  # a request sent before then has its full time
        self.busy = True
        self.closed = False
        self.counted = False
        self.replica: str | None = None
        self.threads = 1
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._call: Any = channel.stream_stream(_SERVICE + "EvaluateStream")(
            iter(self._requests.get, None),
            timeout=life_s + access.timeout_s,
            metadata=access.metadata,
        )

    def exchange(self, request: bytes) -> pb.EvaluateResponse:
        try:
            self._requests.put(request)
            reply = pb.EvaluateStreamResponse.FromString(self._receive())
        except BaseException:
            self.close()  # or the next request would get this one's reply
            raise
        if reply.HasField("error"):
            code = _CODES.get(reply.error.code, grpc.StatusCode.UNKNOWN)
            raise Failure(code, reply.error.message)
        return reply.response

    def close(self) -> None:
        self.closed = True
        self._call.cancel()
        self._requests.put(None)

    def _receive(self) -> bytes:
        try:
            data = next(self._call)
        except StopIteration:
            raise Failure(grpc.StatusCode.UNAVAILABLE, "the stream ended") from None
        except grpc.RpcError as error:
            raise Failure(error.code(), error.details()) from None
        if self.replica is None:
            greeting = dict(self._call.initial_metadata())
            self.replica = greeting.get(conventions.REPLICA, "")
            threads = greeting.get(conventions.THREADS, "")
            self.threads = max(1, int(threads)) if threads.isdecimal() else 1
        return data


class Endpoint:
    def __init__(self, address: str, name: str, access: Access) -> None:
        self.address = address
        self.name = name  # as the user gave it
        self.rests_until = 0.0  # after a failure, others are preferred until then
        self.calls: set[object] = set()  # in flight
        self.replicas = 1  # how many its streams have lately reached
        self.threads = 1  # of one of them
        self.access = access
        self._rest_s = 0.0
        self._lock = threading.Lock()
        self._streams: list[Stream] = []
        self._seen: dict[str | None, float] = {}
        self._repeats = 0
        self._channel: Any = access.dial(address, name)

    def call(self, method: str, request: bytes, scope: CancelScope) -> bytes:
        try:
            call = self._channel.unary_unary(_SERVICE + method).future(
                request, timeout=self.access.timeout_s, metadata=self.access.metadata
            )
            return scope.wait(call.result, call.cancel)
        except grpc.RpcError as error:
            raise Failure(error.code(), error.details()) from None
        except (ValueError, grpc.FutureCancelledError):
            raise _closed() from None

    def take_stream(self) -> Stream:
        """An idle stream to the least busy replica, or a new one. Hand it to `put_back` after."""
        with self._lock:
            idle = self._idle_streams()
            if not idle:
                try:
                    self._streams.append(Stream(self._channel, self.access))
                except ValueError:
                    raise _closed() from None
                return self._streams[-1]
            if self.replicas > 1:
                load = Counter(stream.replica for stream in self._streams if stream.busy)
                idle.sort(key=lambda stream: load[stream.replica])
            idle[0].busy = True
            return idle[0]

    def put_back(self, stream: Stream) -> None:
        with self._lock:
            stream.busy = False
            if not (stream.closed or stream.counted):
                stream.counted = True
                self._count(stream)

    @property
    def has_failed(self) -> bool:
        """Whether its last call failed."""
        return self._rest_s > 0

    def rest(self, scope: CancelScope) -> None:
        while self.rests_until and (left_s := self.rests_until - time.monotonic()) > 0:
            scope.check()
            time.sleep(min(left_s, _FIRST_REST_S))

    def succeeded(self) -> None:
        self._rest_s = self.rests_until = 0.0

    def failed(self, jitter: float) -> None:
        """Rest, for twice as long as the last time."""
        now = time.monotonic()
        if now >= self.rests_until:  # calls that fail together count once
            self._rest_s = min(max(2 * self._rest_s, _FIRST_REST_S), _LONGEST_REST_S)
            self.rests_until = now + self._rest_s * jitter

    def close(self) -> None:
        with self._lock:
            for stream in self._streams:
                stream.close()
        self._channel.close()

    def _count(self, new: Stream) -> None:
        """Note which replica a new stream has reached.

        A proxy may have more of them. So a second stream to the same replica is kept only once
        several in a row have found no other.
        """
        now = time.monotonic()
        self._repeats = self._repeats + 1 if new.replica in self._seen else 0
        self._seen = {id: at for id, at in self._seen.items() if now - at < 2 * _STREAM_LIFE_S}
        self._seen[new.replica] = now
        self.replicas, self.threads = len(self._seen), new.threads
        twins = (s for s in self._streams if s is not new and s.counted and not s.closed)
        exploring = self._repeats < _TRIES_PER_REPLICA * self.replicas
        if exploring and any(stream.replica == new.replica for stream in twins):
            new.close()

    def _idle_streams(self) -> list[Stream]:
        now = time.monotonic()
        for stream in self._streams:
            if not (stream.busy or stream.closed) and stream.expires < now:
                stream.close()
                self._repeats = 0
        self._streams = [stream for stream in self._streams if not stream.closed]
        return [stream for stream in self._streams if not stream.busy]


def _closed() -> Failure:
    return Failure(grpc.StatusCode.CANCELLED, "the call was cancelled")
