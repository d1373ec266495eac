"""What a search proposes, beside its actions: what is left broken, extra MVAr and the front."""

import math

import numpy as np

from optimizer_client.files import csv_text
from optimizer_client.reports.state import FIGURES
from optimizer_client.reports.tables import Table, number
from optimizer_client.results.contingencies import skipped_text
from optimizer_client.results.result import Result
from optimizer_client.results.unchecked import unchecked_text
from optimizer_client.results.unmet import CURES, UnmetLimit, present_text
from optimizer_client.results.wording import amounts, counted, limit_name

_BOUNDS = {
    "low-voltage": "lowest voltage at bus {}",
    "high-voltage": "highest voltage at bus {}",
    "branch-flow": "rating of branch {}",
    "eigenvalue": "lowest critical eigenvalue",
}
_POINTS = {True: "Feasible.", False: "Not feasible, but no limit is worse than at present."}
_MOST_BINDING = 15
_ENDINGS = {
    "finished": "",
    "time-limit": " The time limit ended the search; this is the best so far.",
    "interrupted": " The search was interrupted; this is the best so far.",
    "evaluator-lost": " The evaluator was lost; this is the best so far.",
}


def summary(result: Result) -> str:
    return f"{method_line(result)} {effort_line(result)}"


def method_line(result: Result) -> str:
    method = f"Algorithm {result.algorithm}, objective {result.objective}, seed {result.seed}."
    return method + _ENDINGS[result.ended]


def effort_line(result: Result) -> str:
    return f"{counted(result.evaluations, 'evaluation')} in {result.seconds:.2f} s."


def bound_line(result: Result) -> str:
    if result.lower_bound_mw is None:
        return ""
    gap = "" if result.gap is None else f"; the gap to it is {result.gap:.2%}"
    return f"No feasible dispatch loses less than {bound_text(result.lower_bound_mw)} MW{gap}."


def security_line(result: Result) -> str:
    if result.security_cost_mw is None:
        return ""
    return (
        f"Security costs {result.security_cost_mw:z,.4f} MW: without the contingencies the loss "
        f"would be {result.loss_without_contingencies_mw:,.4f} MW."
    )


def binding_table(result: Result, most: int = _MOST_BINDING) -> Table:
    rows = [
        [
            limit.contingency,
            _BOUNDS[limit.kind].format(limit.element),
            limit.name,
            f"{limit.margin_pu:.6f}",
        ]
        for limit in result.binding[:most]
    ]
    more = len(result.binding) - len(rows)
    columns = ("Contingency", "Limit", "Name", "Margin, pu>")
    note = f"And {more:,} more, in the JSON." if more else ""
    return Table(
        "Limits that bind after a contingency", columns, rows, note
    ).without_empty_columns()


def bound_text(loss_mw: float) -> str:
    """Rounded down, so that it is still a bound."""
    return f"{math.floor(loss_mw * 1e4) / 1e4:,.4f}"


def unmet_table(result: Result) -> Table:
    columns: tuple[str, ...] = (
        "Limit on",
        "Name",
        "Worst after",
        "Contingencies>",
        "At present>",
        "Value>",
    )
    columns += ("Limit>", "Unit", "Needs", "Because")
    rows = [_unmet_row(limit) for limit in result.unmet]
    return Table("Limits that cannot be met", columns, rows).without_empty_columns()


def _unmet_row(limit: UnmetLimit) -> list[str]:
    violation, count = limit.violation, limit.contingency_count
    return [
        limit_name(violation),
        violation.name,
        violation.outage or "",
        f"{count:,}" if count else "",
        present_text(limit),
        *amounts(violation)[:2],
        violation.unit,
        CURES[limit.cure],
        limit.reason,
    ]


def support_table(result: Result) -> Table:
    names = {bus.id: bus.name for bus in result.after.buses}
    rows = [
        [str(s.bus), names.get(s.bus, ""), "capacitor" if s.mvar > 0 else "reactor", _size(s.mvar)]
        for s in result.support
    ]
    columns = ("Bus>", "Name", "Add a", "MVAr>")
    return Table("Where extra MVAr would help", columns, rows).without_empty_columns()


def front_table(result: Result) -> Table:
    if result.front is None:
        return Table("Points of the front", (), [])
    figures = result.front.figures
    rows = [
        [
            str(row),
            *(number(values[row], FIGURES[key][1]) for key, values in figures.items()),
            "" if result._feasible_points[row] else "not feasible",
            "suggested compromise" if row == result.front.compromise else "",
        ]
        for row in range(len(result.front.settings))
    ]
    columns = ("Point>", *(FIGURES[key][0] + ">" for key in figures), "", "")
    return Table("Points of the front", columns, rows).without_empty_columns()


def front_csv(result: Result) -> str:
    """A row for each point: its figures, a column for each control, and the verdict."""
    front, ids = result.front, [control.id for control in result.controls]
    if front is None:
        return csv_text(["point", "compromise", *ids, "verdict"], [])
    rest = skipped_text(len(result.skipped_contingencies)), unchecked_text(result.unchecked)
    verdicts = [
        " ".join(filter(None, (_POINTS[holds], *rest))) for holds in result._feasible_points
    ]
    figures = np.column_stack([*front.figures.values(), front.settings])
    rows = ([k, int(k == front.compromise), *row, verdicts[k]] for k, row in enumerate(figures))
    return csv_text(["point", "compromise", *front.figures, *ids, "verdict"], rows)


def _size(mvar: float) -> str:
    return f"{abs(mvar):.2f}" if abs(mvar) >= 0.01 else f"{abs(mvar):.1g}"
