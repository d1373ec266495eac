"""Each period's case, with its loads, settings and verdict, in the format that it came in."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from optimizer_client.errors import InputError
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.files import check_writable, write_atomically
from optimizer_client.results.unchecked import short_verdict
from optimizer_client.scheduling.day import ENDINGS, Day, own_format
from optimizer_client.scheduling.record import PlannedPeriod, Schedule

_SAVED = re.compile(r"period_[0-9]+\.(m|raw|json|xiidm|zip)")


def case_names(day: Day) -> list[str]:
    """They sort in the order of time, and MATLAB takes each as the name of a function."""
    digits = max(len(str(len(day.periods))), 2)
    return [f"period_{k:0{digits}}{ENDINGS[p.format]}" for k, p in enumerate(day.periods, 1)]


def saved_cases(day: Day, schedule: Schedule, warnings: list[str]) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each, but for a period with no solution."""
    if any(period.format != own_format(day.problem) for period in day.periods if period.scenario):
        warnings.append("the cases are saved as MATPOWER, for new loads go only into that and RAW")
    for name, period, planned in zip(case_names(day), day.periods, schedule.periods, strict=True):
        if not planned.converged:
            warnings.append(f"{name} was not written: {planned.time} has no solved state to save")
            continue
        problem, path = period.load(Evaluator(day.problem._pool)), PurePath(name)
        exported = problem.export(
            [planned.settings[control.id] for control in problem.controls],
            format=period.format,
            name=path.stem,
            remarks=_remarks(schedule, planned),
        )
        warnings += exported.warnings
        yield name, exported.content


def _remarks(schedule: Schedule, period: PlannedPeriod) -> list[str]:
    """The weightiest first, for some formats have little room."""
    whole = "" if schedule.feasible else ", which is not feasible in all its periods"
    return [
        short_verdict(period.feasible, schedule.unchecked),
        period.verdict,
        f"Period {period.time} of a schedule{whole}.",
    ]


def prepare_folder(folder: Path, day: Day) -> list[Path]:
    """The files to be written. Those of another schedule would sort in among them."""
    paths = [folder / name for name in case_names(day)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        others = {p for p in folder.iterdir() if _SAVED.fullmatch(p.name)} - set(paths)
    except OSError as error:
        cause = "it is no folder" if folder.exists() and not folder.is_dir() else error.strerror
        raise InputError(f"cannot save the cases in {folder}: {cause}") from None
    if others:
        raise InputError(f"{min(others)} is of another schedule; remove it, or use another folder")
    for path in paths:
        check_writable(path)
    return paths


def save_cases(folder: Path, day: Day, schedule: Schedule) -> list[str]:
    """Returns the warnings. No earlier file is left in place of a period that has no solution."""
    warnings: list[str] = []
    unwritten = set(case_names(day))
    for name, content in saved_cases(day, schedule, warnings):
        write_atomically(folder / name, content)
        unwritten.remove(name)
    for name in unwritten:
        if (folder / name).is_file():
            (folder / name).unlink()
    return list(dict.fromkeys(warnings))
