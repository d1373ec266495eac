"""Tables of one solved state: its figures, broken limits, weakest buses and outages."""

import math

from optimizer_client.evaluation.batch import Status
from optimizer_client.evaluation.inspection import Inspection, OutageState
from optimizer_client.reports.tables import Table, number
from optimizer_client.results.contingencies import base_violations
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.wording import UNSOLVED, amounts, limit_name

# Per JSON key: its label and its format.
FIGURES = {
    "loss_mw": ("Loss, MW", ",.4f"),
    "voltage_deviation": ("Voltage deviation, pu", ".4f"),
    "min_eigenvalue": ("Critical eigenvalue", ".4f"),
    "l_index": ("L-index", ".4f"),
    "cost": ("Cost", ",.0f"),
    "reactive_reserve": ("Squared MVAr shares in use", ",.4f"),
}
FAILING = "Contingencies with new violations"
_HOLDING_NOTE = (
    "Units hold their targets here but saturate after a contingency, which alone can break limits. "
    'To compare like with like, set reactive_limits = "saturate" under [power_flow].'
)
_WEAKEST = 5
_MODES = 3


def figures_table(after: Inspection, before: Inspection | None = None) -> Table:
    states = (after,) if before is None else (before, after)
    rows = []
    for key, (label, form) in FIGURES.items():
        values = [getattr(state, key) for state in states]
        if any(map(math.isfinite, values)):
            rows.append([label, *(number(v, form) for v in values), change(values[0], values[-1])])
    if any(abs(state.shortfall_mw) > 0 for state in states):
        rows.append(["Shortfall, MW", *(number(s.shortfall_mw, "z,.2f") for s in states), ""])
    if rows:
        rows.append([broken_label(after), *map(broken_count, states), ""])
    if after.contingencies:
        rows.append([FAILING, *map(failing_count, states), ""])
    if before is None:
        return Table("Figures", ("Figure", "Value>"), [row[:2] for row in rows])
    return Table("Figures", ("Figure", "Before>", "After>", "Change>"), rows)


def change(before: float, after: float) -> str:
    share = (after - before) / abs(before) if before else math.nan
    return f"{share:+z.2%}" if math.isfinite(share) else ""


def broken_label(state: Inspection) -> str:
    return "Limits broken in the base case" if state.contingencies else "Limits broken"


def broken_count(state: Inspection) -> str:
    known = state.feasible or state.violations
    count = len(base_violations(state)) if state.contingencies else state.violation_count
    return number(count if known else None, ",")


def failing_count(state: Inspection) -> str:
    """The contingencies that have no solution, or that break a limit that held."""
    count = sum(contingency.new_violation_count > 0 for contingency in state.contingencies)
    return number(count if state.contingencies else None, ",")


def violations_table(state: Inspection) -> Table:
    columns = ("Outage", "Limit on", "Name", "Value>", "Limit>", "Beyond by>", "Unit")
    rows = [
        [v.outage or ("none" if state.outages else ""), limit_name(v), v.name, *amounts(v), v.unit]
        for v in state.violations
        if v.contingency is None
    ]
    if state.contingencies:
        note = _HOLDING_NOTE if any(v.kind == "reactive-power" for v in state.violations) else ""
        return Table("Already broken in the base case", columns, rows, note).without_empty_columns()
    unlisted = state.violation_count - len(rows)
    note = f"{unlisted:,} more are broken under outages." if unlisted else ""
    return Table("Broken limits", columns, rows, note).without_empty_columns()


def held_table(state: Inspection) -> Table:
    rows = [
        [str(unit.bus), f"{unit.q_mvar:z.2f}", f"{unit.voltage_pu:.4f}"]
        for unit in state.generators
        if unit.at_limit
    ]
    return Table("Generators at a reactive limit", ("Bus>", "MVAr>", "Voltage held, pu>"), rows)


def weakest_table(state: Inspection) -> Table:
    if not state.modes:
        return Table("Weakest buses", (), [])
    buses = {bus.id: bus for bus in state.buses}
    rows = [
        [
            str(part.bus),
            buses[part.bus].name,
            f"{buses[part.bus].voltage_pu:.4f}",
            f"{part.factor:.4f}",
            number(part.vq_sensitivity, ".4f"),
        ]
        for part in state.modes[0].buses[:_WEAKEST]
    ]
    columns = ("Bus>", "Name", "Voltage, pu>", "Participation>", "dV/dQ, pu>")
    modes = ", ".join(
        f"{mode.eigenvalue:.4f} (bus {mode.buses[0].bus})" for mode in state.modes[:_MODES]
    )
    note = f"Modes nearest zero: {modes}."
    return Table("Weakest buses", columns, rows, note).without_empty_columns()


def outages_table(dispatch: Dispatch) -> Table:
    """Worst first."""
    outages = sorted(dispatch.after.outages, key=lambda o: (-o.violation_pu, o.min_eigenvalue))
    columns = ("Branch out", "Eigenvalue>", "Limits broken>", "Verdict")
    rows = [[o.id, number(o.min_eigenvalue, ".4f"), *_outcome(o)] for o in outages]
    skipped = ", ".join(dispatch.skipped_outages)
    note = f"Left out, because losing them splits the network: {skipped}." if skipped else ""
    return Table("Outages", columns, rows, note)


def _outcome(outage: OutageState) -> tuple[str, str]:
    if outage.status != Status.CONVERGED:
        splits = outage.status == Status.SPLITS_NETWORK
        return "-", UNSOLVED["splits-network" if splits else "no-solution"]
    if not outage.violations:
        return "0", "holds"
    worst = outage.violations[0]
    return str(outage.violation_count), f"{limit_name(worst)}: {amounts(worst)[0]} {worst.unit}"
