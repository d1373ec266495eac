"""Writing to the terminal, and hearing Ctrl-C. Text from a user's file is never markup."""

import logging
import math
import re
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from optimizer_client.reports.tables import Table

out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_ROWS_ON_A_TERMINAL = 80
_ONE_PRESS_S = 0.3  # wrappers such as `timeout` deliver one signal twice
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer the terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "", style: str = "") -> None:
    out.print(printable(text), style=style, soft_wrap=not out.is_terminal)


def note(text: str) -> None:
    _remark("note", "cyan", text)


def warn(text: str) -> None:
    _remark("warning", "yellow", text)


def advise(text: str) -> None:
    """A warning that must stand out."""
    _remark("warning", "bold yellow", text, "bold")


def complain(text: str) -> None:
    _remark("error", "bold red", text)


def show_remarks(assumptions: Sequence[str], warnings: Sequence[str]) -> None:
    for assumption in assumptions:
        note(assumption)
    for warning in warnings:
        warn(warning)


def show_verdict(verdict: str, feasible: bool) -> None:
    say(verdict, "bold green" if feasible else "bold red")


def show_table(table: Table) -> None:
    """Nothing is cut from a row. A terminal gets the first rows of a long table, a pipe all."""
    if not table.rows and not table.note:
        return
    rows = table.rows[:_ROWS_ON_A_TERMINAL] if out.is_terminal else table.rows
    say(table.title, "bold")
    if rows:
        heading, *lines = _aligned([table.headings, *rows], table.right_aligned)
        out.print(heading, style="cyan")
        out.print("\n".join(lines))
    if len(rows) < len(table.rows):
        say(f"  ... and {len(table.rows) - len(rows):,} more; pipe the output to see all", "dim")
    if table.note:
        say(f"  {table.note}", "dim")
    say()


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C or SIGTERM sets. The second raises KeyboardInterrupt."""
    stop = threading.Event()
    first = math.inf

    def on_signal(*_: object) -> None:
        nonlocal first
        if time.monotonic() > first + _ONE_PRESS_S:
            raise KeyboardInterrupt
        if first == math.inf:
            first = time.monotonic()
            stop.set()

    on_main_thread = threading.current_thread() is threading.main_thread()
    heard = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    handlers = {number: signal.signal(number, on_signal) for number in heard}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def logged() -> Iterator[None]:
    """The planner's log goes to standard error."""

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            err.print(printable(record.getMessage()))

    log, handler = logging.getLogger("optimizer_client"), Lines()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _remark(label: str, style: str, text: str, text_style: str = "") -> None:
    lines = "\n  ".join(map(printable, text.split("\n")))
    err.print(
        Text.assemble((f"{label}: ", style), (lines, text_style)), soft_wrap=not err.is_terminal
    )


def _aligned(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (g + c if r else c + g for c, g, r in zip(row, gaps, right, strict=True))
        yield ("  " + "  ".join(padded)).rstrip()
