"""`orpd schedule`: a plan for each period of a day, and its files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer_client.cli import terminal
from optimizer_client.cli.options import (
    Connection,
    Contingencies,
    Json,
    ProblemArgument,
    option,
    takes_connection,
)
from optimizer_client.cli.outcome import Outcome, Status
from optimizer_client.errors import InputError, OrpdError
from optimizer_client.files import for_spreadsheet, write_atomically
from orpd.hosting.cpus import usable_cpus

if TYPE_CHECKING:
    from optimizer_client.scheduling.day import Day
    from optimizer_client.scheduling.record import Schedule

_MAX_DEFAULT_JOBS = 8  # each has an evaluator of its own
_WHAT, _WHERE, _FILES = "Periods and plan", "Where the periods run", "Files to write"

_Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="After `--cases`: one case file for each period."),
]
_Profile = Annotated[
    str | None, option(_WHAT, "--profile", "DAY.csv", "A row for each period: its time and loads.")
]
_Cases = Annotated[
    bool, option(_WHAT, "--cases", None, "The periods are the files that follow, in that order.")
]
_CaseMinutes = Annotated[
    float | None, option(_WHAT, "--case-minutes", "M", "How long each case lasts. Default: 60.")
]
_MaxOperations = Annotated[
    int | None,
    option(_WHAT, "--max-operations", "N", "Of each tap and each shunt. Default: no limit."),
]
_TimeLimit = Annotated[
    float | None,
    option(_WHAT, "--time-limit", "S", "Plan for at most S seconds, and give the best so far."),
]
_Jobs = Annotated[
    int | None, option(_WHERE, "--jobs", "N", "Local processes. Default: one a core, at most 8.")
]
_Cluster = Annotated[str | None, option(_WHERE, "--cluster", "ADDRESS", "A Dask scheduler.")]
_SaveCases = Annotated[
    Path | None, option(_FILES, "--save-cases", "FOLDER", "Each period's solved case.")
]
_SaveActions = Annotated[
    Path | None, option(_FILES, "--save-actions", "OUT.csv", "Each period's actions.")
]
_Report = Annotated[Path | None, option(_FILES, "--report", "OUT.html", "One self-contained page.")]


@takes_connection
def schedule(
    source: ProblemArgument,
    files: _Files = None,
    profile: _Profile = None,
    cases: _Cases = False,
    case_minutes: _CaseMinutes = None,
    max_operations: _MaxOperations = None,
    time_limit_s: _TimeLimit = None,
    contingencies: Contingencies = None,
    jobs: _Jobs = None,
    cluster: _Cluster = None,
    as_json: Json = False,
    save_cases: _SaveCases = None,
    save_actions: _SaveActions = None,
    report: _Report = None,
    *,
    connection: Connection,
) -> Outcome:
    """Plan a day's voltages, taps and shunts for the least energy lost, with few operations."""
    from optimizer_client.cli.outputs import check_outputs, input_files
    from optimizer_client.inputs import read_problem
    from optimizer_client.inputs.cases import find_path
    from optimizer_client.scheduling import run, saving
    from optimizer_client.scheduling.cases import day_of_cases
    from optimizer_client.scheduling.day import day_of_profile

    _check_periods(profile, cases, files, case_minutes)
    jobs = min(usable_cpus(), _MAX_DEFAULT_JOBS) if jobs is None else jobs
    run.check_options(max_operations, time_limit_s, jobs)
    spec, specs = read_problem(source, contingencies), [read_problem(f) for f in files or ()]
    rows = None if profile is None else run.open_profile(profile)
    inputs = [file for each in (spec, *specs) for file in input_files(each)]
    inputs += [path] if profile and (path := find_path(profile)) else []
    outputs = [(f, p) for f, p in (("--save-actions", save_actions), ("--report", report)) if p]
    with connection.open() as evaluator:
        problem, minutes = evaluator.load(spec), 60 if case_minutes is None else case_minutes
        day = day_of_profile(problem, rows) if rows else day_of_cases(problem, specs, minutes)
        saved = saving.prepare_folder(save_cases, day) if save_cases else []
        check_outputs([*(("--save-cases", path) for path in saved), *outputs], inputs)
        where = jobs, cluster, vars(connection)
        with terminal.interruptible() as stop:
            with _progress_bar() as progress:
                found = run.plan_day(day, max_operations, time_limit_s, progress, stop, *where)
            found = _write(day, found, save_cases, save_actions, report)
    return _conclude(found, as_json)


def _check_periods(
    profile: str | None, cases: bool, files: list[str] | None, minutes: float | None
) -> None:
    if files and not cases:
        raise InputError(f"{files[0]}: expected one PROBLEM; the periods' files follow --cases")
    if (profile is not None) == cases:
        raise InputError("give either --profile DAY.csv or --cases FILE...")
    if cases and not files:
        raise InputError("--cases: expected PROBLEM, and then a case file for each period")
    if minutes is not None and not cases:
        raise InputError("--case-minutes is for --cases; a profile's times give the lengths")


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich import progress as bars

    columns = bars.BarColumn(bar_width=16), bars.MofNCompleteColumn()
    bar = bars.Progress(
        *columns, "{task.description}", console=terminal.err, transient=True, redirect_stdout=False
    )
    task = bar.add_task("starting", total=None)
    with bar if terminal.err.is_terminal else nullcontext():
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )


def _write(
    day: "Day", found: "Schedule", cases: Path | None, actions: Path | None, report: Path | None
) -> "Schedule":
    """Write every file that can be written. The schedule gets the warnings and the errors."""
    from optimizer_client.reports.schedule import actions_csv
    from optimizer_client.scheduling.saving import save_cases

    warnings, errors = list(found.warnings), [found.error] if found.error else []

    def write_cases(folder: Path) -> None:
        warnings.extend(save_cases(folder, day, found))

    def write_actions(path: Path) -> None:
        write_atomically(path, for_spreadsheet(actions_csv(found)))

    def write_report(path: Path) -> None:
        from optimizer_client.reports.schedule_page import schedule_page

        write_atomically(path, schedule_page(found))

    if cases and found.error:
        warnings.append(f"{cases} was not written: the evaluator was lost")
    for flag, path, write in (
        ("--save-actions", actions, write_actions),
        ("--report", report, write_report),
        ("--save-cases", None if found.error else cases, write_cases),
    ):
        try:
            if path:
                write(path)
                terminal.note(f"wrote {path}")
        except OrpdError as error:
            errors.append(f"{flag}: {error}")
        except KeyboardInterrupt:
            errors.append(f"{flag}: interrupted before {path} was written")
    return replace(found, warnings=warnings, error="; ".join(errors) or None)


def _conclude(found: "Schedule", as_json: bool) -> Outcome:
    from optimizer_client.reports import schedule as tables

    if not as_json:
        for table in (tables.operations_table, tables.violations_table, tables.periods_table):
            terminal.show_table(table(found))
    terminal.show_remarks(found.assumptions, found.warnings)
    for line in tables.summary_lines(found):
        terminal.say(line)
    terminal.show_verdict(found.verdict, found.feasible)
    if found.error:
        terminal.complain(found.error)
        return Outcome(found.to_dict(), Status.FAILED)
    return Outcome(found.to_dict(), Status.DONE if found.feasible else Status.INFEASIBLE)
