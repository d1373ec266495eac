"""The nonlinear program, the bound and the advice on MVAr.

CasADi, SciPy and Clarabel are imported only when one runs.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from optimizer_client.evaluation.inspection import Inspection
    from optimizer_client.evaluation.problem import Problem


@dataclass(frozen=True)
class Bound:
    """What a convex relaxation proves."""

    loss_mw: float | None  # no feasible dispatch loses less; None if nothing was proved
    infeasible: bool  # no feasible dispatch exists
    note: str = ""  # why `loss_mw` is weaker than it could be


@dataclass(frozen=True)
class Support:
    """Extra reactive power at a bus: positive for a capacitor, negative for a reactor."""

    bus: int
    mvar: float


def lower_bound(
    problem: Problem,
    seconds_left: float,
    *,
    stop: threading.Event | None = None,
    for_loss: bool = True,
) -> Bound:
    """A proven lower bound on the loss of every feasible dispatch.

    Without `for_loss`, only a proof that there is none is sought, which is quicker.
    """
    deadline, stopped = time.monotonic() + seconds_left, _watch(seconds_left, stop)
    from optimizer_client.solvers.proof.bound import Proof

    if stopped():
        return Bound(None, False)
    least, note = Proof(problem, stopped, for_loss=for_loss).best(deadline)
    if for_loss and math.isfinite(least):
        return Bound(least, False, note)
    return Bound(None, least == math.inf)


def reactive_support(
    problem: Problem,
    settings: np.ndarray,
    state: Inspection,
    seconds_left: float,
    *,
    stop: threading.Event | None = None,
) -> tuple[Support, ...]:
    """Where extra MVAr would remove the violations that `settings` leave, largest first."""
    stopped = _watch(seconds_left, stop)
    from optimizer_client.solvers.support import least_support

    found = [] if stopped() else least_support(problem, settings, state, stopped)
    return tuple(Support(*entry) for entry in found)


def _watch(seconds: float, stop: threading.Event | None) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() >= deadline or (stop is not None and stop.is_set())
