"""A population's parts as ready-made bytes, and the threads that carry them."""

import _thread
import queue
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from optimizer_client.connection.cancellation import CancelScope
from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb

Replies = list[pb.EvaluateResponse]
Part = TypeVar("Part")
Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Population:
    rows: np.ndarray
    scenarios: tuple[bytes, ...] = ()  # each as the bytes that add it to an EvaluateRequest
    scenario_of: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # -1 for none
    series: bytes = b""  # in place of those: a Scenario but for its added power,
    added: Mapping[int, np.ndarray] = field(default_factory=dict)  # which is here, by field number

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "Population":
        added = {number: matrix[rows] for number, matrix in self.added.items()}
        return Population(
            self.rows[rows], self.scenarios, self.scenario_of[rows], self.series, added
        )

    @property
    def added_bytes(self) -> int:
        """For each row."""
        return sum(8 * matrix.shape[1] for matrix in self.added.values())

    def scenario_fields(self) -> bytes:
        """Only the scenarios that these rows use, numbered anew."""
        if self.series:
            parts: list[Any] = [self.series]
            for number, matrix in self.added.items():
                values = np.ascontiguousarray(matrix, "<f8").ravel()
                parts += packing.header(number, values.nbytes), values.data.cast("B")
            size = sum(map(len, parts))
            return b"".join((packing.header(pb.EvaluateRequest.SERIES_FIELD_NUMBER, size), *parts))
        if (
            not self.scenarios
            or not (used := np.unique(self.scenario_of[self.scenario_of >= 0])).size
        ):
            return b""
        index = np.where(self.scenario_of < 0, -1, np.searchsorted(used, self.scenario_of))
        numbers = pb.EvaluateRequest(scenario_of=index.tolist()).SerializeToString()
        return b"".join([*(self.scenarios[k] for k in used), numbers])


Whole = TypeVar("Whole", Population, np.ndarray)


def cut(whole: Whole, size: int) -> list[Whole]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]


def pack(template: bytes, part: Population) -> bytes:
    """A serialised EvaluateStreamRequest, for the price of one copy of the rows."""
    values = np.ascontiguousarray(part.rows, "<f8").ravel()
    fields = (
        template
        + part.scenario_fields()
        + pb.EvaluateRequest(candidates=len(part)).SerializeToString()
        + packing.header(pb.EvaluateRequest.SETTINGS_FIELD_NUMBER, values.nbytes)
    )
    size = len(fields) + values.nbytes
    envelope = packing.header(pb.EvaluateStreamRequest.REQUEST_FIELD_NUMBER, size)
    return b"".join((envelope, fields, values.data))


def spread(
    parts: Sequence[Part], send: Callable[[Part], list[Reply]], width: int, scope: CancelScope
) -> list[list[Reply]]:
    """Send `width` parts at a time; whoever is done takes the next. Replies are in order.

    The caller's thread is one of the senders, and does not wait for the others to start.
    """
    waiting = iter(range(len(parts)))
    replies: list[list[Reply]] = [[] for _ in parts]
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def carry() -> None:
        try:
            for index in waiting:
                replies[index] = send(parts[index])
            endings.put(None)
        except BaseException as error:
            endings.put(error)  # ahead of the errors that abandoning will cause
            scope.abandon()

    senders = min(width, len(parts))
    for _ in range(senders - 1):
        _thread.start_new_thread(carry, ())
    carry()
    for _ in range(senders):
        if error := endings.get():
            raise error
    return replies
