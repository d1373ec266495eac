"""Reads case files into a `Case`, and writes one back."""

from importlib import import_module, resources
from typing import Literal

import numpy as np

from pf_server.case import Case
from pf_server.errors import InputError, LimitError
from pf_server.formats.text import FormatError, printable, quoted

__all__ = ["BUILT_IN_CASES", "built_in_case", "read_case", "write_case"]

BUILT_IN_CASES = ("ieee14", "ieee30", "ieee30_dispatch", "ieee57", "ieee118", "ieee300")


def read_case(name: str, content: bytes, max_bytes: int) -> Case:
    """Reads a file of any supported format. `name` is for its ending and for messages."""
    name = printable(name) or "the case"
    try:
        if len(content) > max_bytes:
            raise LimitError(f"it has {len(content)} bytes, over {max_bytes} (--max-case-bytes)")
        reader = import_module("pf_server.formats.matpower.reader")
        with np.errstate(all="ignore"):  # a number that overflows is refused with the case
            return reader.read(name, content, max_bytes)
    except FormatError as error:
        raise InputError(f"{name}: {error}") from None
    except LimitError as error:
        raise LimitError(f"{name}: {error}") from None


def built_in_case(name: str) -> Case:
    if (known := name.lower().replace("-", "_")) not in BUILT_IN_CASES:
        raise InputError(
            f"there is no built-in case {quoted(name)}; there are {', '.join(BUILT_IN_CASES)}"
        )
    content = (resources.files("pf_server") / "cases" / f"{known}.m").read_bytes()
    return read_case(known, content, len(content))


def write_case(
    case: Case, format: Literal["matpower", "raw"], name: str
) -> tuple[bytes, tuple[str, ...]]:
    """The file's content, and warnings of what the format cannot carry."""
    from pf_server.formats.matpower.writer import write_matpower

    return write_matpower(case, name)
