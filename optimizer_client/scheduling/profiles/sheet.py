"""A profile's cells, as text: from a file with any usual separator, or from columns in memory."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from optimizer_client.errors import InputError

_SEPARATORS = ",;\t|"
_WORKBOOKS = ("PK\x03\x04", "ÐÏ\x11")  # how .xlsx and .xls start
_DATA_COLUMN = re.compile(r"(load|unit)_(scale|mw|mvar)(:|$)")

_Row = tuple[int, list[str]]


class Cell(NamedTuple):
    text: str
    row: int  # as an editor counts lines
    column: str  # the heading above it

    def mistake(self, cause: str) -> InputError:
        return InputError(f'row {self.row}, {self.column} = "{self.text[:60]}": {cause}')


@dataclass(frozen=True)
class Sheet:
    name: str
    header: list[Cell]
    rows: list[list[Cell]]  # each as long as the header
    separator: str


def plain_heading(text: str) -> str:
    """In small letters, with "_" between words and nothing around a colon."""
    return re.sub(r"[\s_-]+(?=[a-z])", "_", re.sub(r"\s*:\s*", ":", text.lower()))


def sheet_of_text(name: str, text: str) -> Sheet:
    """Whatever stands above the header is a title. Empty rows and comments are passed over."""
    if text.startswith(_WORKBOOKS) or "\0" in text:
        raise InputError(f"{name}: this is no text file; save the sheet as CSV")
    lines = re.split("\r*\n|\r", text.lstrip("\ufeff"))
    if not (found := _find_header(lines)):
        raise InputError(
            f"{name}: no row is a header; expected `time`, then columns such as load_scale"
        )
    above, separator = found
    try:
        (number, headings), *rows = _rows(lines, above, separator)
        header = [Cell(heading, number, "column") for heading in headings if heading]
        return Sheet(name, header, [_cells(row, headings, separator) for row in rows], separator)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def sheet_of_columns(columns: Mapping[str, Any]) -> Sheet:
    """From a dict of lists, or a DataFrame. The rows count from 1."""
    try:
        texts = {str(key): [_clean(str(v)) for v in values] for key, values in columns.items()}
    except TypeError:
        raise InputError("profile: expected a list of values under each column's name") from None
    if len({len(values) for values in texts.values()}) != 1:
        raise InputError("profile: expected columns of one length, with a value for each period")
    rows = [
        [Cell(text, number, key) for key, text in zip(texts, row, strict=True)]
        for number, row in enumerate(zip(*texts.values(), strict=True), 1)
    ]
    return Sheet("profile", [Cell(key, 0, "column") for key in texts], rows, ",")


def _clean(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    """The first line that names the time and a quantity; else one that names either."""
    partial = None
    for above, line in enumerate(lines):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            names = [plain_heading(_clean(cell).strip('"')) for cell in line.split(separator)]
            timed, loaded = "time" in names, any(map(_DATA_COLUMN.match, names))
            if timed and loaded:
                return above, separator
            if (timed or loaded) and not partial:
                partial = above, separator
    return partial


def _rows(lines: list[str], above: int, separator: str) -> Iterator[_Row]:
    text = io.StringIO("\n".join(lines[above:]))
    reader, number = csv.reader(text, delimiter=separator, skipinitialspace=True), above + 1
    try:
        for cells in reader:
            cleaned = list(map(_clean, cells))
            if number == above + 1 or (any(cleaned) and not cleaned[0].startswith("# ")):
                yield number, cleaned
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}") from None


def _cells(row: _Row, headings: list[str], separator: str) -> list[Cell]:
    number, texts = row
    for place, text in enumerate(texts):
        if text and not (place < len(headings) and headings[place]):
            hint = "; with decimal commas, part the columns by semicolons" * (separator == ",")
            raise InputError(f'row {number}: "{text[:60]}" stands under no heading{hint}')
    texts = texts + [""] * len(headings)
    return [Cell(text, number, key) for key, text in zip(headings, texts, strict=False) if key]
