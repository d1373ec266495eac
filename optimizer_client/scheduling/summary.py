"""The planner's best periods, as a schedule."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from itertools import pairwise

from optimizer_client.results.actions import describe_settings
from optimizer_client.scheduling.actions import actions_by_period
from optimizer_client.scheduling.devices import is_switched
from optimizer_client.scheduling.planner import Planner
from optimizer_client.scheduling.record import PlannedDevice, PlannedPeriod, Schedule, energy_mwh
from orpd.network.controls import KINDS, Control
from orpd.network.names import listing

_MOST_WARNINGS = 30  # those with figures in them differ in every period


def summarised(planner: Planner, ended: str, error: str | None, seconds: float) -> Schedule:
    day, periods = planner.day, _periods(planner)
    held = [verified.record for verified in planner.held]
    return Schedule(
        version=version("orpd"),
        problem=day.problem.name,
        max_operations=planner.most,
        ended=ended,
        error=error,
        seconds=seconds,
        held_loss_mwh=energy_mwh((period.hours, period.loss_mw) for period in held),
        held_feasible=all(period.feasible for period in held),
        periods=periods,
        devices=[_device(c, periods) for c in day.problem.controls if is_switched(c)],
        warnings=[*day.warnings, *_warnings(planner)],
        assumptions=day.assumptions,
        unchecked=_unchecked(planner),
    )


def _periods(planner: Planner) -> list[PlannedPeriod]:
    present = describe_settings(planner.day.problem.controls, planner.day.problem.present)
    actions = actions_by_period(present, (verified.controls for verified in planner.best))
    free = planner.board.free if planner.board else [None] * len(planner.best)
    return [
        replace(
            verified.record,
            actions=changes,
            continuous_loss_mw=own.loss_mw if own and not own.violation_pu else None,
        )
        for verified, changes, own in zip(planner.best, actions, free, strict=True)
    ]


def _device(control: Control, periods: list[PlannedPeriod]) -> PlannedDevice:
    values = [period.settings[control.id] for period in periods if control.id in period.settings]
    count = sum(old != new for old, new in pairwise([control.present, *values]))
    unit, span = KINDS[control.kind].unit, (control.lower, control.upper)
    return PlannedDevice(control.id, control.name, unit, control.present, *span, count)


def _unchecked(planner: Planner) -> list[str]:
    """Of the periods that have a solution, if any has: without one, no ratings are known."""
    solved = [verified for verified in planner.best if verified.record.converged] or planner.best
    return list(dict.fromkeys(text for verified in solved for text in verified.unchecked))


def _warnings(planner: Planner) -> Iterator[str]:
    """Each once, with the periods that it concerns."""
    times = defaultdict(list)
    for verified in planner.best:
        for warning in verified.warnings:
            if warning not in planner.day.warnings:
                times[warning].append(verified.record.time)
    for warning, when in list(times.items())[:_MOST_WARNINGS]:
        yield warning if len(when) == len(planner.best) else f"{listing(when, 3)}: {warning}"
    if len(times) > _MOST_WARNINGS:
        yield f"{len(times) - _MOST_WARNINGS:,} more warnings of single periods are left out"
