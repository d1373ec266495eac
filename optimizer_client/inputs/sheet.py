"""The rows of a CSV file, however a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from optimizer_client.errors import InputError

_DELIMITERS = ",;\t|"
_HEAD_LINES = 30  # in which the header must stand
_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}([., '])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_CUT_DIGITS = 8  # so long a number may have been cut short, and not rounded
_EMPTY = ("", "-", "na", "n/a", "#n/a", "null", "none")


class Shown(NamedTuple):
    """A number as a cell shows it, and how far the one behind it may be."""

    value: float
    within: float


@dataclass(frozen=True)
class Row:
    number: int  # as a spreadsheet counts
    cells: dict[str, str]  # by heading, in lower case

    def error(self, cause: str) -> InputError:
        return InputError(f"row {self.number}: {cause}")

    def text(self, key: str) -> str:
        return self.cells.get(key, "")

    def shown(self, key: str) -> Shown | None:
        """None if the cell is empty."""
        text = " ".join(self.text(key).replace("\u2212", "-").split())
        if text.lower() in _EMPTY:
            return None
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        elif _LIKE_THOUSANDS.fullmatch(text) and self._has_decimal_points():
            raise self.error(
                f"{key} = {text}: the comma may mark decimals or thousands, as other cells have "
                "decimal points; write it as those"
            )
        if not _PLAIN.fullmatch(text) or len(text) > 40:
            raise self.error(f"{key} = {self.text(key)[:40]!r}: expected a number")
        written = Decimal(text.replace(",", "."))
        _, digits, exponent = written.as_tuple()
        last_place = 10.0 ** min(int(exponent), 0)
        return Shown(float(written), last_place * (1 if len(digits) >= _CUT_DIGITS else 0.5))

    def _has_decimal_points(self) -> bool:
        numbers = (cell for key, cell in self.cells.items() if "after" in key or "before" in key)
        return any("." in cell and _PLAIN.fullmatch(cell) for cell in numbers)


def read_sheet(text: str, heading: str) -> tuple[list[str], list[Row]] | None:
    """The headings and the rows that are not empty; None if no line has this heading."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    for skipped, line in enumerate(lines[:_HEAD_LINES]):
        for delimiter in declared[1] if declared else _DELIMITERS:
            headings = [_plain(cell.strip(' "')).lower() for cell in line.split(delimiter)]
            if heading in headings and len(headings) > 1:
                _check_headings(headings, skipped + 1)
                body = "\n".join(lines[skipped + 1 :])
                return headings, list(_rows(body, delimiter, headings, skipped + 1))
    return None


def _check_headings(headings: list[str], number: int) -> None:
    for heading in filter(None, headings):
        if headings.count(heading) > 1:
            raise InputError(f"row {number}: there are two columns {heading[:40]!r}")


def _rows(body: str, delimiter: str, headings: list[str], number: int) -> Iterator[Row]:
    spaced = delimiter != " "
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=spaced)
    try:
        records = [[_plain(cell) for cell in record] for record in reader]
    except csv.Error as error:
        raise InputError(f"line {number + reader.line_num}: not valid CSV: {error}") from None
    for place, cells in enumerate(records, 1):
        row = Row(number + place, dict(zip(headings, cells, strict=False)))
        if any(cells[len(headings) :]):
            raise row.error(
                f"it has {len(cells)} cells under {len(headings)} headings; a decimal comma "
                "needs quotes, or semicolons between the cells"
            )
        if any(cell.partition("\n")[2].count(delimiter) >= len(headings) - 1 for cell in cells):
            raise row.error("a quote is not closed")
        if any(cells) and len(cells) < len(headings) and place == len(records) and body[-1] != "\n":
            raise row.error("the file ends in the middle of it")
        if any(cells) and cells != headings:
            yield row


def _plain(cell: str) -> str:
    """Without the marks by which a spreadsheet keeps text as text."""
    cell = cell.strip()
    return cell[2:-1] if re.fullmatch(r'=".*"', cell) else cell.removeprefix("'").strip()
