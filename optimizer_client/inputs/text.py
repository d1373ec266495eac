"""The bytes and the text of a user's file, however an editor saved it."""

import codecs
import locale
import re
from pathlib import Path

from optimizer_client.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, code_page: str | None = None) -> str:
    """The text, with "\\n" line ends.

    A file that is not Unicode is read in `code_page`, else in the machine's, else as Windows-1252.
    That can misread only comments and the name of a file, and a misread name is not found.
    """
    content = read_bytes(path)
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not valid {encoding}") from None
        legacy = code_page or _machines_code_page()
        text = content.removeprefix(codecs.BOM_UTF8).decode(legacy, errors="replace")
    return re.sub("\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _machines_code_page() -> str:
    name = codecs.lookup(locale.getencoding()).name
    return "cp1252" if name in ("utf-8", "ascii") else name


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, the first character, which is ASCII in TOML and JSON, shows the byte order.
    if content[:2].count(0) != 1:
        return None
    return "utf-16-le" if content[0] else "utf-16-be"
