"""A Python process of our own, which ends when its standard input closes."""

import os
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path
from typing import IO, Any

_EXIT_S = 2.0
_OUTPUT_BYTES = 8000

# The terminal's Ctrl-C must not reach it: the parent still needs it to report the best so far.
_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
else:
    _APART = {"start_new_session": True}


class Child:
    """`close` is also called when the object is dropped, and at exit."""

    def __init__(self, module: str, *arguments: str) -> None:
        # -P keeps files in the user's folder from being imported in place of our modules.
        command = [sys.executable, "-P", "-m", module, *arguments]
        self._log = _open_log()
        self.process = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            **_APART,
        )
        assert self.process.stdin and self.process.stdout
        self.stdin, self.stdout = self.process.stdin, self.process.stdout
        self.close = weakref.finalize(self, _end, self.process, self._log, os.getpid())

    def ending(self) -> str | None:
        """How it ended; None while it runs."""
        if (status := self.process.poll()) is None:
            return None
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    def output(self) -> str:
        """The end of what it wrote on standard error."""
        if self._log.closed:
            return ""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _OUTPUT_BYTES))
        return self._log.read().decode(errors="replace").strip()


def _open_log() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except OSError:  # nothing is writable
        return Path(os.devnull).open("r+b")


def _end(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if os.getpid() != owner:  # in a fork of the parent
        return
    if process.stdin:
        process.stdin.close()
    if sys.platform != "win32":
        process.terminate()  # a fork of the parent may hold the pipe open
    try:
        process.wait(_EXIT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    log.close()
    if process.stdout:
        process.stdout.close()
