"""Writing files: whole or not at all, as strict JSON, or as CSV whose text stays text."""

import csv
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from optimizer_client.errors import InputError, OrpdError

SCHEMA_VERSION = 1

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `write_atomically` could not write `path` later."""
    try:
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace the file in one step, so that a failure leaves the old one. Text is UTF-8."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise OrpdError(f"cannot write {path}: {error.strerror}") from None


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A number that is not finite, or None, is empty. No text can be taken for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def for_spreadsheet(text: str) -> str:
    """Without a byte order mark, Excel reads names in a legacy code page."""
    return text if text.isascii() else "\ufeff" + text


def json_text(document: Any) -> str:
    """Strict JSON: a number that is not finite is null."""
    return json.dumps(json_ready(document), indent=2, allow_nan=False) + "\n"


def json_ready(value: Any) -> Any:
    """`value` in Python's own dicts, lists and numbers, with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return value


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/stdout is written to, never replaced."""
    return path.is_fifo() or path.is_char_device()


def _beside(target: Path) -> Path:
    return target.with_name(f".orpd-{secrets.token_hex(6)}.tmp")


def _replace(target: Path, data: bytes) -> None:
    draft = _beside(target)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    value = json_ready(value)
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value
