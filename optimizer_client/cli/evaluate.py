"""`orpd evaluate`: one power flow and its contingencies, with the verdict."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optimizer_client.cli import terminal
from optimizer_client.cli.findings import show_conclusion, show_limits
from optimizer_client.cli.options import (
    Connection,
    Contingencies,
    Json,
    Operator,
    ProblemArgument,
    takes_connection,
)
from optimizer_client.cli.outcome import Outcome, Status
from optimizer_client.errors import InputError, OrpdError

if TYPE_CHECKING:
    from optimizer_client.evaluation.problem import Problem
    from optimizer_client.evaluation.session import Evaluator
    from optimizer_client.inputs.settings import SettingsFile
    from optimizer_client.inputs.spec import ProblemSpec
    from optimizer_client.results.dispatch import Dispatch


@takes_connection
def evaluate(
    source: ProblemArgument,
    contingencies: Contingencies = None,
    operator: Operator = False,
    settings_file: Annotated[
        str | None,
        typer.Option(
            "--settings",
            metavar="RESULT.json",
            help="Evaluate a dispatch: the output of `orpd optimize --json`, or its actions CSV.",
        ),
    ] = None,
    enforce_q_limits: Annotated[
        bool,
        typer.Option(
            "--enforce-q-limits", help="Let a generator at a reactive limit give up its set-point."
        ),
    ] = False,
    modes: Annotated[
        int,
        typer.Option("--modes", metavar="N", min=0, max=50, help="How many modes to examine."),
    ] = 20,
    as_json: Json = False,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="OUT.html", help="One self-contained page.")
    ] = None,
    *,
    connection: Connection,
) -> Outcome:
    """Solve the power flow: loss, broken limits, weakest buses and contingencies."""
    from optimizer_client.inputs import read_problem
    from optimizer_client.inputs.settings import read_settings

    spec = read_problem(source, contingencies, operator)
    stored = None if settings_file is None else read_settings(settings_file)
    if report:
        _check_report(report, spec, settings_file)
    with connection.open() as evaluator:
        dispatch = _solve(evaluator, spec, stored, enforce_q_limits, modes)
    if not as_json:
        _show_tables(dispatch)
    flags: dict[str, object] = {
        "--operator": operator,
        "--settings": settings_file,
        "--enforce-q-limits": enforce_q_limits,
    }
    error = _write_report(report, dispatch, flags) if report else None
    show_conclusion(dispatch)
    if not dispatch.after.converged:
        terminal.note("`orpd optimize` looks for settings at which the power flow converges")
    document = _document(dispatch) if as_json else {}
    if error:
        terminal.complain(error)
        return Outcome(document | {"error": error}, Status.FAILED)
    return Outcome(document, Status.DONE if dispatch.after.converged else Status.INFEASIBLE)


def _solve(
    evaluator: "Evaluator",
    spec: "ProblemSpec",
    stored: "SettingsFile | None",
    enforce: bool,
    modes: int,
) -> "Dispatch":
    from optimizer_client.cli.progress import contingency_bar
    from optimizer_client.results.dispatch import Dispatch

    problem = as_given = evaluator.load(spec)
    if stored and (widened := stored.widened(spec, problem.controls)):
        with contextlib.suppress(InputError):  # then the settings get the plainer error
            problem = evaluator.load(widened)
    settings, warnings = stored.applied_to(problem.controls) if stored else (problem.present, [])
    warnings += stored.beyond(as_given.controls) if stored else []
    count = len(problem.contingencies)
    with contingency_bar(count, "contingencies") as bar:
        before = after = problem.inspect(
            settings, enforce_q_limits=enforce, modes=modes, progress=bar
        )
    if stored:
        with contingency_bar(count, "contingencies, at the present settings") as bar:
            before = as_given.inspect(enforce_q_limits=enforce, modes=0, progress=bar)
    dispatch = Dispatch._of(problem, settings, before, after, warnings)
    return dispatch if problem is as_given else _from_solved_voltages(dispatch, problem, as_given)


def _from_solved_voltages(dispatch: "Dispatch", widened: "Problem", given: "Problem") -> "Dispatch":
    """A voltage that only the stored settings make a control stands where the case puts it."""
    from optimizer_client.results.actions import describe_settings

    solved = {f"voltage:{bus.id}": bus.voltage_pu for bus in dispatch.before.buses}
    present = solved | {
        control.id: control.present for control in given.controls if control.kind == "voltage"
    }
    controls = [replace(c, present=present.get(c.id, c.present)) for c in widened.controls]
    return replace(dispatch, controls=tuple(describe_settings(controls, dispatch.settings)))


def _check_report(path: Path, spec: "ProblemSpec", settings_file: str | None) -> None:
    from optimizer_client.cli.outputs import check_outputs, input_files
    from optimizer_client.inputs.cases import find_path

    settings = find_path(settings_file) if settings_file else None
    check_outputs([("--report", path)], [*input_files(spec), *filter(None, [settings])])


def _write_report(path: Path, dispatch: "Dispatch", flags: dict[str, object]) -> str | None:
    """Gives the error, if there is one: the result is still worth showing."""
    from optimizer_client.files import write_atomically
    from optimizer_client.reports.dispatch import report_html

    try:
        write_atomically(path, report_html(dispatch, flags))
    except OrpdError as error:
        return f"--report: {error}"
    terminal.note(f"wrote {path}")
    return None


def _document(dispatch: "Dispatch") -> dict[str, Any]:
    from optimizer_client.files import json_ready

    after = dispatch.after
    tables = {"buses": after.buses, "generators": after.generators, "branches": after.branches}
    listed = {key: list(map(vars, rows)) for key, rows in tables.items()}
    return dispatch.to_dict() | json_ready(listed)


def _show_tables(dispatch: "Dispatch") -> None:
    from optimizer_client.reports import actions, reserves, state

    after = dispatch.after
    if dispatch.actions:
        terminal.show_table(actions.actions_table(dispatch))
    terminal.show_table(state.weakest_table(after))
    terminal.show_table(state.outages_table(dispatch))
    terminal.show_table(state.held_table(after))
    terminal.show_table(reserves.reserve_summary(dispatch, compared=bool(dispatch.actions)))
    show_limits(dispatch)
    terminal.show_table(state.figures_table(after, dispatch.before if dispatch.actions else None))
