"""One schedule, from its arguments to its record."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from optimizer_client.errors import EvaluatorError, InputError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.inputs import Source, read_problem
from optimizer_client.inputs.cases import LocatedSpec, find_path
from optimizer_client.inputs.text import read_text
from optimizer_client.scheduling import StoppedEarlyError, saving
from optimizer_client.scheduling.cases import day_of_cases
from optimizer_client.scheduling.crew import Crew, Deadline, hired
from optimizer_client.scheduling.day import Day, day_of_profile
from optimizer_client.scheduling.planner import Planner
from optimizer_client.scheduling.profiles import Profile, read_profile
from optimizer_client.scheduling.profiles.sheet import sheet_of_columns, sheet_of_text
from optimizer_client.scheduling.record import Schedule
from optimizer_client.scheduling.summary import summarised
from optimizer_client.search.bookkeeping import SearchStopped
from optimizer_client.studies.plan import listed

ProfileLike = str | os.PathLike[str] | Mapping[str, Iterable[Any]]


def schedule(
    problem: Problem,
    profile: ProfileLike | None = None,
    *,
    cases: Iterable[Source] | None = None,
    case_minutes: float = 60,
    max_operations: int | None = None,
    time_limit_s: float | None = None,
    save_cases: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    stop: threading.Event | None = None,
    **connection: Any,
) -> Schedule:
    """Plan every period's voltages, taps and shunts, for the least energy lost.

    The periods are the rows of `profile`, a CSV file or a dict of its columns; or else `cases`.
    Each tap and shunt changes position at most `max_operations` times. `save_cases` is a folder
    for each period's solved case. `progress` is told a round's name, and how many of its periods
    are done, of how many. With `jobs` or `cluster`, other arguments go to each worker's `connect`.

    The best so far is returned when `time_limit_s` runs out, when `stop` is set, on Ctrl-C, and
    when the evaluator is lost; `Schedule.ended` says which.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from Evaluator.load, got {type(problem).__name__}")
    if (profile is None) == (cases is None):
        raise InputError("give either a profile or cases")
    check_options(max_operations, time_limit_s, jobs)
    specs = [] if cases is None else [read_problem(case) for case in listed("cases", cases)]
    rows = None if profile is None else open_profile(profile)
    day = day_of_profile(problem, rows) if rows else day_of_cases(problem, specs, case_minutes)
    if save_cases is not None:
        inputs = [spec.case for spec in (problem._spec, *specs) if isinstance(spec, LocatedSpec)]
        _check_not_inputs(saving.prepare_folder(Path(save_cases), day), inputs)
    found = plan_day(day, max_operations, time_limit_s, progress, stop, jobs, cluster, connection)
    if save_cases is None or found.error:
        return found
    warnings = saving.save_cases(Path(save_cases), day, found)
    return replace(found, warnings=[*found.warnings, *warnings])


def open_profile(given: ProfileLike) -> Profile:
    if hasattr(given, "items"):
        return read_profile(sheet_of_columns(given))  # type: ignore[arg-type]
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"profile: expected a path or a dict of columns, got {given!r:.80}")
    name = os.fspath(given)
    if not name or (path := find_path(name)) is None:
        raise InputError(f"{name}: no such file")
    return read_profile(sheet_of_text(name, read_text(path)))


def plan_day(
    day: Day,
    most: int | None,
    time_limit_s: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    stop: threading.Event | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    connection: Mapping[str, Any] | None = None,
) -> Schedule:
    """The options are those of `schedule`, and have been checked."""
    started, stop = time.monotonic(), stop or threading.Event()
    with hired(min(jobs, len(day.periods)), cluster, connection or {}) as submit:
        crew = Crew(Evaluator(day.problem._pool), submit, progress or (lambda *_: None))
        crew.deadline = Deadline(stop, started + (time_limit_s or math.inf))
        planner = Planner(day, None if most is None else int(most), crew)
        ended, error = _run(planner, stop)
    return summarised(planner, ended, error, time.monotonic() - started)


def check_options(most: int | None, time_limit_s: float | None, jobs: int) -> None:
    for name, count, least in (
        ("max_operations", 0 if most is None else most, 0),
        ("jobs", jobs, 1),
    ):
        if isinstance(count, bool) or not (isinstance(count, Integral) and count >= least):
            raise InputError(f"{name} must be a whole number, {least} or more, got {count!r}")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and time_limit_s > 0):
        raise InputError(f"the time limit must be above 0 seconds, got {time_limit_s!r}")


def _run(planner: Planner, stop: threading.Event) -> tuple[str, str | None]:
    """How it ended. With no schedule to give, the cause is raised."""
    try:
        planner.run()
    except SearchStopped:
        ended = "interrupted" if stop.is_set() else "time-limit"
        if not planner.best:
            cause = "interrupted" if stop.is_set() else "the time limit passed"
            raise StoppedEarlyError(f"{cause} before every period had a first dispatch") from None
        return ended, None
    except (KeyboardInterrupt, EvaluatorError) as error:
        if not planner.best:
            raise
        lost = isinstance(error, EvaluatorError)
        return ("evaluator-lost", str(error)) if lost else ("interrupted", None)
    return "finished", None


def _check_not_inputs(paths: list[Path], inputs: list[str | Path]) -> None:
    taken = {path.resolve() for path in inputs if isinstance(path, Path)}
    for path in paths:
        if path.resolve() in taken:
            raise InputError(f"save_cases: {path} would overwrite an input")
