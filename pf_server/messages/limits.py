"""The replies to Screen and Sensitivities, and the limits that requests name."""

from collections.abc import Callable

import numpy as np

from orpd.network.limits import BASE_CASE, EACH_CONTINGENCY
from orpd.network.problem import DispatchProblem
from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb
from pf_server.errors import InputError
from pf_server.kernel import layout
from pf_server.solving.allowances import Allowances, Watched
from pf_server.solving.limits import Candidate

_BYTES_A_LIMIT = 16


def screen(
    candidate: Candidate,
    request: pb.ScreenRequest,
    chosen: np.ndarray,
    check_size: Callable[[int], None],
) -> pb.ScreenResponse:
    margins = request.voltage_margin_pu, request.flow_margin_pu
    if not np.isfinite(margins).all():
        raise InputError(
            f"voltage_margin_pu, flow_margin_pu: expected finite numbers, got {margins}"
        )
    reply = pb.ScreenResponse(status=candidate.status)  # type: ignore[arg-type]
    if candidate.status != layout.CONVERGED:
        return reply
    each = candidate.screen_each(chosen, margins, request.base_case)
    for watched, excess in each if request.each else candidate.screen(chosen, margins):
        check_size(_BYTES_A_LIMIT * (len(reply.excess_pu) + len(excess)))
        packing.put(reply.limits, **watched._asdict())
        packing.put(reply, excess_pu=excess)
    return reply


def differentiate(candidate: Candidate, watched: Watched) -> pb.SensitivitiesResponse:
    reply = pb.SensitivitiesResponse(status=candidate.status)  # type: ignore[arg-type]
    if candidate.status == layout.CONVERGED:
        excess, slopes = candidate.differentiate(watched)
        packing.put(reply, excess_pu=excess, slopes=slopes)
    return reply


def read_watched(given: pb.WatchedLimits, problem: DispatchProblem) -> Watched:
    """Those that have derivatives."""
    count = 0 if problem.contingencies.strict else len(problem.contingencies.scenarios)
    return _read("limits", given, range(BASE_CASE, count), pb.LIMIT_KIND_COLLAPSE)


def read_allowances(given: pb.Allowances, problem: DispatchProblem) -> Allowances:
    known = range(EACH_CONTINGENCY, len(problem.contingencies.scenarios))
    limits = _read("allowances.limits", given.limits, known, pb.LIMIT_KIND_EIGENVALUE)
    if len(given.excess_pu) != len(limits.kind):
        raise InputError(f"allowances.excess_pu: expected {len(limits.kind)}, one for each limit")
    return Allowances(problem, limits, np.array(given.excess_pu))


def _read(key: str, given: pb.WatchedLimits, known: range, last_kind: int) -> Watched:
    watched = Watched(*(np.array(getattr(given, name), np.int64) for name in Watched._fields))
    if len({len(column) for column in watched}) > 1:
        raise InputError(f"{key}: expected as many of contingency as of kind and of element")
    if ((watched.contingency < known.start) | (watched.contingency >= known.stop)).any():
        others = " or ".join(map(str, range(-1, known.start - 1, -1)))
        raise InputError(f"{key}.contingency: expected an index below {known.stop}, or {others}")
    if ((watched.kind < 1) | (watched.kind > last_kind)).any():
        raise InputError(f"{key}.kind: expected one of {pb.LimitKind.keys()[1 : last_kind + 1]}")
    return watched
