"""Bytes to text, and the wording that every reader's messages share."""

import codecs
from collections.abc import Iterable

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LISTED = 8


class FormatError(Exception):
    """A fault in a file. `read_case` puts the file's name in front."""


def encoding_of(content: bytes) -> tuple[bytes, str]:
    """The byte-order mark, if any, and a codec that reads what follows it."""
    for mark, codec in _MARKS:
        if content.startswith(mark):
            return mark, codec if codec != "utf-8" else _narrow_codec(content)
    head = content[:512]
    if head[1::2].count(0) > len(head) // 3:
        return b"", "utf-16-le"
    if head[0::2].count(0) > len(head) // 3:
        return b"", "utf-16-be"
    return b"", _narrow_codec(content)


def _narrow_codec(content: bytes) -> str:
    """A code page changes names and comments only; numbers are ASCII in all of them."""
    for codec in ("utf-8", "cp1252"):
        try:
            content.decode(codec)
        except UnicodeDecodeError:
            continue
        return codec
    return "latin-1"


def decode_exactly(content: bytes) -> str:
    """The text with its own line ends."""
    mark, codec = encoding_of(content)
    try:
        return content[len(mark) :].decode(codec)
    except UnicodeDecodeError as error:
        raise FormatError(f"byte {error.start}: the text is not valid {codec}") from None


def decode(content: bytes) -> str:
    """The text with every line ended by a line feed, and without DOS's end-of-file mark."""
    return decode_exactly(content).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def code_page_warnings(content: bytes, names: Iterable[str]) -> tuple[str, ...]:
    """A warning if a name depends on the code page that had to be guessed."""
    doubtful = next((name for name in names if not name.isascii()), None)
    if doubtful is None or encoding_of(content)[1].startswith("utf"):
        return ()
    return (
        f"the file is not Unicode, so names such as {quoted(doubtful)} were read as Western "
        "European; save it as UTF-8 if they look wrong",
    )


def quoted(text: str) -> str:
    """A piece of a file, short and safe enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """A name on one line, without control characters."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def listed(items: Iterable[object]) -> str:
    """The first few items, and the number of the rest."""
    texts = list(dict.fromkeys(printable(str(item))[:160] for item in items))
    rest = len(texts) - _LISTED
    return ", ".join(texts[:_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    text = repr(float(value) + 0.0).removesuffix(".0")
    return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}.get(text, text)
