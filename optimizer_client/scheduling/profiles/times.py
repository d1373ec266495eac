"""The usual spellings of a time. A date such as 01/02/2026 is read only if the file tells how."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from dateutil import parser

from optimizer_client.scheduling.profiles.sheet import Cell

_EXPECTED = "expected a time such as 06:30, 2026-03-29 06:30 or 2026-03-29T06:30+02:00"
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_ZONE = (
    rf"\s*\(?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_h>[01]?\d)(?::?(?P<zone_m>[0-5]\d))?)?\)?"
)
_HALF = r"\s*(?:(?P<half>[ap])\.?m\.?|h|uhr)?"
_DATED = r"(?:(?P<date>.{6,}?)(?:t|,?\s+|_))?"
_CLOCKS = [
    re.compile(pattern + _HALF + _ZONE, re.ASCII)
    for pattern in (
        _DATED + r"(?P<h>\d\d?)[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?",
        _DATED + r"(?P<h>\d\d?)(?=\s*(?:[ap]\.?m|h|uhr))",
        r"(?P<date>.{6,}?)(?:t|,?\s+|_)(?P<h>\d\d?)\.(?P<m>[0-5]\d)(?:\.(?P<s>[0-5]\d))?",
        r"(?:(?P<date>\d{8}|\d{4}-\d\d-\d\d)[t_ ]?)?(?P<h>\d\d)(?P<m>[0-5]\d)(?P<s>[0-5]\d)?",
    )
]
_HOUR = re.compile(r"(?:he?|hour)?\s*([0-9]{1,4})(?:[.,]0+)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年]\s*(\d\d?)[-/.月]\s*(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])\s*(\d\d?)\2\s*(\d{4}|\d\d)")
_SPAN = re.compile(r"\s+(?:-|to)\s+|\s*–\s*|(?<=^\d\d:\d\d)-(?=\d\d:\d\d$)")
_LONGEST = 100


class Time(NamedTuple):
    day: date | None
    clock: timedelta  # since midnight
    offset: timedelta | None = None  # from UTC
    end: timedelta | None = None  # on the clock, if the cell gives a span
    counted: bool = False  # a bare number of hours


def read_times(cells: list[Cell]) -> list[Time]:
    hours = [_HOUR.fullmatch(cell.text.lower()) for cell in cells]
    if hours[0] and len(hours[0][1]) < 4:
        return [_counted(cell, found) for cell, found in zip(cells, hours, strict=True)]
    parts = [_parts(cell) for cell in cells]
    dated: dict[str, Cell] = {}
    for cell, (text, _) in zip(cells, parts, strict=True):
        if text:
            dated.setdefault(text, cell)
    days = _days(dated)
    return [time._replace(day=days.get(text)) for text, time in parts]


def _counted(cell: Cell, found: re.Match[str] | None) -> Time:
    if not found:
        raise cell.mistake(f"expected a whole hour, as in the first row; or else {_EXPECTED[9:]}")
    return Time(None, timedelta(hours=int(found[1])), counted=True)


def _parts(cell: Cell) -> tuple[str, Time]:
    """The text of the date, and the rest of the time."""
    if not 0 < len(cell.text) <= _LONGEST:
        raise cell.mistake(_EXPECTED if cell.text else "the cell is empty")
    start, *end = _SPAN.split(cell.text.lower(), maxsplit=1)
    day, time = _split(cell, start)
    return day, time._replace(end=_split(cell, end[0])[1].clock if end else None)


def _split(cell: Cell, text: str) -> tuple[str, Time]:
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _CLOCKS)), None)
    if not found or _YEAR_FIRST.fullmatch(text):
        return text, Time(None, timedelta())  # a spreadsheet leaves out midnight
    parts = {"m": "", "s": ""} | found.groupdict("")
    hour, seconds = int(parts["h"]), float(parts["s"].replace(",", ".") or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise cell.mistake("with AM or PM the hour is from 1 to 12")
        hour = hour % 12 + 12 * (parts["half"] == "p")
    clock = timedelta(hours=hour, minutes=int(parts["m"] or 0), seconds=round(seconds))
    if clock > timedelta(days=1):
        raise cell.mistake("a day ends at 24:00")
    return parts["date"], Time(None, clock, _offset(parts))


def _offset(parts: dict[str, str]) -> timedelta | None:
    if not (parts["zone"] or parts["sign"]):
        return None
    added = timedelta(hours=int(parts["zone_h"] or 0), minutes=int(parts["zone_m"] or 0))
    return timedelta(hours=_ZONE_HOURS.get(parts["zone"], 0)) + (
        -added if parts["sign"] == "-" else added
    )


def _days(cells: dict[str, Cell]) -> dict[str, date]:
    """By their text. One order of day and month must suit them all, and only one."""
    orders = {True, False}
    readings = {text: {first: _day(text, first) for first in orders} for text in cells}
    for text, cell in cells.items():
        orders = {first for first in orders if readings[text][first]}
        if not orders:
            mixed = "day and month are in another order than in the rows above"
            raise cell.mistake(mixed if any(readings[text].values()) else _EXPECTED)
    days = {text: sorted({d for k in orders if (d := readings[text][k])}) for text in cells}
    for text, (day, *other) in days.items():
        if other:
            raise cells[text].mistake(f"the date could be {day} or {other[0]}; write it so")
    return {text: found[0] for text, found in days.items()}


def _day(text: str, day_first: bool) -> date | None:
    """Dates with dots have the day first wherever they are used."""
    with suppress(ValueError, OverflowError):
        if found := _YEAR_FIRST.fullmatch(text):
            return date(*map(int, filter(None, found.groups())))
        if found := _YEAR_LAST.fullmatch(text):
            first, second, year = int(found[1]), int(found[3]), int(found[4])
            day, month = (first, second) if day_first or found[2] == "." else (second, first)
            return date(year + 2000 * (year < 100), month, day)
        return _with_named_month(text)
    return None


def _with_named_month(text: str) -> date | None:
    """dateutil fills in what is missing, so two different fillings must agree."""
    if not re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        return None
    one, other = (
        parser.parse(text, default=datetime(year, k, k, k), ignoretz=True, dayfirst=True)
        for k, year in ((1, 2001), (3, 2002))
    )
    return one.date() if one.date() == other.date() and one.hour != other.hour else None
