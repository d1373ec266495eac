"""One population on its way: its parts as ready-made bytes, and the threads that carry them."""

import _thread
import queue
from collections import deque
from collections.abc import Callable

import numpy as np

from optimizer_client.connection.endpoint import Stream
from orpd import _wire
from orpd.v1 import evaluator_pb2 as pb

Replies = list[pb.EvaluateResponse]


class Population:
    def __init__(self, template: pb.EvaluateRequest, load_request: pb.LoadProblemRequest) -> None:
        self.template = template.SerializeToString()
        self.load_request = load_request
        self.streams: set[Stream] = set()  # those that carry a part now
        self.abandoned = False

    def pack(self, rows: np.ndarray) -> bytes:
        """A serialised EvaluateStreamRequest, for the price of one copy of the rows."""
        values = np.ascontiguousarray(rows, "<f8").ravel()
        fields = (
            self.template
            + pb.EvaluateRequest(candidates=len(rows)).SerializeToString()
            + _wire.header(pb.EvaluateRequest.SETTINGS_FIELD_NUMBER, values.nbytes)
        )
        size = len(fields) + values.nbytes
        envelope = _wire.header(pb.EvaluateStreamRequest.REQUEST_FIELD_NUMBER, size)
        return b"".join((envelope, fields, values.data))

    def spread(
        self, parts: list[np.ndarray], send: Callable[[np.ndarray], Replies], width: int
    ) -> Replies:
        """Send `width` parts at a time; whoever is done takes the next. Replies are in order.

        The caller's thread is one of the senders. It shares only queues with the others, no
        Python-level lock that Ctrl-C could leave held, and does not wait for them to start.
        """
        waiting = deque(enumerate(parts))
        replies: list[Replies] = [[] for _ in parts]
        endings: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

        def carry() -> None:
            try:
                while part := _next(waiting):
                    replies[part[0]] = send(part[1])
                endings.put(None)
            except Exception as error:
                endings.put(error)  # ahead of the errors that abandoning will cause
                self._abandon()

        senders = min(width, len(parts))
        try:
            for _ in range(senders - 1):
                _thread.start_new_thread(carry, ())
            carry()
            for _ in range(senders):
                if error := endings.get():
                    raise error
        except BaseException:
            self.abandoned = True
            _thread.start_new_thread(self._abandon, ())
            raise
        return [reply for part in replies for reply in part]

    def _abandon(self) -> None:
        """Cancel the parts in flight, so that the evaluators stop too."""
        self.abandoned = True
        for stream in list(self.streams):
            stream.close()


def _next(waiting: deque[tuple[int, np.ndarray]]) -> tuple[int, np.ndarray] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
