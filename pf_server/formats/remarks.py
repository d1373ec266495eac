"""Remarks on a saved dispatch, marked so that the next saving finds and replaces them."""

import re
from collections.abc import Sequence

from pf_server.formats.text import printable

_MARKED = re.compile(r"\[orpd: [^\[\]]*\]")
_BRACKETS = str.maketrans("[]", "()")


def joined(remarks: Sequence[str]) -> str:
    """On one line."""
    return " ".join(printable(" ".join(remarks)).split())


def marked(remarks: Sequence[str], most: int | None = None) -> str:
    """For a place that is shared with the user's own text; empty if there is nothing to say."""
    text = joined(remarks).translate(_BRACKETS)[:most]
    return f"[orpd: {text}]" if text else ""


def unmarked(text: str, before: str = "", after: str = "") -> str:
    """The user's own text. `before` and `after` are patterns of what was put around the mark."""
    return re.sub(before + _MARKED.pattern + after, "", text)
