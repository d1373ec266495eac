"""The server's hold on one job's process."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable

from optimizer_client.connection.child import Child
from optimizer_client.service import pipe
from optimizer_client.service.order import Order
from optimizer_client.service.schedule_order import ScheduleOrder
from optimizer_client.service.upstream import Route
from orpd.v1 import optimizer_pb2 as pb

Reply = pb.OptimizeResponse | pb.ScheduleResponse

_POLL_S = 0.05
_WIND_UP_S = 30.0  # for a job that is out of time to hand in its best so far


class CrashError(Exception):
    """The process ended without an answer."""


class Job:
    """Keeps its own time, so a caller that does not read its messages cannot prolong it.

    The job is asked for its best so far after `seconds`, or once `hurry` says so. `on_end` is
    called when its process is gone.
    """

    def __init__(
        self,
        order: Order | ScheduleOrder,
        route: Route,
        seconds: float,
        hurry: Callable[[], bool],
        on_end: Callable[[], None],
    ) -> None:
        self._child = Child("optimizer_client.service.worker")
        self._news: queue.SimpleQueue[Reply | Exception] = queue.SimpleQueue()
        self._deadline = time.monotonic() + seconds
        self._hurry = hurry
        self.pid = self._child.process.pid
        self.output = ""  # once it has ended: the last that it printed
        threading.Thread(target=self._attend, args=(order, route, on_end), daemon=True).start()

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def news(self, timeout_s: float) -> Reply | None:
        """The next message, if one comes in time. Raises the error that the job ended with."""
        try:
            item = self._news.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def kill(self) -> None:
        self._child.process.kill()

    def _attend(
        self, order: Order | ScheduleOrder, route: Route, on_end: Callable[[], None]
    ) -> None:
        listener = threading.Thread(target=self._listen, daemon=True)
        try:
            listener.start()
            with contextlib.suppress(OSError):  # the process has ended already
                pipe.send(self._child.stdin.fileno(), (order, route))
                while listener.is_alive() and not (self.out_of_time or self._hurry()):
                    listener.join(_POLL_S)
                os.write(self._child.stdin.fileno(), b".")
            listener.join(_WIND_UP_S)
        finally:
            self.kill()
            self._child.process.wait()
            listener.join()
            self.output = self._child.output()
            self._news.put(CrashError(self._child.ending()))  # read only if no answer came
            self._child.close()
            on_end()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._news.put(pipe.receive(self._child.stdout.fileno()))
        self._child.process.wait()
