"""A bounded number of running jobs; the others wait in the order of their arrival."""

import threading


class Turns:
    def __init__(self, at_once: int) -> None:
        self._at_once = at_once
        self._line: list[object] = []  # the first `at_once` run
        self._moved = threading.Condition()

    @property
    def running(self) -> int:
        return min(len(self._line), self._at_once)

    @property
    def waiting(self) -> int:
        return max(len(self._line) - self._at_once, 0)

    def join(self) -> object:
        """A ticket, which must be given to `leave` in the end."""
        ticket = object()
        with self._moved:
            self._line.append(ticket)
        return ticket

    def wait(self, ticket: object, timeout_s: float) -> bool:
        """Whether it is the ticket's turn."""
        with self._moved:
            return self._moved.wait_for(lambda: ticket in self._line[: self._at_once], timeout_s)

    def leave(self, ticket: object) -> None:
        with self._moved:
            self._line.remove(ticket)
            self._moved.notify_all()
