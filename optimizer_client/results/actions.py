"""What a dispatch asks of each device, in the terms that an operator uses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.inspection import Violation
from orpd.network.banks import Bank, switched
from orpd.network.controls import KINDS, Control, Positions
from orpd.network.elements import Device

_SAME = 1e-11
_ON_POSITION = 1e-6


@dataclass(frozen=True)
class DeviceSetting:
    """One unit, transformer or bank of a control, in the terms of the case's file."""

    type: str
    id: str
    part: str
    name: str
    before: float | None  # a target in pu, a ratio as the file holds it, or the bank's own MVAr
    after: float | None
    moved: bool
    before_position: int | None = None
    after_position: int | None = None


@dataclass(frozen=True)
class Setting:
    """One control before and after. What does not apply, or is not known, is None."""

    id: str
    kind: str
    name: str
    unit: str
    before: float
    after: float
    moved: bool
    before_kv: float | None
    after_kv: float | None
    before_position: int | None
    after_position: int | None
    remote_bus: int | None  # the regulated bus, if units hold it from another one
    remote_before_pu: float | None  # then the same as `before`, and so on
    remote_after_pu: float | None
    remote_before_kv: float | None
    remote_after_kv: float | None
    devices: tuple[DeviceSetting, ...] = ()


@dataclass(frozen=True)
class Step:
    """One action, and the base case once it and those before it are done."""

    id: str  # of the control
    checked: bool = False  # false if the run ended before this state was solved
    loss_mw: float | None = None
    violations: tuple[Violation, ...] = ()  # a few that are worse than at present
    violation_count: int = 0  # listed or not
    unavoidable: bool = False  # no order of whole moves is free of passing violations here


@dataclass(frozen=True)
class Purpose:
    """What a move is for: what would happen if the plan were carried out without it."""

    id: str  # of the control
    relieves: str | None  # the limit that would suffer most, in words
    saves_mw: float | None  # of the loss; None if there would be no solution
    objective_gain: float | None


def describe_settings(controls: Sequence[Control], settings: np.ndarray) -> Iterator[Setting]:
    for control, value in zip(controls, settings.tolist(), strict=True):
        yield _setting(control, value)


def moved_columns(controls: Sequence[Control], settings: np.ndarray) -> np.ndarray:
    return np.flatnonzero(abs(settings - [control.present for control in controls]) > _SAME)


def _setting(control: Control, value: float) -> Setting:
    moved, remote = abs(value - control.present) > _SAME, control.remote_bus is not None
    before_kv, after_kv = _kv(control.present, control.base_kv), _kv(value, control.base_kv)
    devices = _devices(control, value, moved)
    return Setting(
        id=control.id,
        kind=control.kind,
        name=control.name,
        unit=KINDS[control.kind].unit,
        before=control.present,
        after=value,
        moved=moved,
        before_kv=before_kv,
        after_kv=after_kv,
        before_position=_position(control, control.present, [d.before_position for d in devices]),
        after_position=_position(control, value, [d.after_position for d in devices]),
        remote_bus=control.remote_bus,
        remote_before_pu=control.present if remote else None,
        remote_after_pu=value if remote else None,
        remote_before_kv=before_kv if remote else None,
        remote_after_kv=after_kv if remote else None,
        devices=devices,
    )


def _devices(control: Control, value: float, moved: bool) -> tuple[DeviceSetting, ...]:
    """No bank is named if a problem's own range gave a value that none of their positions give."""
    if KINDS[control.kind].sets == "setpoint":
        targets = (control.present, value)
        return tuple(DeviceSetting(*d.element, d.name, *targets, moved) for d in control.devices)
    if KINDS[control.kind].sets == "ratio":
        return tuple(_tap(d, value if moved else d.present) for d in control.devices)
    after = switched(control.banks, value - control.present) if math.isfinite(value) else None
    return tuple(map(_bank, control.banks, after or ()))


def _tap(device: Device, ratio: float) -> DeviceSetting:
    ratios, scale = (device.present, ratio), device.scale or 1.0
    values, moved = (ratios[0] * scale, ratios[1] * scale), abs(ratio - device.present) > _SAME
    old, new = map(device.position_at, ratios)
    return DeviceSetting(*device.element, device.name, *values, moved, old, new)


def _bank(old: Bank, new: Bank) -> DeviceSetting:
    mvar, moved = (
        (old.present_mvar, new.present_mvar),
        abs(new.present_mvar - old.present_mvar) > _SAME,
    )
    return DeviceSetting(*old.element, old.name, *mvar, moved, old.position, new.position)


def _kv(voltage_pu: float, base_kv: float) -> float | None:
    return float(f"{voltage_pu * base_kv:.14g}") if base_kv > 0 else None


def _position(control: Control, value: float, of_devices: list[int | None]) -> int | None:
    """The number of the position at `value`; None if there is none, or no one for all devices."""
    if control.banks:
        return of_devices[0] if len(of_devices) == 1 else None
    if any(device.ratios for device in control.devices):
        return of_devices[0] if len(set(of_devices)) == 1 else None
    positions, values = Positions([control]), np.array([value])
    if not (positions.stepped[0] and abs(positions.snap(values)[0] - value) <= _ON_POSITION):
        return None
    index = int(positions.index(values)[0])
    return control.position_numbers[index] if control.position_numbers else index
