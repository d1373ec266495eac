"""Counts the work in hand, and turns away what is past a limit."""

import threading

import grpc

from orpd.hosting.settings import Capacity
from orpd.transport.conventions import BUSY


class Refusal(Exception):
    """A request's failure, as the caller gets it."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        # A status travels in a header, and clients drop headers of more than 8 kB.
        text = message.encode(errors="replace")
        if len(text) > 2000:
            text = text[:1500] + b" ... " + text[-500:]
        super().__init__(text.decode(errors="ignore"))
        self.code = code


class Admission:
    def __init__(self, capacity: Capacity) -> None:
        self.streams = 0
        self.queued = 0
        self.queued_bytes = 0
        self.closed_because: str | None = "the server is starting"
        self._capacity = capacity
        self._lock = threading.Lock()

    def check_open(self) -> None:
        if self.closed_because:
            raise Refusal(grpc.StatusCode.UNAVAILABLE, self.closed_because)

    def take_stream(self) -> None:
        with self._lock:
            if self.streams >= self._capacity.max_streams:
                raise _busy(f"{self.streams} streams are open", "--max-streams")
            self.streams += 1

    def release_stream(self) -> None:
        with self._lock:
            self.streams -= 1

    def take(self, requests: int, size: int, held: int = 0) -> None:
        """Make room for `requests` and `size` bytes more, for a call that has `held` already."""
        most_bytes = self._capacity.max_queued_bytes
        if held + size > most_bytes:
            what = "the request and its reply have" if held else "the request has"
            raise Refusal(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"{what} {held + size:,} bytes; the limit is {most_bytes:,} (--max-queued-bytes)",
            )
        with self._lock:
            if self.queued + requests > self._capacity.max_queued:
                raise _busy(f"{self.queued} requests are waiting or running", "--max-queued")
            if self.queued_bytes + size > most_bytes:
                raise _busy(f"{self.queued_bytes:,} bytes are queued", "--max-queued-bytes")
            self.queued += requests
            self.queued_bytes += size

    def release(self, requests: int, size: int) -> None:
        with self._lock:
            self.queued -= requests
            self.queued_bytes -= size


class Ticket:
    """What one request has taken, until `release`."""

    def __init__(self, admission: Admission) -> None:
        self._admission, self._requests, self._bytes = admission, 0, 0

    def take(self, size: int, requests: int = 0) -> None:
        self._admission.take(requests, size, self._bytes)
        self._requests, self._bytes = self._requests + requests, self._bytes + size

    def release(self) -> None:
        self._admission.release(self._requests, self._bytes)
        self._requests = self._bytes = 0


def _busy(state: str, flag: str) -> Refusal:
    message = f"{BUSY}{state}, and {flag} allows no more; try again later"
    return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
