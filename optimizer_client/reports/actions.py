"""The action list, as a table and as CSV. Each value to set is shown with all its digits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from optimizer_client.files import csv_text
from optimizer_client.reports.tables import NO_VALUE, Table, number
from optimizer_client.results.actions import DeviceSetting, Purpose, Setting, Step
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.wording import amounts, counted, limit_name
from orpd.network.names import listing

_LEAST_DIGITS = {"pu": 5, "MVAr": 2, "kV": 2}
_EXACT = 1e-10  # in the control's unit; far less than a verdict can feel
_DEVICE_KEYS = ("type", "id", "part", "name", "before", "after")
_STEP_KEYS = ("step", "loss_mw", "passing_violations", "feasible", "verdict", "purpose")


class _Entry(NamedTuple):
    """A control that moves; or one of its devices, where they are set one by one."""

    action: Setting
    devices: Sequence[DeviceSetting]
    place: int | None  # in the switching order, from 1
    step: Step | None  # on the last entry of its control


def actions_table(dispatch: Dispatch) -> Table:
    columns = ("Step>", "Device", "Name", "In the file", "From>", "To>", "Unit")
    more = ("In kV, or position", "Loss, MW>", "Passing violation", "Purpose")
    purposes = _purposes(dispatch)
    rows = [[*_row(entry), purposes.get(entry.action.id, "")] for entry in _entries(dispatch)]
    moved = f"{len(dispatch.actions):,} of {counted(len(dispatch.controls), 'control')} moved."
    note = " ".join([moved, *_order_notes(_steps(dispatch))])
    return Table("Actions", (*columns, *more), rows, note).without_empty_columns()


def actions_csv(dispatch: Dispatch) -> str:
    own = [field.name for field in fields(Setting) if field.name not in ("moved", "devices")]
    verdict, purposes = (int(dispatch.feasible), dispatch.verdict), _purposes(dispatch)
    rows = (
        [
            *(getattr(action, key) for key in own),
            *(_cell(devices, key) for key in _DEVICE_KEYS),
            *((place, step.loss_mw, _passing(step)) if step else (place, None, None)),
            *verdict,
            purposes.get(action.id),
        ]
        for action, devices, place, step in _entries(dispatch)
    )
    return csv_text([*own, *(f"device_{key}" for key in _DEVICE_KEYS), *_STEP_KEYS], rows)


def _steps(dispatch: Dispatch) -> tuple[Step, ...]:
    """Only a search has an order."""
    return getattr(dispatch, "steps", ())


def _purposes(dispatch: Dispatch) -> dict[str, str]:
    return {purpose.id: _in_words(purpose) for purpose in getattr(dispatch, "purposes", ())}


def _in_words(purpose: Purpose) -> str:
    saved, gain = purpose.saves_mw or 0.0, purpose.objective_gain or 0.0
    parts = [f"relieves {purpose.relieves}"] if purpose.relieves else []
    if gain > 0:
        parts.append(f"saves {saved:.3g} MW" if gain == saved else f"gains {gain:.3g}")
    return "; ".join(parts) or "nothing on its own"


def _order_notes(steps: Sequence[Step]) -> Iterator[str]:
    if not steps:
        return
    if not all(step.checked for step in steps):
        yield "The run ended before the steps were solved, so this is NOT a switching order."
        return
    yield "Switch them in this order. The state after each step is checked in the base case only:"
    if count := sum(step.violation_count > 0 for step in steps):
        yield f"{count:,} of {len(steps):,} break a limit that holds at present, or worsen one."
    else:
        yield "none breaks a limit that holds at present, or worsens one."
    if places := [str(k) for k, step in enumerate(steps, 1) if step.unavoidable]:
        yield (
            "No order of whole moves is safe; make these steps in parts, in turn with their "
            f"neighbours: {listing(places, 8)}."
        )


def _entries(dispatch: Dispatch) -> Iterator[_Entry]:
    steps = {step.id: (place, step) for place, step in enumerate(_steps(dispatch), 1)}
    for action in dispatch.actions:
        place, step = steps.get(action.id, (None, None))
        parts = list(_parts(action)) or [(action, ())]
        for k, part in enumerate(parts, 1):
            checked = step is not None and step.checked
            yield _Entry(*part, place if checked else None, step if k == len(parts) else None)


def _parts(action: Setting) -> Iterator[tuple[Setting, Sequence[DeviceSetting]]]:
    alike = {(d.before, d.after, d.before_position, d.after_position) for d in action.devices}
    if len(alike) == 1 and action.kind != "shunt":
        yield action, action.devices
        return
    for device in filter(lambda device: device.moved, action.devices):
        old, new = device.before_position, device.after_position
        own = replace(action, before_position=old, after_position=new)
        yield replace(own, name=device.name or action.name), [device]


def _cell(devices: Sequence[DeviceSetting], key: str) -> object:
    values = [getattr(device, key) for device in devices]
    if key in ("before", "after"):
        return values[0] if values else None
    return "; ".join(values) if any(values) else None


def _row(entry: _Entry) -> list[str]:
    action, devices, place, step = entry
    own = devices[0] if action.kind == "shunt" and devices else action
    elements = (" ".join(filter(None, (d.type, d.id, d.part and f"({d.part})"))) for d in devices)
    return [
        str(place or ""),
        action.id,
        action.name,
        ", ".join(filter(None, elements)),
        _exact(own.before, action.unit),
        _exact(own.after, action.unit),
        action.unit,
        "; ".join(_in_operators_terms(action, devices)),
        number(step.loss_mw, ",.4f") if step and step.checked else "",
        _passing(step) if step else "",
    ]


def _passing(step: Step) -> str:
    if not step.violations:
        return ""
    first, others = step.violations[0], step.violation_count - 1
    value, limit, _ = amounts(first)
    figures = f": {value} {first.unit}, limit {limit}" if value else ""
    return f"{limit_name(first)}{figures}" + f"; and {others:,} more" * (others > 0)


def _in_operators_terms(action: Setting, devices: Sequence[DeviceSetting]) -> Iterator[str]:
    if action.after_kv is not None:
        yield _move(action.before_kv, action.after_kv, "kV", action.after_kv / action.after) + " kV"
    if (action.kind == "tap" or devices) and action.after_position is not None:
        old, new = action.before_position, action.after_position
        yield f"to position {new}" if old is None else f"position {old} -> {new}"
    own = devices[0].after if devices else None
    if own is not None and abs(own - action.after) > _EXACT:
        if action.kind == "tap":
            yield "in the file " + _move(devices[0].before, own, "pu", own / action.after)
        elif action.kind == "shunt":
            yield f"the whole bus {_move(action.before, action.after, 'MVAr')} MVAr"
    if action.remote_bus is not None:
        yield f"target at bus {action.remote_bus}, held from another bus"


def _move(before: float | None, after: float | None, unit: str, scale: float = 1.0) -> str:
    return f"{_exact(before, unit, scale)} -> {_exact(after, unit, scale)}"


def _exact(value: float | None, unit: str, scale: float = 1.0) -> str:
    """The shortest decimal that means `value`. `scale` is its size for one unit of the control."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    texts = (f"{value:z.{digits}f}" for digits in range(_LEAST_DIGITS[unit], 17))
    return next((t for t in texts if abs(float(t) - value) <= _EXACT * abs(scale)), repr(value))
