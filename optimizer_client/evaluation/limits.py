"""Limits under contingencies, as Screen gives them and Sensitivities takes them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

import numpy as np

from optimizer_client.errors import InputError, NoSolutionError
from orpd.v1 import evaluator_pb2 as pb

_CODES = {
    name.removeprefix("LIMIT_KIND_").lower().replace("_", "-"): code
    for name, code in pb.LimitKind.items()
    if code
}
_WITH_SLOPES = [name for name, code in _CODES.items() if code <= pb.LIMIT_KIND_COLLAPSE]
_Reply = TypeVar("_Reply", pb.ScreenResponse, pb.SensitivitiesResponse)
_KINDS = {code: name for name, code in _CODES.items()}


class Limit(NamedTuple):
    contingency: int  # an index into `Problem.contingencies`, or -1 for the base case
    kind: str  # "low-voltage", "high-voltage", "branch-flow", "collapse" or "eigenvalue"
    element: int = 0  # an index into `Problem.bus_ids`, or into `Inspection.branches`


def write_limits(limits: Sequence[Limit]) -> pb.WatchedLimits:
    for limit in limits:
        shaped = isinstance(limit, tuple) and len(limit) == 3 and str(limit[1]) in _WITH_SLOPES
        if not (
            shaped
            and all(
                isinstance(n, Integral) and -(k == 0) <= n < 2**31 for k, n in enumerate(limit[::2])
            )
        ):
            raise InputError(
                f"limits: expected (contingency, kind, element), with two indices and one of "
                f"{', '.join(_WITH_SLOPES)}; got {limit!r:.80}"
            )
    return _packed(limits)


def _packed(limits: Sequence[Limit]) -> pb.WatchedLimits:
    contingency, kind, element = zip(*limits, strict=True) if limits else ((), (), ())
    codes: Any = [_CODES[name] for name in kind]
    return pb.WatchedLimits(contingency=contingency, kind=codes, element=element)


def write_allowances(allowed: Mapping[Limit, float]) -> pb.Allowances:
    return pb.Allowances(limits=_packed(list(allowed)), excess_pu=list(allowed.values()))


def listed_limits(replies: Iterable[pb.ScreenResponse], name: str) -> Iterator[tuple[Limit, float]]:
    for reply in replies:
        limits = _solved(reply, name).limits
        columns = limits.contingency, map(_KINDS.__getitem__, limits.kind), limits.element
        yield from zip(map(Limit, *columns), reply.excess_pu, strict=True)


def read_screens(replies: Iterable[pb.ScreenResponse], name: str) -> dict[Limit, float]:
    """The replies for consecutive shares of a list, as one; the worst first."""
    worst: dict[tuple, tuple[Limit, float]] = {}
    for limit, excess in listed_limits(replies, name):
        key = limit if limit.kind == "collapse" else limit[1:]
        if key not in worst or excess > worst[key][1]:
            worst[key] = limit, excess
    return dict(sorted(worst.values(), key=lambda entry: (-entry[1], entry[0])))


def read_slopes(
    replies: Sequence[pb.SensitivitiesResponse], name: str, width: int
) -> tuple[np.ndarray, np.ndarray]:
    excess = np.concatenate([np.asarray(_solved(reply, name).excess_pu) for reply in replies])
    return excess, np.concatenate([np.asarray(reply.slopes) for reply in replies]).reshape(
        -1, width
    )


def _solved(reply: _Reply, name: str) -> _Reply:
    if reply.status == pb.STATUS_DIVERGED:
        raise NoSolutionError(f"{name}: the power flow does not converge at these settings")
    if reply.status != pb.STATUS_CONVERGED:
        raise InputError("settings: a value is not finite, or is outside its control's bounds")
    return reply
