"""Puts remarks into the head of a RAW file, beside its own title and comment."""

from collections.abc import Sequence

from pf_server.formats.psse.records import is_comment, split_lines
from pf_server.formats.remarks import marked, unmarked
from pf_server.formats.text import decode_exactly, encoding_of

_TITLE_LENGTH = 60  # PSS/E reads no more of a title line


def with_remarks(content: bytes, remarks: Sequence[str]) -> bytes:
    """The first remark stands in the title, and all of them in the first record's comment."""
    lines = split_lines(decode_exactly(content))
    first = next(k for k, line in enumerate(lines) if line.strip() and not is_comment(line))
    old = [line.rstrip("\r\n") for line in lines[first : first + 3]]
    plain = [remark.encode("ascii", "replace").decode() for remark in remarks]
    new = [_header(old[0], marked(plain)), *_title(old[1:], plain[:1])]
    for place, (was, text) in enumerate(zip(old, new, strict=True), first):
        lines[place] = text + lines[place][len(was) :]
    mark, codec = encoding_of(content)
    return mark + "".join(lines).encode(codec)


def _header(line: str, remark: str) -> str:
    line = unmarked(line, before="(?: /)? ?")
    return f"{line}{'' if '/' in line else ' /'} {remark}" if remark else line


def _title(lines: list[str], headline: Sequence[str]) -> list[str]:
    """A line that is free, or else the front of the last."""
    lines = [unmarked(line, after=" ?") for line in lines]
    if lines and (remark := marked(headline, _TITLE_LENGTH - len("[orpd: ]"))):
        place = next((k for k, line in enumerate(lines) if not line.strip()), -1)
        lines[place] = f"{remark} {lines[place]}" if lines[place] else remark
    return lines
