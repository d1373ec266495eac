"""A settings file: the JSON of an earlier result, its action list, or control ids and values."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from optimizer_client.errors import InputError
from optimizer_client.files import SCHEMA_VERSION
from optimizer_client.inputs.action_rows import VALUE_COLUMNS, read_rows
from optimizer_client.inputs.cases import find_path
from optimizer_client.inputs.names import suggestion
from optimizer_client.inputs.sheet import Row, read_sheet
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.inputs.text import read_text
from optimizer_client.inputs.toml import shown
from orpd.network.controls import Control
from orpd.network.names import listing

_ROUNDING = 1e-9  # what a value may lose on its way through another program
_EXPECTED = (
    "expected the output of `orpd optimize --json`, the CSV of --save-actions, or values as in "
    '{"voltage:2": 1.04}'
)


@dataclass(frozen=True)
class _Entry:
    id: str
    after: float
    before: object = None  # only a whole result has one; no case holds a terminal's to compare
    stored: bool = False  # part of a result or of a point of its front; not typed by hand
    place: str = ""  # in front of an error
    doubt: str = ""  # the end of a warning


@dataclass(frozen=True)
class SettingsFile:
    name: str
    entries: tuple[_Entry, ...] = ()
    rows: tuple[Row, ...] | None = None  # of an action list, which names only what moves

    def applied_to(self, controls: Sequence[Control]) -> tuple[np.ndarray, list[str]]:
        """A value for each control, and warnings. A control that is not named stays as it is."""
        given = self._by_column(controls)
        settings = np.array([control.present for control in controls])
        for column, entry in given.items():
            settings[column] = self._within_bounds(entry, controls[column])
        unnamed = [control.id for k, control in enumerate(controls) if k not in given]
        stale = [e.id for k, e in given.items() if _differs(e.before, controls[k].present)]
        doubts = dict.fromkeys(entry.doubt for entry in given.values() if entry.doubt)
        notes = (
            (
                "gives no value for these controls, which stay as they are",
                unnamed * (self.rows is None),
            ),
            *((text, [e.id for e in given.values() if e.doubt == text]) for text in doubts),
            ("was made when these controls had other present values", stale),
        )
        return settings, [f"{self.name} {text}: {listing(ids, 5)}" for text, ids in notes if ids]

    def as_start(self, controls: Sequence[Control]) -> tuple[np.ndarray, list[str]]:
        """The same for a search to start from. The grid may have changed since, so a control that
        is gone is left out, and a value is brought within its range."""
        known = {_plain(control.id): control for control in controls}
        entries = self._entries(controls)
        gone = [entry for entry in entries if _plain(entry.id) not in known]
        kept = [
            replace(entry, after=_nearest(control, entry.after))
            for entry in entries
            if (control := known.get(_plain(entry.id)))
        ]
        settings, _ = SettingsFile(self.name, tuple(kept or gone)).applied_to(controls)
        text = "names controls that this problem does not have, which are left out"
        return settings, [f"{self.name} {text}: {listing([e.id for e in gone], 5)}"] * bool(gone)

    def widened(self, spec: ProblemSpec, controls: Sequence[Control]) -> ProblemSpec | None:
        """The problem with room for all of a result's values; None if it needs none.

        A result may date from a release that read the case otherwise, with other controls.
        """
        if not (values := self._not_offered(controls)):
            return None
        request = type(spec.request).FromString(spec.request.SerializeToString())
        known = {_plain(control.id): control.id for control in controls}
        if any(_is_voltage(key) and _plain(key) not in known for key in values):
            # It may hold terminal voltages, and then none of them is a target at another bus.
            voltages = (entry for entry in self._entries(controls) if _is_voltage(entry.id))
            values |= {known.get(_plain(e.id), _plain(e.id)): e.after for e in voltages}
        for control_id, value in values.items():
            request.options.stored_settings.add(id=control_id, value=value)
        return replace(spec, request=request)

    def beyond(self, controls: Sequence[Control]) -> list[str]:
        """A warning, if the result needed a widened problem."""
        text = (
            "sets controls that this problem does not offer, or not so far; they are set as given"
        )
        ids = list(self._not_offered(controls))
        return [f"{self.name} {text}: {listing(ids, 5)}"] if ids else []

    def _not_offered(self, controls: Sequence[Control]) -> dict[str, float]:
        known, values = {_plain(control.id): control for control in controls}, {}
        for entry in self._entries(controls):
            control = known.get(_plain(entry.id))
            if control and entry.stored and not _accepts(control, entry.after):
                values[control.id] = entry.after
            elif not control and _is_voltage(entry.id):
                values[_plain(entry.id)] = entry.after
            elif not control and entry.stored:
                values[entry.id] = entry.after
        return values

    def _by_column(self, controls: Sequence[Control]) -> dict[int, _Entry]:
        columns = {_plain(control.id): column for column, control in enumerate(controls)}
        given = {}
        for entry in self._entries(controls):
            column = columns.get(_plain(entry.id))
            if column is None:
                hint = suggestion(entry.id, (control.id for control in controls))
                raise InputError(
                    f"{self.name}: {entry.place}the problem has no control {entry.id}{hint}"
                )
            if column in given:
                raise InputError(f"{self.name}: {entry.id} is given twice")
            given[column] = entry
        return given

    def _entries(self, controls: Sequence[Control]) -> Sequence[_Entry]:
        """An action list's kV and positions mean something only beside the controls."""
        if self.rows is None:
            return self.entries
        known, groups = {_plain(control.id): control for control in controls}, defaultdict(list)
        for row in self.rows:
            groups[_plain(row.text("id"))].append(row)
        try:
            return [_action(rows, known.get(key)) for key, rows in groups.items()]
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _within_bounds(self, entry: _Entry, control: Control) -> float:
        value = entry.after
        if abs(value - control.present) <= 1e-12:
            return control.present
        if not _accepts(control, value):
            raise InputError(
                f"{self.name}: {entry.place}{control.id} = {value!r} is outside its range, "
                f"{control.lower:.10g} to {control.upper:.10g}"
            )
        return min(max(value, control.lower), control.upper)


def _accepts(control: Control, value: float) -> bool:
    within = control.lower - _ROUNDING <= value <= control.upper + _ROUNDING
    return within or abs(value - control.present) <= 1e-12


def _nearest(control: Control, value: float) -> float:
    return value if _accepts(control, value) else min(max(value, control.lower), control.upper)


def settings_of(name: str, values: Mapping[str, float]) -> SettingsFile:
    """From values by control id; `name` is for messages."""
    entries = (_Entry(key, _number(f"{name}: {key}", values[key])) for key in sorted(values))
    return SettingsFile(name, tuple(entries))


def read_settings(given: str) -> SettingsFile:
    path = find_path(given)
    if path is None:
        raise InputError(f"{given}: no such file")
    text = read_text(path)
    try:
        if not text.lstrip().startswith(("{", "[")):
            return SettingsFile(given, rows=_action_rows(text))
        return SettingsFile(given, tuple(_entries(_parse(text, path))))
    except InputError as error:
        raise InputError(f"{given}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{given}: not valid JSON: {error}; {_EXPECTED}") from None


def _action_rows(text: str) -> tuple[Row, ...]:
    if text.startswith("PK"):
        raise InputError("it is a workbook; save the action list as CSV")
    if (sheet := read_sheet(text, "id")) is None:
        raise InputError(f"it is not valid JSON, and no CSV with a column `id`; {_EXPECTED}")
    headings, rows = sheet
    if not set(headings) & set(VALUE_COLUMNS):
        raise InputError(
            f"it has no values to set: expected a column {' or '.join(VALUE_COLUMNS[:4])}"
        )
    for row in rows:
        if ":" not in row.text("id"):
            raise row.error(f"id = {row.text('id')[:40]!r}: expected a control such as voltage:2")
    return tuple(rows)


def _action(rows: list[Row], control: Control | None) -> _Entry:
    """As in a result, a control that the problem lacks may be one that it can be given."""
    row, place = rows[0], f"row {rows[0].number}: "
    if control is None:
        after = row.shown("after")
        return _Entry(row.text("id"), after.value if after else math.nan, None, True, place)
    value, doubt = read_rows(rows, control)
    before, remote = row.shown("before"), row.shown("remote_bus")
    is_terminal = remote and _plain(control.id) != f"voltage:{remote.value:.0f}"
    is_stale = before and not is_terminal and abs(before.value - control.present) > before.within
    return _Entry(
        control.id, value, before.value if before and is_stale else None, False, place, doubt
    )


def _parse(text: str, path: Path) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError:  # in Shift JIS, a character's second byte may be a backslash
        return json.loads(read_text(path, "cp932"), object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key.strip().lower() in found:
            raise InputError(f"{key} is given twice")
        found[key.strip().lower()] = value
    return found


def _entries(document: Any) -> list[_Entry]:
    if not isinstance(document, dict) or not document:
        raise InputError(_EXPECTED)
    version = document.get("schema_version", SCHEMA_VERSION)
    if version != SCHEMA_VERSION:
        raise InputError(f"schema_version = {shown(version)}: expected the number {SCHEMA_VERSION}")
    if isinstance(document.get("controls"), list):
        return [_control(entry, k) for k, entry in enumerate(document["controls"], 1)]
    if "error" in document:
        raise InputError(f"it holds no settings, but the error {shown(document['error'])}")
    values = document.get("settings", document)  # a point of a front has them under "settings"
    if not isinstance(values, dict) or not any(":" in key for key in values):
        raise InputError(_EXPECTED)
    stored = values is not document
    return [_Entry(key, _number(key, value), stored=stored) for key, value in values.items()]


def _control(entry: Any, number: int) -> _Entry:
    if not isinstance(entry, dict) or not isinstance(entry.get("id"), str) or "after" not in entry:
        raise InputError(f'controls no. {number} = {shown(entry)}: expected an "id" and an "after"')
    before, remote = entry.get("before"), entry.get("remote_bus")
    terminal = remote is not None and _plain(entry["id"]) != f"voltage:{remote}"
    after = _number(entry["id"], entry["after"])
    return _Entry(entry["id"], after, None if terminal else before, stored=before is not None)


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{key} = {shown(value)}: expected a finite number, without quotes")
    return float(value)


def _plain(control_id: str) -> str:
    """Without spaces or capitals, and with each branch's two buses in one order."""
    kind, _, devices = "".join(control_id.lower().split()).partition(":")
    parts = (device.partition("#") for device in devices.split("+"))
    names = ("-".join(sorted(ends.split("-"))) + mark + circuit for ends, mark, circuit in parts)
    return f"{kind}:{'+'.join(sorted(names))}"


def _is_voltage(control_id: str) -> bool:
    return _plain(control_id).startswith("voltage:")


def _differs(before: object, present: float) -> bool:
    return isinstance(before, int | float) and not present - 1e-6 <= before <= present + 1e-6
