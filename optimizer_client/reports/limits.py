"""The limits that were broken before a dispatch, and those that bind after it."""

from collections.abc import Iterator

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.reports.tables import Table
from optimizer_client.results.result import Result
from optimizer_client.results.security import BINDING_PU
from optimizer_client.results.unmet import unmet_limits
from optimizer_client.results.wording import amounts, limit_name

_MOST = 500
_BINDING_MVAR, _BINDING_PERCENT = 0.05, 0.05


def broken_before_table(before: Inspection) -> Table:
    limits = unmet_limits(before, before, {})
    rows = [
        [limit_name(v), v.name, v.outage or "", f"{count:,}" * bool(count), *amounts(v), v.unit]
        for v, count in ((u.violation, u.contingency_count) for u in limits[:_MOST])
    ]
    columns = ("Limit on", "Name", "Worst after", "Contingencies>", "Value>", "Limit>")
    note = _more(len(limits)) if rows else "None." if before.converged else "There is no solution."
    title = "Limits broken before"
    return Table(title, (*columns, "Beyond by>", "Unit"), rows, note).without_empty_columns()


def base_binding_table(result: Result) -> Table:
    """What stands at its limit, or at the margin that the search kept from it."""
    state = result.after
    margin = (result._spec and result._spec.rules.voltage_margin_pu) or 0.0
    percent = (result._spec and result._spec.rules.flow_margin_percent) or 0.0
    broken = {limit_name(v) for v in state.violations if v.outage is None}
    found = (*_voltages(state, margin), *_plants(state), *_flows(state, percent))
    found += _eigenvalue(
        state, result._spec.request.options.limits.min_eigenvalue if result._spec else 0
    )
    rows = [row for row in found if row[0] not in broken]
    note = _more(len(rows)) if rows else "None." * bool(state.buses)
    if margin and rows:
        note = f"A voltage binds within the margin of {margin:g} pu. {note}".rstrip()
    columns = ("Limit on", "Name", "Value>", "Limit>", "Unit")
    title = "Limits that bind in the base case"
    return Table(title, columns, rows[:_MOST], note).without_empty_columns()


def _voltages(state: Inspection, margin: float) -> Iterator[list[str]]:
    for bus in state.buses:
        limit = _nearer(bus.voltage_pu, bus.min_voltage_pu, bus.max_voltage_pu)
        if abs(bus.voltage_pu - limit) <= margin + BINDING_PU:
            figures = f"{bus.voltage_pu:.4f}", f"{limit:.4f}"
            yield [f"voltage at bus {bus.id}", bus.name, *figures, "pu"]


def _plants(state: Inspection) -> Iterator[list[str]]:
    names = {bus.id: bus.name for bus in state.buses}
    for plant in state.generators:
        limit = _nearer(plant.q_mvar, plant.min_q_mvar, plant.max_q_mvar)
        if abs(plant.q_mvar - limit) <= _BINDING_MVAR:
            figures = f"{plant.q_mvar:z.2f}", f"{limit:z.2f}"
            yield [f"MVAr of generator {plant.bus}", names[plant.bus], *figures, "MVAr"]


def _flows(state: Inspection, margin: float) -> Iterator[list[str]]:
    for branch in state.branches:
        if abs(branch.loading_percent - 100) <= margin + _BINDING_PERCENT:
            figures = f"{branch.loading_percent:.2f}", "100.00"
            yield [f"flow on {branch.id}", branch.name, *figures, "% of rating"]


def _eigenvalue(state: Inspection, floor: float) -> tuple[list[str], ...]:
    row = ["critical eigenvalue", "", f"{state.min_eigenvalue:.4f}", f"{floor:.4f}", "pu"]
    return (row,) if abs(state.min_eigenvalue - floor) < BINDING_PU * floor else ()


def _nearer(value: float, low: float, high: float) -> float:
    return low if value - low < high - value else high


def _more(count: int) -> str:
    return f"And {count - _MOST:,} more." if count > _MOST else ""
