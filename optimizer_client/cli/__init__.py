"""The `orpd` command. Each subcommand imports what it needs when it runs, so help is quick."""

import contextlib
import io
import os
import sys
import traceback
from collections.abc import Iterator, Sequence

import typer

from optimizer_client.cli.app import run_command
from optimizer_client.cli.outcome import Outcome, Status, failure, status_of
from optimizer_client.cli.terminal import complain
from optimizer_client.errors import OrpdError
from optimizer_client.files import json_text

_INTERRUPTED = 130  # what Typer makes of KeyboardInterrupt


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot show
    as_json = "--json" in arguments and not {"--help", "-h"} & set(arguments)
    with _stdout_to_stderr() if as_json else contextlib.nullcontext():
        outcome = _run(arguments or ["--help"])
    if as_json and outcome.document is not None:
        _print(json_text(outcome.document))
    return int(outcome.status)


def _run(arguments: list[str]) -> Outcome:
    try:
        returned = run_command(arguments)
    except OrpdError as error:
        return _failed(str(error), status_of(error))
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "orpd")
        return _failed(f"{error.format_message()} See `{command} --help`.", Status.BAD_INPUT)
    except Exception as error:  # a fault of ours, or of a user's algorithm: show where
        traceback.print_exc()
        return _failed(f"unexpected {type(error).__name__}: {error}", Status.FAILED)
    if returned == _INTERRUPTED:
        return _failed("interrupted", Status.FAILED)
    return returned if isinstance(returned, Outcome) else Outcome(status=Status(returned or 0))


def _failed(message: str, status: Status) -> Outcome:
    complain(message)
    return failure(message, status)


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Also at the level of file descriptors, where solvers written in C print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
