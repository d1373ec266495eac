"""The tables of a contingency analysis. Each shows its worst entries, and counts the rest."""

from collections import defaultdict
from collections.abc import Iterator

from optimizer_client.evaluation.inspection import ContingencyState, Inspection, Violation
from optimizer_client.reports.tables import Table, number
from optimizer_client.results.contingencies import Findings, harm, worsening_pu
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.wording import amounts, counted, limit_name

ON_A_TERMINAL = 15  # entries of each table
IN_A_FILE = 100

_LIMITS_EACH = 4  # shown for one contingency
_LEAST_MW = 0.005  # less would be shown as 0
_FAILURES = {
    "collapse": "voltage collapse",
    "numerical": "numerical failure; a solution may exist",
    "no-unit": "no unit that holds a voltage is left",
}


def contingency_tables(dispatch: Dispatch, most: int = IN_A_FILE) -> list[Table]:
    state, findings = dispatch.after, Findings.of(dispatch.after)
    skipped = [[entry] for entry in dispatch.skipped_contingencies]
    return [
        _unsolved_table(findings, most),
        _harm_table(findings, most),
        _limits_table(findings, most),
        _lost_power_table(state, most),
        Table("Skipped, and so not judged", ("Entry of the list",), skipped),
        _counts_table(state, findings, len(skipped)),
    ]


def _unsolved_table(findings: Findings, most: int) -> Table:
    """The sooner it collapses the worse; what may have a solution comes last."""
    unsolved = sorted(findings.unsolved, key=_gravity)
    rows = [[c.id, _failure(c), *_lost(c)[:2]] for c in unsolved[:most]]
    columns = ("Contingency", "Cause", "Load lost, MW>", "Generation lost, MW>")
    note = _rest(len(unsolved) - most, "contingency")
    return Table("Contingencies with no solution", columns, rows, note).without_empty_columns()


def _gravity(contingency: ContingencyState) -> tuple[bool, float]:
    carried = contingency.collapse_at
    return contingency.failure == "numerical", carried if carried >= 0 else 0.0


def _failure(contingency: ContingencyState) -> str:
    cause = _FAILURES.get(contingency.failure or "", "no power-flow solution")
    if contingency.collapse_at >= 0:
        return f"{cause}, at {min(contingency.collapse_at, 0.99):.0%} of the change"
    return cause


def _harm_table(findings: Findings, most: int) -> Table:
    rows = [row for contingency in findings.harmful[:most] for row in _harm_rows(contingency)]
    columns = ("Contingency", "Limit on", "Name", "Before>", "After>", "Limit>", "Unit", "Remark")
    note = _rest(len(findings.harmful) - most, "contingency")
    title = "Contingencies that break or worsen a limit, worst first"
    return Table(title, columns, rows, note).without_empty_columns()


def _harm_rows(contingency: ContingencyState) -> Iterator[list[str]]:
    found = harm(contingency)
    shown = found[:_LIMITS_EACH]
    rows = [[*_limit_cells(v), "worse" if v.already_broken else "new"] for v in shown]
    new = contingency.new_violation_count - sum(not v.already_broken for v in shown)
    worse = sum(v.already_broken for v in found[_LIMITS_EACH:])
    unlisted = contingency.violation_count > len(contingency.violations)
    more = [f"{new:,} more new"] * (new > 0)
    more += [f"{'at least ' * unlisted}{worse:,} more worse"] * (worse > 0)
    load, _, shortfall = _lost(contingency)
    facts = (
        more and f"and {', '.join(more)}",
        load and f"{load} MW of load lost",
        shortfall and f"shortfall {shortfall} MW",
    )
    rows = rows or [["limits that were already broken", "", "", "", "", "", "worse"]]
    rows[-1][-1] = "; ".join([rows[-1][-1], *(fact for fact in facts if fact)])
    for k, row in enumerate(rows):
        yield ["" if k else contingency.id, *row]


def _limits_table(findings: Findings, most: int) -> Table:
    """The same by limit, where that is shorter: one weak spot often shows in many contingencies."""
    by_limit: dict[tuple[str, str, bool], list[Violation]] = defaultdict(list)
    for contingency in findings.harmful:
        for v in harm(contingency):
            by_limit[v.kind, v.element, v.value > v.limit].append(v)
    worst = [(max(found, key=worsening_pu), len(found)) for found in by_limit.values()]
    worst.sort(key=lambda entry: (entry[0].already_broken, -worsening_pu(entry[0])))
    shown = worst[:most] if len(findings.harmful) > ON_A_TERMINAL else []
    rows = [
        [
            *_limit_cells(v),
            "worse" if v.already_broken else "new",
            v.contingency or "",
            f"{count:,}",
        ]
        for v, count in shown
    ]
    columns = (
        "Limit on",
        "Name",
        "Before>",
        "Worst>",
        "Limit>",
        "Unit",
        "Remark",
        "Worst after",
        "Contingencies>",
    )
    note = _rest(len(worst) - most, "limit") if rows else ""
    return Table("The same, by limit", columns, rows, note).without_empty_columns()


def _limit_cells(violation: Violation) -> list[str]:
    value, limit, _ = amounts(violation)
    before = number(violation.before, f"z.{len(value.partition('.')[2])}f")
    return [limit_name(violation), violation.name, before, value, limit, violation.unit]


def _lost_power_table(state: Inspection, most: int) -> Table:
    losing = [c for c in state.contingencies if c.converged and any(_lost(c))]
    grave = [c for c in losing if max(abs(c.lost_load_mw), abs(c.shortfall_mw)) >= _LEAST_MW]
    grave.sort(key=lambda c: -abs(c.lost_load_mw) - abs(c.shortfall_mw))
    rows = [[c.id, *_lost(c)] for c in grave[:most]]
    notes = [_rest(len(grave) - most, "contingency")]
    if others := [c for c in losing if not (_lost(c)[0] or _lost(c)[2])]:
        largest = max(others, key=lambda c: c.lost_generation_mw)
        notes.append(
            f"Only generation is lost in {counted(len(others), 'contingency')}: at most "
            f"{largest.lost_generation_mw:,.2f} MW, in {largest.id}."
        )
    columns = ("Contingency", "Load lost, MW>", "Generation lost, MW>", "Shortfall, MW>")
    title = "MW cut off or short, which is no violation"
    return Table(title, columns, rows, " ".join(filter(None, notes))).without_empty_columns()


def _lost(contingency: ContingencyState) -> list[str]:
    """The load, the generation and the shortfall; each empty if there is none."""
    values = (contingency.lost_load_mw, contingency.lost_generation_mw, contingency.shortfall_mw)
    return [f"{mw:,.2f}" if abs(mw) >= _LEAST_MW else "" for mw in values]


def _counts_table(state: Inspection, findings: Findings, skipped: int) -> Table:
    counts = findings.counts | {"skipped": skipped} if state.converged else {}
    rows = [[what.capitalize(), f"{count:,}"] for what, count in counts.items() if count]
    solved = [c for c in state.contingencies if c.min_voltage_pu > 0]
    note = ""
    if solved:
        low = min(solved, key=lambda c: c.min_voltage_pu)
        high = max(solved, key=lambda c: c.max_voltage_pu)
        note = (
            f"Lowest voltage {low.min_voltage_pu:.4f} pu, after {low.id}; "
            f"highest {high.max_voltage_pu:.4f} pu, after {high.id}."
        )
    return Table("Contingencies", ("Outcome", "Count>"), rows, note)


def _rest(count: int, noun: str) -> str:
    return f"Not shown: {counted(count, f'more {noun}')}; --json lists all." if count > 0 else ""
