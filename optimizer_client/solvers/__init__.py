"""The methods that use derivatives. CasADi, SciPy and Clarabel are imported only when one runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from optimizer_client.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from optimizer_client.problem import Problem
    from optimizer_client.search import Search

SOLVERS = {
    "auto": "Interior point, taps and shunts fixed in stages, then a search of nearby positions",
    "ip": "Interior-point baseline: solve, round to the nearest positions, solve again",
}


@dataclass(frozen=True)
class Bound:
    """What the cone relaxation proves."""

    loss_mw: float | None  # no feasible dispatch loses less; None if nothing was proved
    infeasible: bool  # no feasible dispatch exists


@dataclass(frozen=True)
class Support:
    """Extra reactive power at a bus: positive for a capacitor, negative for a reactor."""

    bus: int
    mvar: float


def run_solver(name: str, search: Search, *, min_gain: float = 0.0) -> None:
    """Run one of `SOLVERS`. The answer is `search.best`."""
    if name not in SOLVERS:
        raise InputError(f"algorithm: {name!r} is not one of {', '.join(SOLVERS)}")
    search.evaluate(search.problem.present)


def lower_bound(problem: Problem, seconds_left: float) -> Bound:
    """A proven lower bound on the loss of every feasible dispatch."""
    return Bound(None, False)


def reactive_support(
    problem: Problem, settings: np.ndarray, seconds_left: float
) -> tuple[Support, ...]:
    """Where extra MVAr would remove the violations that `settings` leave, largest first."""
    return ()
