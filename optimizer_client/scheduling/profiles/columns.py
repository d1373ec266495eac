"""What each heading of a profile means."""

import re
from dataclasses import dataclass, field

from optimizer_client.errors import InputError
from optimizer_client.scheduling.profiles.sheet import Cell, plain_heading

_HEADING = re.compile(
    r"(load_scale)()()"
    r"|(load_scale|load_mw|load_mvar):(area|zone|bus):(-?[0-9]{1,18})"
    r"|(unit_mw):(bus):(-?[0-9]{1,18})"
)
_KNOWN = (
    "the columns are time, load_scale and unit_mw:bus:N, and load_scale, load_mw or load_mvar "
    "followed by :area:N, :zone:N or :bus:N"
)


@dataclass(frozen=True)
class Column:
    quantity: str  # "load_scale", "load_mw", "load_mvar" or "unit_mw"
    scope: str  # "area", "zone" or "bus"; empty for the whole grid
    number: int
    heading: Cell = field(compare=False)


def read_columns(header: list[Cell]) -> tuple[int, dict[int, Column]]:
    """The place of the time, and the other columns by their places."""
    times = [place for place, cell in enumerate(header) if plain_heading(cell.text) == "time"]
    if not times:
        raise InputError(f"row {header[0].row}: the header has no column `time`")
    if len(times) > 1:
        raise header[times[1]].mistake("it is given twice")
    places: dict[Column, int] = {}
    for place, cell in enumerate(header):
        if place != times[0] and places.setdefault(_column(cell), place) != place:
            raise cell.mistake("it is given twice")
    return times[0], {place: column for column, place in places.items()}


def _column(heading: Cell) -> Column:
    if not (found := _HEADING.fullmatch(plain_heading(heading.text))):
        raise heading.mistake(f"unknown column; {_KNOWN}")
    quantity, scope, number = (part for part in found.groups() if part is not None)
    return Column(quantity, scope, int(number or 0), heading)
