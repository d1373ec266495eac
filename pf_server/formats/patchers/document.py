"""An XML file that can be edited in places while every other byte stays."""

import math
import re
from dataclasses import dataclass, field
from xml.parsers import expat

from pf_server.formats.text import FormatError, encoding_of

_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']((?!utf)[\w.-]+)", re.IGNORECASE)
_NAME = re.compile(rb"<[^\s/>]+")
_ATTRIBUTE = re.compile(rb"\s+([^\s=]+)\s*=\s*(\"[^\"]*\"|'[^']*')")
_START_TAG = re.compile(rb"(?:[^>\"']++|\"[^\"]*+\"|'[^']*+')*+>")
_CONTENT = re.compile(rb"(?s)(<!--.*?-->|<\?.*?\?>)|<!\[CDATA\[.*?\]\]>|[^<\s]+")
_SAME = 1e-11  # relative


@dataclass(slots=True, eq=False)
class Tag:
    name: str  # with its prefix
    attributes: dict[str, str]
    start: int
    closing: int = 0  # where its end tag starts
    text: str = ""
    children: list["Tag"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def prefix(self) -> str:
        """With its colon."""
        return self.name.removesuffix(self.kind)

    def get(self, key: str) -> str:
        return self.attributes.get(key, "")

    def find(self, *kinds: str) -> list["Tag"]:
        return [child for child in self.children if child.kind in kinds]


def number(text: str) -> float:
    """NaN if there is none."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def is_true(text: str, default: bool = False) -> bool:
    return text.strip().lower() in ("true", "1") if text else default


def written(value: float | str, old: str = "") -> str:
    """The old text, if that is the value already."""
    if isinstance(value, str):
        return value
    if abs(number(old) - value) <= _SAME * max(abs(value), 1):
        return old
    return f"{value + 0.0:.15g}"


class Document:
    """Tags keep what the file says. Edits show in `content` only; the last at a place holds."""

    def __init__(self, content: bytes) -> None:
        self.original = content
        self._mark, self._codec = encoding_of(content)
        if declared := _DECLARED.match(content):
            self._codec = declared[1].decode()
        self._edits: dict[tuple[int, int, str], bytes] = {}
        try:
            self._text = content[len(self._mark) :].decode(self._codec).encode()
            self.root = _parse(self._text)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise FormatError(f"the XML is damaged: {error}") from None

    @property
    def is_edited(self) -> bool:
        return bool(self._edits)

    def content(self) -> bytes:
        if not self._edits:
            return self.original
        pieces, at = [], 0
        for (start, end, _), text in sorted(self._edits.items(), key=lambda edit: edit[0][:2]):
            pieces += [self._text[at:start], text]
            at = end
        text = b"".join([*pieces, self._text[at:]])
        return self._mark + text.decode().encode(self._codec, "xmlcharrefreplace")

    def set(self, tag: Tag, key: str, value: float | str) -> None:
        if (text := written(value, tag.get(key))) == tag.get(key):
            return
        found, end = self._attribute(tag, key)
        if found:
            self._edits[found.start(2) + 1, found.end(2) - 1, ""] = text.encode()
        else:
            self._edits[end, end, key] = f' {key}="{text}"'.encode()

    def unset(self, tag: Tag, key: str) -> None:
        if found := self._attribute(tag, key)[0]:
            self._edits[found.start(), found.end(), ""] = b""

    def set_text(self, tag: Tag, value: float | str) -> None:
        if (text := written(value, tag.text.strip())) == tag.text.strip():
            return
        pieces = _CONTENT.finditer(self._text, self._inside(tag), max(tag.closing, tag.start))
        spans = [piece.span() for piece in pieces if not piece[1]]
        if not spans:
            self._put_inside(tag, self._inside(tag), text.encode(), "")
        for index, (start, end) in enumerate(spans):
            self._edits[start, end, ""] = b"" if index else text.encode()

    def append(self, parent: Tag, markup: str, after: Tag | None = None) -> None:
        """A new child, indented as the one before it. By default it is the last."""
        after = after or (parent.children[-1] if parent.children else None)
        if after is None:
            self._put_inside(parent, self._inside(parent), markup.encode(), markup)
        else:
            indent = self._text[self._indent_start(after) : after.start]
            self._put_inside(parent, self._end(after), indent + markup.encode(), markup)

    def prepend(self, parent: Tag, markup: str) -> None:
        """A new first child, indented as the one after it."""
        first = parent.children[0] if parent.children else None
        indent = self._text[self._indent_start(first) : first.start] if first else b""
        self._put_inside(parent, self._inside(parent), indent + markup.encode(), markup)

    def remove(self, tag: Tag) -> None:
        self._edits[self._indent_start(tag), self._end(tag), ""] = b""

    def _put_inside(self, parent: Tag, at: int, text: bytes, key: str) -> None:
        if self._is_empty(parent):
            self._edits[at - 2, at, ""] = b">"
            self._edits.pop((at, at, "end"), None)  # so that it follows the new text
        self._edits[at, at, key] = text
        if self._is_empty(parent):
            self._edits[at, at, "end"] = f"</{parent.name}>".encode()

    def _attribute(self, tag: Tag, key: str) -> tuple[re.Match[bytes] | None, int]:
        """The attribute, or else the place for a new one."""
        at = self._past(_NAME, tag.start)
        while found := _ATTRIBUTE.match(self._text, at):
            if found[1] == key.encode():
                return found, at
            at = found.end()
        return None, at

    def _past(self, pattern: re.Pattern[bytes], at: int) -> int:
        found = pattern.match(self._text, at)
        assert found, "the parser has seen a tag here"
        return found.end()

    def _inside(self, tag: Tag) -> int:
        return self._past(_START_TAG, tag.start)

    def _is_empty(self, tag: Tag) -> bool:
        return self._text.endswith(b"/>", 0, self._inside(tag))

    def _end(self, tag: Tag) -> int:
        return self._inside(tag) if self._is_empty(tag) else self._past(_START_TAG, tag.closing)

    def _indent_start(self, tag: Tag) -> int:
        at = tag.start
        while self._text[at - 1 : at].isspace():
            at -= 1
        return at


def _parse(text: bytes) -> Tag:
    parser, skipped = expat.ParserCreate("utf-8"), len(text) - len(text.lstrip())
    path = [Tag("", {}, 0)]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = Tag(name, attributes, parser.CurrentByteIndex + skipped)
        path[-1].children.append(tag)
        path.append(tag)

    def end(_: str) -> None:
        path.pop().closing = parser.CurrentByteIndex + skipped

    def characters(data: str) -> None:
        if not path[-1].children:
            path[-1].text += data

    def entity(*_: object) -> None:
        raise FormatError("XML that declares entities is refused")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, entity
    parser.Parse(text[skipped:].rstrip(b"\x1a"), True)
    return path[0].children[0]
