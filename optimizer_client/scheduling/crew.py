"""Runs one round of work, an order for each period, wherever the periods run."""

import inspect
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from optimizer_client.evaluation.session import Evaluator, connect
from optimizer_client.search.bookkeeping import SearchStopped
from optimizer_client.studies import workers

T = TypeVar("T")
Report = Callable[[str, int, int], None]  # a round's name, its periods done, and their number


class Deadline(threading.Event):
    """Counts as set once `stop` is, or from the moment `at` on."""

    def __init__(self, stop: threading.Event | None = None, at: float = math.inf) -> None:
        super().__init__()
        self.stop, self.at = stop or threading.Event(), at

    def is_set(self) -> bool:
        return self.stop.is_set() or time.monotonic() >= self.at


class Crew:
    """Each result depends on its order alone, and so not on who works it out."""

    def __init__(self, evaluator: Evaluator, submit: workers.Submit | None, report: Report) -> None:
        self._evaluator, self._submit, self._report = evaluator, submit, report
        self.deadline = Deadline()

    def run(self, stage: str, work: Callable[..., T], orders: Sequence[Any]) -> list[T]:
        """The results in order. Raises `SearchStopped` if the deadline comes first."""
        results: dict[int, T] = {}
        self._report(stage, 0, len(orders))
        for k, result in self._finished(work, orders):
            results[k] = result
            self._report(stage, len(results), len(orders))
        if len(results) < len(orders):
            raise SearchStopped
        return [results[k] for k in range(len(orders))]

    def _finished(self, work: Callable[..., T], orders: Sequence[Any]) -> Iterator[tuple[int, T]]:
        if self._submit:
            yield from workers.as_finished(self._submit, work, orders, self.deadline)
            return
        for k, order in enumerate(orders):
            if not self.deadline.is_set():
                yield k, work(self._evaluator, order, self.deadline)


@contextmanager
def hired(
    jobs: int, cluster: str | None, connection: Mapping[str, Any]
) -> Iterator[workers.Submit | None]:
    """None for this process."""
    inspect.signature(connect).bind(**connection)  # a mistyped argument, even if no worker starts
    if cluster is not None:
        with workers.dask_cluster(connection, cluster) as submit:
            yield submit
    elif jobs > 1:
        with workers.local_processes(connection, jobs, "schedule") as submit:
            yield submit
    else:
        yield None
