"""Starts an evaluator for this process alone. It ends with this process, however that ends."""

import json
import operator
import os
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from optimizer_client.errors import EvaluatorError, InputError

_MAX_THREADS = 4096
_EXIT_S = 2.0

# The terminal's Ctrl-C must not reach it: the client still needs it to report the best so far.
_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
else:
    _APART = {"start_new_session": True}


class PrivateEvaluator:
    def __init__(self, threads: int | None) -> None:
        # -P keeps files in the user's folder from being imported in place of our modules.
        command = [sys.executable, "-P", "-m", "pf_server.service.private", _count(threads)]
        try:
            self._log = _open_log()
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log, **_APART
            )
        except OSError as error:
            raise EvaluatorError(f"cannot start the private evaluator: {error}") from None
        self.close = weakref.finalize(self, _end, self._process, self._log, os.getpid())

    def wait_until_serving(self, on_compile: Callable[[], None] | None) -> tuple[str, str]:
        """Its address and its token."""
        for line in self._process.stdout or ():
            if line.startswith(b'{"compiling"') and on_compile:
                on_compile()
            elif line.startswith(b'{"address"'):
                news = json.loads(line)
                return news["address"], news["token"]
        self._process.wait()
        raise EvaluatorError(self.obituary())

    def obituary(self) -> str | None:
        """How it ended; None while it runs."""
        if (status := self._process.poll()) is None:
            return None
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return ": ".join([f"the private evaluator {how}", *self._log_lines()[-1:]])

    def _log_lines(self) -> list[str]:
        if self._log.closed:
            return []
        self._log.seek(0)
        return self._log.read().decode(errors="replace").strip().splitlines()


def _count(threads: int | None) -> str:
    if threads is None:
        return "0"
    if not hasattr(threads, "__index__") or not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"threads: expected a whole number, 1 to {_MAX_THREADS}, got {threads!r}")
    return str(operator.index(threads))


def _open_log() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except OSError:  # nothing is writable
        return Path(os.devnull).open("r+b")


def _end(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if os.getpid() != owner:  # in a fork of the client
        return
    for file in (process.stdin, process.stdout, log):
        if file:
            file.close()
    if sys.platform != "win32":
        process.terminate()  # a fork of the client may hold the pipe open
    try:
        process.wait(_EXIT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
