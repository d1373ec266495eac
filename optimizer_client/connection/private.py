"""Starts an evaluator for this process alone. It ends with this process, however that ends."""

import contextlib
import json
import operator
from collections.abc import Callable
from pathlib import Path

from optimizer_client.connection.child import Child
from optimizer_client.errors import EvaluatorError, InputError

_MAX_THREADS = 4096


class PrivateEvaluator:
    def __init__(self, threads: int | None) -> None:
        self._socket: Path | None = None
        try:
            self._child = Child("pf_server.service.private", _count(threads))
        except OSError as error:
            raise EvaluatorError(f"cannot start the private evaluator: {error}") from None

    def wait_until_serving(self, on_compile: Callable[[], None] | None) -> tuple[str, str]:
        """Its address and its token."""
        for line in self._child.stdout:
            if line.startswith(b'{"compiling"') and on_compile:
                on_compile()
            elif line.startswith(b'{"address"'):
                news = json.loads(line)
                if news["address"].startswith("unix:"):
                    self._socket = Path(news["address"].removeprefix("unix:"))
                return news["address"], news["token"]
        self._child.process.wait()
        raise EvaluatorError(self.obituary())

    def obituary(self) -> str | None:
        """How it ended; None while it runs."""
        if not (how := self._child.ending()):
            return None
        return ": ".join([f"the private evaluator {how}", *self._child.output().splitlines()[-1:]])

    def close(self) -> None:
        self._child.close()
        if self._socket:  # it removes its own socket, unless it was killed
            with contextlib.suppress(OSError):
                self._socket.unlink()
                self._socket.parent.rmdir()


def _count(threads: int | None) -> str:
    if threads is None:
        return "0"
    if not hasattr(threads, "__index__") or not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"threads: expected a whole number, 1 to {_MAX_THREADS}, got {threads!r}")
    return str(operator.index(threads))
