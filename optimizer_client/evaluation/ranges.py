"""Controls' ranges, cut down to narrower bounds or given steps."""

import math

from orpd.network.controls import ControlRange

_SAME = 1e-9


def narrowed(span: ControlRange, low: float, high: float) -> ControlRange | None:
    """The positions of `span` between two bounds; None if it has none there."""
    low, high = max(low, span.lower), min(high, span.upper)
    if span.positions:
        kept = tuple(x for x in span.positions if low - _SAME <= x <= high + _SAME)
        return ControlRange(kept[0], kept[-1], 0.0, kept) if kept else None
    if span.step:
        return in_steps(low, high, span.step, span.lower)
    return ControlRange(low, high) if low <= high else None


def in_steps(low: float, high: float, step: float, origin: float = 0.0) -> ControlRange | None:
    """The values between two bounds that are whole steps from `origin`; None if there are none."""
    first, last = (
        math.ceil((low - origin) / step - _SAME),
        math.floor((high - origin) / step + _SAME),
    )
    lower, upper = (min(max(round(origin + k * step, 12), low), high) for k in (first, last))
    return ControlRange(lower, upper, step) if first <= last else None
