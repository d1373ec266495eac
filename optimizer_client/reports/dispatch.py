"""The HTML report of one search, or of one evaluation."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.inputs.objective import TERMS
from optimizer_client.reports import contingency_plot, limits, plan, plots, record, reserves, state
from optimizer_client.reports.actions import actions_table
from optimizer_client.reports.contingencies import contingency_tables
from optimizer_client.reports.page import render
from optimizer_client.reports.tables import number
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.result import Result
from optimizer_client.results.wording import counted

_Tile = tuple[str, str, str]  # a label, a value and a remark
_SHARES_NOTE = (
    "0% is a generator's lower limit and 100% its upper. Before and after are each sorted on their "
    "own, and cut off at -50% and 150%. Generators without a finite range are not drawn."
)


def report_html(dispatch: Dispatch, options: Mapping[str, object] | None = None) -> str:
    """`options` are the command's further ones, by flag."""
    after, searched = dispatch.after, isinstance(dispatch, Result)
    compared = searched or bool(dispatch.actions)
    before = dispatch.before if compared else None
    subject = "Contingency analysis" if after.contingencies else "Power flow"
    subject = "Reactive power dispatch" if searched else subject
    return render(
        "dispatch.html",
        title=f"{subject}: {PurePath(dispatch.problem).name}",
        result=dispatch,
        tiles=_tiles(dispatch, before),
        stamp=record.stamp(),
        record=record.record_table(dispatch, options or {}),
        broken_before=limits.broken_before_table(before) if before else None,
        contingency_plot=contingency_plot.contingency_plot(before, after),
        contingency_note=contingency_plot.NOTE,
        reserves=[
            reserves.reserve_summary(dispatch, compared),
            reserves.reserve_table(dispatch, compared),
        ],
        violations=state.violations_table(after),
        contingencies=contingency_tables(dispatch),
        actions=actions_table(dispatch) if compared else None,
        figures=state.figures_table(after, before),
        weakest=state.weakest_table(after),
        outages=state.outages_table(dispatch),
        voltage_plot=plots.voltage_plot(before, after),
        generator_plot=plots.generator_plot(before, after),
        generator_note=_SHARES_NOTE if len(after.generators) > plots.FEW_GENERATORS else "",
        search=_search_parts(dispatch) if isinstance(dispatch, Result) else None,
    )


def _search_parts(result: Result) -> dict[str, Any]:
    return {
        "summary": f"{plan.method_line(result)} {plan.bound_line(result)}",
        "security": plan.security_line(result),
        "unmet": plan.unmet_table(result),
        "binding": [limits.base_binding_table(result), plan.binding_table(result, most=500)],
        "effort": plan.effort_line(result),
        "support": plan.support_table(result),
        "front": plan.front_table(result),
        "front_plot": plots.front_plot(result),
        "convergence_plot": plots.convergence_plot(result),
    }


def _tiles(dispatch: Dispatch, before: Inspection | None) -> list[_Tile]:
    """The loss, each other objective and the counts."""
    after = dispatch.after
    names = dispatch.objective.names if isinstance(dispatch, Result) else ()
    keys = dict.fromkeys(TERMS[name][0] for name in ("loss", *names))
    tiles = [_figure_tile(key, before, after) for key in keys]
    was = f"was {state.broken_count(before)}" if before else ""
    tiles.append((state.broken_label(after), state.broken_count(after), was))
    if after.contingencies:
        was = f"; was {state.failing_count(before)}" if before else ""
        tiles.append(
            (state.FAILING, state.failing_count(after), f"of {len(after.contingencies):,}{was}")
        )
    if before:
        moved = f"{len(dispatch.actions):,}", f"of {counted(len(dispatch.controls), 'control')}"
        tiles.append(("Actions", *moved))
    if (
        isinstance(dispatch, Result)
        and dispatch.lower_bound_mw is not None
        and dispatch.gap is not None
    ):
        bound = plan.bound_text(dispatch.lower_bound_mw), f"gap {dispatch.gap:.2%}"
        tiles.append(("Lower bound, MW", *bound))
    return tiles


def _figure_tile(key: str, before: Inspection | None, after: Inspection) -> _Tile:
    label, form = state.FIGURES[key]
    if before is None:
        return label, number(getattr(after, key), form), ""
    old, new = getattr(before, key), getattr(after, key)
    change = state.change(old, new)
    return label, number(new, form), f"{f'{change} from' if change else 'was'} {number(old, form)}"
