"""A schedule as tables, sentences and CSV."""

import csv
import io
import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from optimizer_client.evaluation.inspection import Violation
from optimizer_client.files import csv_text
from optimizer_client.reports import actions
from optimizer_client.reports.tables import Table, number
from optimizer_client.results.wording import amounts, counted, limit_name
from optimizer_client.scheduling.record import Action, BrokenLimit, PlannedPeriod, Schedule

_ACTION_COLUMNS = ("Device", "Name", "In the file", "From>", "To>", "Unit", "In kV, or position")
_WORST = 3  # broken limits shown for a period
_ENDINGS = {
    "finished": "",
    "time-limit": " The time limit ended the search; this is the best so far.",
    "interrupted": " The search was interrupted; this is the best so far.",
    "evaluator-lost": " The evaluator was lost; this is the best so far.",
}


def summary_lines(schedule: Schedule) -> Iterator[str]:
    most = schedule.max_operations
    limit = "no limit" if most is None else f"at most {most:,} each"
    moved = counted(sum(device.operations > 0 for device in schedule.devices), "device")
    yield (
        f"{counted(schedule.operations, 'operation')} of {moved}, with {limit}; "
        f"planned in {schedule.seconds:.1f} s.{_ENDINGS.get(schedule.ended, '')}"
    )
    if schedule.loss_mwh is not None:
        yield f"Energy lost: {schedule.loss_mwh:,.4f} MWh{_against_the_present(schedule)}."
    if schedule.held_loss_mwh is not None and schedule.operations:
        feasible = "" if schedule.held_feasible else ", and not feasible"
        yield f"With the voltages alone: {schedule.held_loss_mwh:,.4f} MWh{feasible}."
    if schedule.continuous_loss_mwh is not None:
        yield f"With no steps and no limit on operations: {schedule.continuous_loss_mwh:,.4f} MWh."


def _against_the_present(schedule: Schedule) -> str:
    saved = schedule.saved_mwh
    if saved is None or schedule.present_loss_mwh is None:
        return ""
    return f", {abs(saved):,.4f} {'less' if saved >= 0 else 'more'} than at the present settings"


def periods_table(schedule: Schedule) -> Table:
    rows = [
        [
            period.time,
            f"{period.hours:g}",
            number(period.load_mw, ",.1f"),
            *(number(mw, ",.4f") for mw in (period.present_loss_mw, period.loss_mw)),
            *(number(pu, ".4f") for pu in (period.min_voltage_pu, period.max_voltage_pu)),
            str(sum(action.kind != "voltage" for action in period.actions)),
            _state(period),
        ]
        for period in schedule.periods
    ]
    columns = ("Time", "Hours>", "Load, MW>", "Loss at present>", "Loss, MW>", "Lowest, pu>")
    return Table("Periods", (*columns, "Highest, pu>", "Operations>", "Verdict"), rows)


def _state(period: PlannedPeriod) -> str:
    if period.feasible or not period.converged:
        return "feasible" if period.feasible else "no solution"
    return "not feasible; no worse" if period.no_worse else "not feasible"


def operations_table(schedule: Schedule) -> Table:
    note = "Each period also has its own voltage targets, which --save-actions lists."
    return _actions_table(schedule, "Operations of taps and shunts", False, note)


def targets_table(schedule: Schedule) -> Table:
    return _actions_table(schedule, "Changes of voltage targets", True, "")


def _actions_table(schedule: Schedule, title: str, voltages: bool, note: str) -> Table:
    rows = []
    for period in schedule.periods:
        chosen = [action for action in period.actions if (action.kind == "voltage") == voltages]
        table = actions.actions_table(_as_dispatch(period, chosen))
        cells = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
        rows += [[period.time, *(row.get(key, "") for key in _ACTION_COLUMNS)] for row in cells]
    return Table(title, ("Time", *_ACTION_COLUMNS), rows, note).without_empty_columns()


def _as_dispatch(period: PlannedPeriod, chosen: list[Action]) -> Any:
    """All that the action list of one dispatch reads."""
    figures = {"feasible": period.feasible, "verdict": period.verdict}
    return SimpleNamespace(actions=chosen, controls=period.settings, **figures)


def violations_table(schedule: Schedule) -> Table:
    rows = [
        [period.time, *_violation_row(broken)]
        for period in schedule.periods
        for broken in period.violations[:_WORST]
    ]
    more = sum(period.violation_count for period in schedule.periods) - len(rows)
    columns = ("Time", "After", "Limit on", "Name", "Value>", "Limit>", "Beyond by>", "Unit")
    note = f"The worst of each period; {more:,} more are broken." if more > 0 else ""
    return Table("Limits that stay broken", columns, rows, note).without_empty_columns()


def _violation_row(broken: BrokenLimit) -> list[str]:
    value, limit = (math.nan if x is None else x for x in (broken.value, broken.limit))
    found = Violation(broken.kind, broken.element, broken.name, value, limit, broken.unit, 0.0)
    return [broken.contingency or "", limit_name(found), found.name, *amounts(found), found.unit]


def actions_csv(schedule: Schedule) -> str:
    """The action list of each period, behind its number and its time."""

    def rows(text: str) -> list[list[str]]:
        return list(csv.reader(io.StringIO(text)))

    text = io.StringIO()
    for place, period in enumerate(schedule.periods, 1):
        first, start = rows(csv_text(["period", "time"], [[place, period.time]]))
        header, *own = rows(actions.actions_csv(_as_dispatch(period, period.actions)))
        csv.writer(text).writerows([first + header] * (place == 1) + [start + row for row in own])
    return text.getvalue()
