"""The value that the rows of an action list give one control.

A row says it up to six times: in pu, in kV, as a position, for the device. All must agree.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optimizer_client.inputs.sheet import Row, Shown
from orpd.network.banks import Bank, switched
from orpd.network.controls import KINDS, POSITION_TOLERANCE, Control, Positions
from orpd.network.elements import Device

VALUE_COLUMNS = (
    "after", "after_kv", "after_position", "device_after", "remote_after_pu", "remote_after_kv",
)  # fmt: skip
_NOISE = 1e-9  # of arithmetic between the columns
_Part = TypeVar("_Part", Bank, Device)


class Reading(NamedTuple):
    value: float
    doubt: str = ""  # the end of a warning


class _Claim(NamedTuple):
    """What one cell says, in the control's unit."""

    row: Row
    column: str
    value: float
    within: float

    def admits(self, value: float, within: float = 0.0) -> bool:
        return abs(value - self.value) <= self.within + within + _NOISE

    def __str__(self) -> str:
        return f"{self.column} = {self.row.text(self.column)}"


_ROUNDED = "has rounded values, which are taken as the positions that they stand for"
_UNEQUAL = "has columns that agree only roughly, so the first of `after` and `after_kv` is taken"
_SHARED = "does not name the banks, so each row is taken as the whole change at its bus"


def read_rows(rows: Sequence[Row], control: Control) -> Reading:
    if control.banks and all(_names_a_bank(row, control) for row in rows):
        return _of_banks(rows, control)
    _check_together(rows, control)
    reading = _agreed([claim for row in rows for claim in _claims(row, control)], rows[0], control)
    if len(_moving(control, reading.value)) > len(rows):
        return reading._replace(doubt=_SHARED)
    return reading


def _claims(row: Row, control: Control) -> Iterator[_Claim]:
    """The most direct first."""
    scales = {"after": 1.0}
    if KINDS[control.kind].sets == "setpoint":
        scales |= {"after_kv": control.base_kv, "device_after": 1.0}
        if (remote := row.shown("remote_bus")) and remote.value == control.bus:
            scales |= {"remote_after_pu": 1.0, "remote_after_kv": control.base_kv}
    elif KINDS[control.kind].sets == "ratio" and (device := _device(row, control)):
        scales["device_after"] = device.scale or 1.0
    for column, scale in scales.items():
        if scale > 0 and (shown := row.shown(column)):
            yield _Claim(row, column, shown.value / scale, shown.within / scale)
    if not control.banks and (position := row.shown("after_position")):
        yield _Claim(row, "after_position", _at(position, _numbered(row, control), row), 0.0)


def _agreed(claims: list[_Claim], row: Row, control: Control) -> Reading:
    if not claims:
        raise row.error(f"{control.id} has no value to set; give one under `after`")
    finest = min(claims, key=lambda claim: claim.within)
    for claim in claims:
        if not claim.admits(finest.value, finest.within):
            raise _disagreement(claim, finest, control)
    if Positions([control]).stepped[0] and finest.column != "after_position":
        value = _placed(finest, _positions(control))
    else:
        value = finest.value if finest.column == "after_position" else _bounded(claims[0], control)
    if all(abs(claim.value - value) <= POSITION_TOLERANCE for claim in claims):
        return Reading(value)
    if not _is_near(claims[0].value, [value]) and _is_near(claims[0].value, _positions(control)):
        raise _disagreement(claims[0], finest, control)  # rounded, or changed to another position
    return Reading(value, _UNEQUAL if abs(value - claims[0].value) <= _NOISE else _ROUNDED)


def _is_near(value: float, values: ArrayLike) -> bool:
    return bool((abs(np.subtract(values, value)) <= POSITION_TOLERANCE).any())


def _disagreement(one: _Claim, other: _Claim, control: Control) -> Exception:
    where = "" if one.row is other.row else f" in row {other.row.number}"
    return one.row.error(
        f"{control.id}: {one} does not agree with {other}{where}; make them agree, or empty the "
        "cells that you do not mean"
    )


def _bounded(claim: _Claim, control: Control) -> float:
    """A bound that lost its last digits is still that bound."""
    nearest = min(max(claim.value, control.lower), control.upper)
    is_near = abs(nearest - claim.value) <= min(claim.within, POSITION_TOLERANCE)
    return nearest if is_near else claim.value


def _placed(claim: _Claim, positions: np.ndarray) -> float:
    """The position that a rounded value stands for. Any other value is left to be judged."""
    distance = abs(positions - claim.value)
    near = np.unique(positions[distance <= claim.within + _NOISE])
    if distance.min() <= POSITION_TOLERANCE or len(near) == 1:
        return float(positions[distance.argmin()])
    if len(near) > 1:
        raise claim.row.error(
            f"{claim} may be any position from {near[0]:.10g} to {near[-1]:.10g}; give more digits"
        )
    return claim.value


def _positions(control: Control) -> np.ndarray:
    positions = Positions([control])
    return positions.value(np.arange(positions.count[0])[:, None])[:, 0]


def _numbered(row: Row, control: Control) -> dict[int, float]:
    """The value at each position, by the number that the action list gives it."""
    if (device := _device(row, control)) and device.ratios:
        return dict(enumerate(device.ratios, device.first_position))
    values = _positions(control).tolist()
    return dict(zip(control.position_numbers or range(len(values)), values, strict=True))


def _at(position: Shown, numbered: dict[int, float], row: Row) -> float:
    if position.value not in numbered:
        known = f"the positions {min(numbered)} to {max(numbered)}" if numbered else "no positions"
        raise row.error(f"after_position = {position.value:g}: {row.text('id')} has {known}")
    return numbered[int(position.value)]


def _device(row: Row, control: Control) -> Device | None:
    """The row's own, or else the first, which stands for all that are alike."""
    return next(iter(_named(row, control.devices) or control.devices), None)


def _named(row: Row, parts: Sequence[_Part]) -> list[_Part]:
    """Those that the row names. A spreadsheet may have dropped the zeros in front of an id."""

    def plain(text: str) -> str:
        return text.strip().removeprefix("'").lstrip("0").removesuffix(".0")

    ids: str = row.text("device_id")
    name = row.text("device_name") or row.text("name")
    wanted = set(map(plain, (ids, *ids.split(";")))) if ids else set()
    found = [part for part in parts if part.element.id and plain(part.element.id) in wanted]
    alike = [part for part in found or parts if name and part.name.strip() == name]
    return alike if len(alike) == 1 else found


def _check_together(rows: Sequence[Row], control: Control) -> None:
    """Taps that are one control cannot stop half way."""
    named = [_named(row, control.devices) for row in rows]
    if KINDS[control.kind].sets != "ratio" or not all(named) or not rows[0].text("device_id"):
        return
    claim = next(_claims(rows[0], control), None)
    for device in control.devices:
        moves = claim and not claim.admits(device.present)
        if moves and not any(device in found for found in named):
            raise rows[0].error(
                f"the taps of {control.id} move together, but no row moves "
                f"{' '.join(device.element).strip()}"
            )


def _names_a_bank(row: Row, control: Control) -> bool:
    """The first release's rows, which have no devices, counted positions for the whole bus."""
    own = row.shown("device_after") or (row.shown("after_position") and not row.shown("after"))
    return bool(own or (row.shown("after_position") and row.text("device_id")))


def _of_banks(rows: Sequence[Row], control: Control) -> Reading:
    """A bank whose row is gone stays as it is."""
    levels: dict[int, Reading] = {}
    for row in rows:
        found = _named(row, control.banks) if len(control.banks) > 1 else control.banks
        if len(found) != 1:
            raise row.error(f"{control.id} has several banks; name one under `device_id`")
        place = next(k for k, bank in enumerate(control.banks) if bank is found[0])
        if place in levels:
            raise row.error(f"this bank of {control.id} is given twice")
        levels[place] = _level(row, found[0], control)
    change = sum(level.value - control.banks[k].present_mvar for k, level in levels.items())
    for row in rows:
        _check_total(row, control, levels, control.present + change)
    return Reading(control.present + change, max(level.doubt for level in levels.values()))


def _level(row: Row, bank: Bank, control: Control) -> Reading:
    mvar, position = row.shown("device_after"), row.shown("after_position")
    claim = _Claim(row, "device_after", *mvar) if mvar else None
    if position and bank.position_numbers:
        numbered = dict(zip(bank.position_numbers, bank.levels_mvar.tolist(), strict=True))
        value = _at(position, numbered, row)
        if claim and not claim.admits(value):
            raise _disagreement(claim, _Claim(row, "after_position", value, 0.0), control)
    elif claim:
        value = claim.value if bank.continuous else _placed(claim, bank.levels_mvar)
    else:
        raise row.error(f"after_position: {control.id} has no numbered positions")
    return Reading(value, _ROUNDED if claim and abs(claim.value - value) > 1e-6 else "")


def _check_total(row: Row, control: Control, levels: dict[int, Reading], total: float) -> None:
    """`after` is the bus's MVAr once all its rows are done, also those that are gone."""
    if (shown := row.shown("after")) is None:
        return
    claim = _Claim(row, "after", *shown)
    if claim.admits(total, POSITION_TOLERANCE):
        return
    whole = _placed(claim, _positions(control)) if control.positions else claim.value
    planned = _moving(control, whole)
    if not all(abs(planned.get(k, np.inf) - level.value) <= 1e-6 for k, level in levels.items()):
        column = "device_after" if row.shown("device_after") else "after_position"
        raise _disagreement(claim, _Claim(row, column, total, 0.0), control)


def _moving(control: Control, total: float) -> dict[int, float]:
    """The new MVAr of each bank that moves for this total, by its place."""
    banks = switched(control.banks, total - control.present) or control.banks
    pairs = enumerate(zip(control.banks, banks, strict=True))
    return {
        k: new.present_mvar
        for k, (old, new) in pairs
        if abs(new.present_mvar - old.present_mvar) > _NOISE
    }
