"""Reads case files into a `Case`, and writes one back."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module, resources
from typing import Any

import numpy as np

from orpd.network.case import Case
from pf_server.errors import InputError, LimitError
from pf_server.formats.containers import is_packed, unpack
from pf_server.formats.detection import detect, refusal
from pf_server.formats.original import Original
from pf_server.formats.text import FormatError, listed, printable, quoted

__all__ = ["BUILT_IN_CASES", "built_in_case", "read_case", "write_case"]

BUILT_IN_CASES = ("ieee14", "ieee30", "ieee30_dispatch", "ieee57", "ieee118", "ieee300")

_READERS = {  # each is imported when a file needs it
    "matpower": ("matpower.reader", "read"),
    "mat": ("matpower.binary", "read"),
    "raw": ("psse.reader", "read"),
    "cdf": ("cdf", "read"),
    "ucte": ("ucte", "read"),
    "pandapower": ("pandapower.reader", "read"),
    "xiidm": ("xiidm.reader", "read"),
}
_WRITERS = {
    "matpower": ("matpower.writer", "write_matpower"),
    "raw": ("psse.writer", "save"),
}
# These only change the file that a case came from.
_PATCHERS = {
    "pandapower": ("pandapower.patcher", "patch"),
    "xiidm": ("patchers.xiidm", "patch"),
    "cgmes": ("patchers.cgmes", "patch"),
}
_TITLES = {"pandapower": "pandapower JSON", "xiidm": "XIIDM", "cgmes": "CGMES"}


def read_case(name: str, content: bytes, max_bytes: int) -> Case:
    """Reads a file of any supported format. `name` is for its ending and for messages."""
    name = printable(name) or "the case"
    try:
        if len(content) > max_bytes:
            raise LimitError(f"it has {len(content)} bytes, over {max_bytes} (--max-case-bytes)")
        if not content.strip():
            raise FormatError("the file is empty")
        with np.errstate(all="ignore"):  # a number that overflows is refused with the case
            return _read(name, content, max_bytes)
    except FormatError as error:
        raise InputError(f"{name}: {printable(str(error))}") from None
    except LimitError as error:
        raise LimitError(f"{name}: {error}") from None
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"{name}: a number in it is too large or too small to work with") from None


def _read(name: str, content: bytes, max_bytes: int) -> Case:
    is_archive = is_packed(content) and not name.lower().endswith(".xlsx")
    files = unpack(name, content, max_bytes) if is_archive else [(name, content)]
    found = [(detect(*file), file) for file in files]
    if profiles := [file for kind, file in found if kind == "cgmes"]:
        from pf_server.formats.cgmes.reader import read_profiles

        case = read_profiles(name, profiles, max_bytes)
        return replace(case, source=Original("cgmes", content, case, max_bytes))
    cases = [(kind, file) for kind, file in found if kind is not None and kind in _READERS]
    if len(cases) > 1:
        raise FormatError(f"it holds several cases: {listed(file[0] for _, file in cases)}")
    if not cases:
        raise refusal(next((kind for kind, _ in found if kind), None))
    kind, (_, content) = cases[0]
    case = _function(*_READERS[kind])(name, content, max_bytes)
    if kind in _PATCHERS:
        return replace(case, source=Original(kind, content, case, max_bytes))
    return case


def _function(module: str, name: str) -> Any:
    return getattr(import_module(f"{__name__}.{module}"), name)


def built_in_case(name: str) -> Case:
    if (known := name.lower().replace("-", "_")) not in BUILT_IN_CASES:
        raise InputError(
            f"there is no built-in case {quoted(name)}; there are {', '.join(BUILT_IN_CASES)}"
        )
    content = (resources.files("pf_server") / "cases" / f"{known}.m").read_bytes()
    return replace(read_case(known, content, len(content)), stored_state=None)


def saved_formats(case: Case) -> tuple[str, ...]:
    """The formats in which `write_case` can give this case."""
    return (*_WRITERS, *([case.source.format] if isinstance(case.source, Original) else []))


def write_case(
    case: Case, format: str, name: str, remarks: Sequence[str] = ()
) -> tuple[bytes, tuple[str, ...]]:
    """The file's content, and warnings of what the format cannot carry.

    `remarks` are lines for the file's reader, the weightiest first. They replace earlier ones.
    """
    if format not in saved_formats(case):
        raise InputError(
            f"{case.name}: only a case that came from {_TITLES[format]} can be saved as that; "
            "any case can be saved as MATPOWER or PSS/E RAW"
        )
    try:
        with np.errstate(all="ignore"):  # rows that are out of service may hold any number
            if format in _WRITERS:
                return _function(*_WRITERS[format])(case, name, remarks)
            return _function(*_PATCHERS[format])(case, case.source, remarks)
    except FormatError as error:
        raise InputError(f"{case.name}: {printable(str(error))}") from None
