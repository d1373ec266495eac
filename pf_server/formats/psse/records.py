"""Splits a RAW file into sections, records and fields."""

import math
import re
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

from pf_server.formats.psse.layouts import SECTIONS, layout
from pf_server.formats.text import FormatError, quoted

# A field is ended by a comma or by blanks. An empty one takes its default.
FIELD = re.compile(r"""\s*+('[^']*+'|"[^"]*+"|[^\s,'"/]*+)\s*+(,?)""")
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_SECTION_WORDS = {re.sub(r"\W", "", name): name for name in SECTIONS} | {
    "systemswitchingdevice": "switching device",
    "voltagesourceconverter": "vsc dc",
    "fixedbusshunt": "fixed shunt",
    "nontransformerbranch": "branch",
    "transformerimpedancecorrection": "impedance correction",
}
_FIRST_REVISION = {"switching device": 34, "induction machine": 33, "substation": 34}


@dataclass(frozen=True)
class Record:
    line: int  # from 0
    kind: str
    fields: list[str]
    comment: str
    layout: dict[str, int]

    def error(self, cause: str) -> FormatError:
        return FormatError(f"line {self.line + 1} ({self.kind}): {cause}")

    def _field(self, key: str | int) -> str:
        index = self.layout.get(key, len(self.fields)) if isinstance(key, str) else key
        return self.fields[index] if index < len(self.fields) else ""

    def has(self, key: str) -> bool:
        return self._field(key) != ""

    def text(self, key: str, default: str = "") -> str:
        field = self._field(key)
        return (field[1:-1] if field[:1] in ("'", '"') else field).strip() or default

    def number(self, key: str | int, default: float | None = None) -> float:
        field, name = self._field(key), key if isinstance(key, str) else f"field {key + 1}"
        if not field:
            if default is None:
                raise self.error(f"{name} is missing")
            return default
        if _NUMBER.fullmatch(field):
            value = float(field.replace("D", "e").replace("d", "e"))
            if math.isfinite(value) and abs(value) < 1e30:
                return value
        raise self.error(f"{name} is {quoted(field)}, which is not a usable number")

    def integer(self, key: str | int, default: int | None = None) -> int:
        value = self.number(key, default)
        if value != int(value) or abs(value) >= 2**31:
            raise self.error(f"{key} is {value:g}, which is not a usable whole number")
        return int(value)

    def code(self, key: str, default: int, allowed: range) -> int:
        if (value := self.integer(key, default)) not in allowed:
            raise self.error(f"{key} is {value}; it must be from {allowed[0]} to {allowed[-1]}")
        return value

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) < 1e-30:
            raise self.error(f"{key} is {value:g}; it must be positive")
        return value

    def bus(self, key: str, buses: Container[int]) -> int:
        """A minus sign only marks the metered end."""
        if (number := abs(self.integer(key))) not in buses:
            raise self.error(f"{key} is bus {number}, which the bus data does not have")
        return number

    def is_on(self, key: str) -> bool:
        return self.code(key, 1, range(2)) == 1

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))


@dataclass(frozen=True)
class Document:
    header: Record
    sections: dict[str, list[list[Record]]]  # an element is one record or several
    ends: dict[str, int]  # the line that ends each section


def split_lines(text: str) -> list[str]:
    """With their line ends."""
    return _LINE.findall(text)


def read_document(text: str) -> Document:
    return _Reader(split_lines(text.rstrip("\x1a"))).document()


def _split(line: str, number: int) -> tuple[list[str], str]:
    fields, at = [], 0
    while (found := FIELD.match(line, at)) and (found[1] or found[2]):
        fields.append(found[1])
        at = found.end()
    rest = line[at:].strip()
    if rest[:1] in ("'", '"'):
        raise FormatError(f"line {number + 1}: the quote in {quoted(rest)} is never closed")
    return fields, rest[1:].strip()


def _named_section(comment: str, after: str) -> str | None:
    """The section that a comment such as "END OF BUS DATA, BEGIN LOAD DATA" names."""
    words = re.sub(r"\W", "", comment.lower()).partition(after)[2]
    return next((name for word, name in _SECTION_WORDS.items() if words.startswith(word)), None)


class _Reader:
    def __init__(self, lines: list[str]) -> None:
        self._lines = lines
        self._at = 0
        self._revision = 0

    def document(self) -> Document:
        header = self._header()
        sections: dict[str, list[list[Record]]] = defaultdict(list)
        ends: dict[str, int] = {}
        section: str | None = "bus"
        while section and self._more(section):
            first = self._record(section)
            if first.fields[:1] in (["Q"], ["q"]):
                return Document(header, sections, ends)
            if first.fields[:1] == ["0"]:
                ends[section] = first.line
                section = self._next_section(first, has_records=bool(sections[section]))
            elif first.fields:
                sections[section].append([first, *self._continuation(first)])
        while section is None and self._more("substation"):
            extra = self._record("end")
            if extra.fields[:1] in (["Q"], ["q"]):
                break
            if extra.fields[:1] != ["0"]:
                raise extra.error("there is data after the last section")
        return Document(header, sections, ends)

    def _header(self) -> Record:
        self._more("header")
        header = self._record("header")
        self._revision = header.integer("REV", 0)
        if not 32 <= self._revision <= 35:
            found = f"revision {self._revision}" if self._revision else "with no revision"
            raise header.error(f"PSS/E RAW {found} is not supported; save it as 32 to 35")
        if header.integer("IC", 0) != 0:
            raise header.error("IC is not 0, so this holds changes to a case and not a case")
        self._at += 2  # the title
        if self._revision >= 34:
            self._skip_system_wide_data()
        return header

    def _skip_system_wide_data(self) -> None:
        while self._more("bus") and self._lines[self._at].lstrip()[0].isalpha():
            self._at += 1
        if re.match(r"\s*0\s*(/|$)", self._lines[self._at]):
            self._at += 1

    def _more(self, section: str) -> bool:
        """Moves to the next line with data. Only the sections that few files have may be absent."""
        while self._at < len(self._lines):
            line = self._lines[self._at].strip()
            if line and not line.startswith(("@!", "/")):
                return True
            self._at += 1
        if section not in SECTIONS[SECTIONS.index("gne") :]:
            raise FormatError(f"it ends in the {section} data, with no Q line; is it cut off?")
        return False

    def _record(self, kind: str) -> Record:
        while self._at < len(self._lines) and self._lines[self._at].lstrip().startswith("@!"):
            self._at += 1
        if self._at >= len(self._lines):
            raise FormatError(f"it ends where a {kind} record is due; is it cut off?")
        fields, comment = _split(self._lines[self._at], self._at)
        self._at += 1
        return Record(self._at - 1, kind, fields, comment, layout(kind, self._revision))

    def _next_section(self, end: Record, has_records: bool) -> str | None:
        """The order is fixed, but a comment that names another section shows one left out."""
        ended = _named_section(end.comment, "endof")
        if has_records and ended not in (None, end.kind):
            raise end.error(f"the {ended} data ends here, where the {end.kind} data was due")
        later = SECTIONS[SECTIONS.index(ended or end.kind) + 1 :]
        due = (name for name in later if self._revision >= _FIRST_REVISION.get(name, 0))
        return _named_section(end.comment, "begin") or next(due, None)

    def _continuation(self, first: Record) -> list[Record]:
        match first.kind:
            case "transformer":
                windings = 3 if first.integer("K", 0) else 2
                return [self._record("impedances"), *self._records("winding", windings)]
            case "two-terminal dc":
                return self._records("converter", 2)
            case "vsc dc":
                return self._records("vsc converter", 2)
            case "multi-terminal dc":
                count = sum(first.integer(key) for key in ("NCONV", "NDCBS", "NDCLN"))
                return self._records("multi-terminal part", count)
            case "impedance correction" if self._revision >= 34:
                return self._rest_of_table(first)
            case "gne":
                after = 3 + max(first.integer("NTERM", 1), 0)
                counts = (first.integer(after + k, 0) for k in range(3))
                return self._records("gne part", 1 + sum(math.ceil(n / 10) for n in counts))
            case "substation":
                for _ in ("nodes", "switches", "terminals"):
                    while self._record("substation part").fields[:1] != ["0"]:
                        pass
        return []

    def _records(self, kind: str, count: int) -> list[Record]:
        records = [self._record(kind) for _ in range(count)]
        for record in records:
            if _named_section(record.comment, "endof") or record.fields[:1] == ["Q"]:
                raise record.error("the section ends where this record is due")
        return records

    def _rest_of_table(self, first: Record) -> list[Record]:
        """A line holds six points of three numbers; a factor of zero ends the table."""
        records = [first]
        while 18 <= (count := len(records[-1].fields)) <= 19 and records[-1].number(count - 2, 0):
            if re.match(r"\s*0\s*(/|$)", "".join(self._lines[self._at : self._at + 1])):
                break
            records.append(self._record(first.kind))
        return records[1:]
