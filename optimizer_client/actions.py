"""What a dispatch asks of each device, in the terms that an operator uses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer_client.controls import Control
from optimizer_client.inspection import BusState, Inspection
from optimizer_client.problem import Problem

_UNITS = {"voltage": "pu", "tap": "pu", "shunt": "MVAr", "capacitor": "MVAr"}
_SAME = 1e-11
_ON_POSITION = 1e-6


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
    remote_bus: int | None  # the bus that the generator regulates, if not its own
    remote_before_pu: float | None  # the target at that bus
    remote_after_pu: float | None
    remote_before_kv: float | None
    remote_after_kv: float | None


def describe_settings(
    problem: Problem, settings: np.ndarray, before: Inspection, after: Inspection
) -> Iterator[Setting]:
    old_buses, new_buses = ({bus.id: bus for bus in state.buses} for state in (before, after))
    for control, value in zip(problem.controls, settings.tolist(), strict=True):
        remote = control.remote_bus
        old, new = (
            (None, None) if remote is None else (old_buses.get(remote), new_buses.get(remote))
        )
        yield _setting(control, value, old, new)


def _setting(control: Control, value: float, old: BusState | None, new: BusState | None) -> Setting:
    return Setting(
        id=control.id,
        kind=control.kind,
        name=control.name,
        unit=_UNITS[control.kind],
        before=control.present,
        after=value,
        moved=abs(value - control.present) > _SAME,
        before_kv=_kv(control.present, control.base_kv),
        after_kv=_kv(value, control.base_kv),
        before_position=_position(control, control.present),
        after_position=_position(control, value),
        remote_bus=control.remote_bus,
        remote_before_pu=old.voltage_pu if old else None,
        remote_after_pu=new.voltage_pu if new else None,
        remote_before_kv=_kv(old.voltage_pu, old.base_kv) if old else None,
        remote_after_kv=_kv(new.voltage_pu, new.base_kv) if new else None,
    )


def _kv(voltage_pu: float, base_kv: float) -> float | None:
    return voltage_pu * base_kv if base_kv > 0 else None


def _position(control: Control, value: float) -> int | None:
    """The number of the position at `value`; None if there is none."""
    if control.positions:
        index = int(np.abs(np.subtract(control.positions, value)).argmin())
        nearest = control.positions[index]
    elif control.step and math.isfinite(value):
        index = round(
            (min(max(value, control.lower), control.upper) - control.lower) / control.step
        )
        nearest = control.lower + index * control.step
    else:
        return None
    if abs(nearest - value) > _ON_POSITION:
        return None
    return control.position_numbers[index] if control.position_numbers else index
