"""One address, with its channel and its open streams: a replica, or a proxy before several."""

import queue
import threading
import time
from collections import Counter
from typing import Any

import grpc

from optimizer_client.connection.access import Access
from orpd import _transport
from orpd.v1 import evaluator_pb2 as pb

_SERVICE = "/orpd.v1.Evaluator/"
_CODES = {code.value[0]: code for code in grpc.StatusCode}
# A stream stays on its replica. Renewing it lets a proxy bring new replicas in.
_STREAM_LIFE_S = 10.0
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
            self.replica = greeting.get(_transport.REPLICA, "")
            threads = greeting.get(_transport.THREADS, "")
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
        self._access = access
        self._rest_s = 0.0
        self._lock = threading.Lock()
        self._streams: list[Stream] = []
        self._seen: dict[str | None, float] = {}
        self._channel: Any = access.dial(address, name)

    def call(self, method: str, request: bytes) -> bytes:
        try:
            return self._channel.unary_unary(_SERVICE + method)(
                request, timeout=self._access.timeout_s, metadata=self._access.metadata
            )
        except grpc.RpcError as error:
            raise Failure(error.code(), error.details()) from None
        except ValueError:
            raise _closed() from None

    def take_stream(self) -> Stream:
        """An idle stream to the least busy replica, or a new one. Hand it to `put_back` after."""
        with self._lock:
            idle = self._idle_streams()
            if not idle:
                try:
                    self._streams.append(Stream(self._channel, self._access))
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
            if not stream.closed and self._seen.get(stream.replica, 0.0) < stream.expires:
                recent = time.monotonic() - _STREAM_LIFE_S
                self._seen = {id: until for id, until in self._seen.items() if until > recent}
                self._seen[stream.replica] = stream.expires
                self.replicas, self.threads = len(self._seen), stream.threads

    @property
    def has_failed(self) -> bool:
        """Whether its last call failed."""
        return self._rest_s > 0

    def rest(self) -> None:
        if self.rests_until:
            time.sleep(max(0.0, self.rests_until - time.monotonic()))

    def succeeded(self) -> None:
        self._rest_s = self.rests_until = 0.0

    def failed(self, jitter: float) -> None:
        """Rest, for twice as long as the last time."""
        now = time.monotonic()
        if now >= self.rests_until:  # calls that fail together count once
            self._rest_s = min(max(2 * self._rest_s, _FIRST_REST_S), _LONGEST_REST_S)
            self.rests_until = now + self._rest_s * jitter

    def redial(self) -> None:
        """Drop the channel: an interrupt inside gRPC may have left one of its locks held."""
        old = self._channel
        self._channel = self._access.dial(self.address, self.name)
        self._retire(old)

    def close(self) -> None:
        self._retire(self._channel)

    def _retire(self, channel: grpc.Channel) -> None:
        with self._lock:
            streams, self._streams = self._streams, []

        def close() -> None:
            for stream in streams:
                stream.close()
            channel.close()

        closing = threading.Thread(target=close, daemon=True)
        closing.start()
        closing.join(1.0)

    def _idle_streams(self) -> list[Stream]:
        now = time.monotonic()
        for stream in self._streams:
            if not (stream.busy or stream.closed) and stream.expires < now:
                stream.close()
        self._streams = [stream for stream in self._streams if not stream.closed]
        return [stream for stream in self._streams if not stream.busy]


def _closed() -> Failure:
    return Failure(grpc.StatusCode.CANCELLED, "the channel was closed")
