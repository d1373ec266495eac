"""How long each period lasts: until the next begins, past midnight and the change of clocks."""

import zoneinfo
from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise

from optimizer_client.scheduling.profiles.sheet import Cell
from optimizer_client.scheduling.profiles.times import Time

_NONE, _HOUR, _DAY = timedelta(), timedelta(hours=1), timedelta(days=1)
_LONGEST = timedelta(days=31)
_MAIN_ZONES = ("Europe/London", "Europe/Berlin", "America/New_York", "Australia/Sydney")


def period_hours(cells: list[Cell], times: list[Time]) -> tuple[list[float], list[str]]:
    """The lengths, and what was assumed. The last period is as long as the one before it."""
    _check_alike(cells, times)
    steps = [_step(*pair) for pair in pairwise(times)]
    notes = ["the profile's times are numbers of hours"] * times[0].counted
    if times[0].day and times[0].offset is None:
        notes += _mind_the_clocks(cells, times, steps)
    for cell, (earlier, time), step in zip(cells[1:], pairwise(times), steps, strict=True):
        _check_step(cell, earlier, time, step)
    last = times[-1]
    if last.end is not None:
        steps.append((last.end - last.clock) % _DAY or _DAY)
    else:
        steps.append(steps[-1] if steps else _HOUR)
        notes.append(f"the last period lasts {steps[-1] / _HOUR:g} h")
    return [step / _HOUR for step in steps], notes


def _check_alike(cells: list[Cell], times: list[Time]) -> None:
    for cell, time in zip(cells, times, strict=True):
        for part, what in (("day", "a date"), ("offset", "an offset from UTC")):
            if (getattr(time, part) is None) != (getattr(times[0], part) is None):
                raise cell.mistake(f"give {what} in every row or in none; see row {cells[0].row}")


def _step(earlier: Time, later: Time) -> timedelta:
    step = later.clock - earlier.clock - (later.offset or _NONE) + (earlier.offset or _NONE)
    if earlier.day and later.day:
        return step + (later.day - earlier.day)
    return step + _DAY if step <= -_DAY / 2 and not later.counted else step


def _check_step(cell: Cell, earlier: Time, time: Time, step: timedelta) -> None:
    if step <= _NONE:
        hint = ""
        if time.offset is None and step > -_HOUR:
            hint = "; no clocks change then"
            if not time.day:
                hint = "; if the clocks change, give the date or the offset from UTC"
        raise cell.mistake(f"it is not later than the row before{hint}")
    if step > (_LONGEST if time.day else _DAY):
        raise cell.mistake(f"it is {step / _HOUR:,g} hours after the row before")
    if earlier.end is not None:
        ends = {time.clock % _DAY, (earlier.clock + step) % _DAY, (time.clock + _HOUR) % _DAY}
        changed = step % _DAY != (time.clock - earlier.clock) % _DAY
        if earlier.end % _DAY not in (ends if changed else {time.clock % _DAY}):
            raise cell.mistake("it does not begin where the row before ends")


def _mind_the_clocks(cells: list[Cell], times: list[Time], steps: list[timedelta]) -> list[str]:
    """Mend the step at which an hour is repeated or left out, if some country's clocks do so."""
    walls = [datetime.combine(t.day, datetime.min.time()) + t.clock for t in times if t.day]
    usual = Counter(steps).most_common(1)[0][0] if steps else _HOUR
    notes, changed = [], set()
    for k, (earlier, later) in enumerate(pairwise(walls)):
        back = -_HOUR < steps[k] <= _NONE and _clocks_move(_HOUR, earlier, later)
        skipped = _NONE < usual <= _HOUR and steps[k] == usual + _HOUR
        forward = skipped and any(_clocks_move(-_HOUR, t) for t in (earlier + usual, later - usual))
        if (back or forward) and later.date() not in changed:
            changed.add(later.date())
            steps[k] += _HOUR if back else -_HOUR
            notes.append(
                f"the clocks go {'back' if back else 'forward'} before row {cells[k + 1].row} of "
                f"the profile, so the period before it lasts {steps[k] / _HOUR:g} h"
            )
        elif steps[k] > _HOUR and later.date() not in changed and _spans_a_change(earlier, later):
            notes.append(
                f"the clocks of some countries change before row {cells[k + 1].row} of the "
                "profile; its times are taken as written, so if yours do, add the offsets from UTC"
            )
    return notes


def _spans_a_change(earlier: datetime, later: datetime) -> bool:
    zones = map(zoneinfo.ZoneInfo, _MAIN_ZONES)
    return any(zone.utcoffset(earlier) != zone.utcoffset(later) for zone in zones)


def _clocks_move(back: timedelta, *walls: datetime) -> bool:
    """Whether in some zone each of these times comes twice; or, if `back` is negative, never."""
    return any(
        all(_repeated_by(wall.replace(tzinfo=zone)) == back for wall in walls) for zone in _zones()
    )


def _repeated_by(local: datetime) -> timedelta:
    return (local.utcoffset() or _NONE) - (local.replace(fold=1).utcoffset() or _NONE)


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(key) for key in zoneinfo.available_timezones()]
