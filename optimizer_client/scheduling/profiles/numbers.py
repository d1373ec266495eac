"""A profile's numbers, with a decimal point or comma. 1,234 is read only if the file tells how."""

import re

import numpy as np

from optimizer_client.scheduling.profiles.columns import Column
from optimizer_client.scheduling.profiles.sheet import Cell

_UNITS = {"load_scale": "%", "load_mw": "mw", "load_mvar": "mvar", "unit_mw": "mw"}
_LARGEST_SCALE = 10.0  # more is a percentage without its sign
_LARGEST_POWER = 1e7
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_UNGROUPED = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*(?P<point>[.,])?[0-9]*(e[+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,' ’])[0-9]{3}((?P=group)[0-9]{3})*"
    r"((?!(?P=group))(?P<point>[.,])[0-9]*)?"
)

_Marks = dict[str, set[str]]  # by "point" and "group": the marks that the file clearly uses so


def read_numbers(cells: dict[Column, list[Cell]], separator: str) -> dict[Column, np.ndarray]:
    marks = _marks([_digits(cell, column) for column, some in cells.items() for cell in some])
    if separator == "," and not marks["point"]:
        marks["point"].add(".")
    return {
        column: np.array([_value(cell, column, marks) for cell in some])
        for column, some in cells.items()
    }


def _digits(cell: Cell, column: Column) -> str:
    return cell.text.lower().removesuffix(_UNITS[column.quantity]).rstrip()


def _form(digits: str) -> dict[str, str] | None:
    found = _UNGROUPED.fullmatch(digits) or _GROUPED.fullmatch(digits)
    return {"group": ""} | found.groupdict("") if found else None


def _marks(numbers: list[str]) -> _Marks:
    forms = [form for n in numbers if not _EITHER.fullmatch(n) and (form := _form(n))]
    return {use: {form[use] for form in forms} - {""} for use in ("point", "group")}


def _value(cell: Cell, column: Column, marks: _Marks) -> float:
    value = _number(cell, _digits(cell, column), marks) / (100 if cell.text.endswith("%") else 1)
    if column.quantity == "load_scale" and not 0 <= value <= _LARGEST_SCALE:
        raise cell.mistake(f"expected a factor from 0 to {_LARGEST_SCALE:g}, such as 0.85 or 85%")
    if abs(value) > _LARGEST_POWER:
        raise cell.mistake("no grid is so large; expected MW or MVAr")
    return value


def _number(cell: Cell, digits: str, marks: _Marks) -> float:
    if not (form := _form(digits)):
        raise cell.mistake("expected a number" if cell.text else "the cell is empty")
    if either := _EITHER.fullmatch(digits):
        mark = either[1]
        decimal = marks["point"] == {mark}
        if decimal == (mark in marks["group"]):
            whole, fraction = digits.replace(mark, ""), digits + "0"
            raise cell.mistake(
                f'"{mark}" could mark decimals or thousands; write {fraction} or {whole}'
            )
        form = {"group": "" if decimal else mark}
    return float(digits.replace(form["group"], "").replace(",", "."))
