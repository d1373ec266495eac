"""The limits that a dispatch only just keeps after a contingency."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from orpd.network.limits import FEASIBLE_PU

BINDING_PU = 5e-4  # above the widest margin that the optimiser leaves


@dataclass(frozen=True)
class BindingLimit:
    contingency: str
    kind: str  # "low-voltage", "high-voltage", "branch-flow" or "eigenvalue"
    element: str  # a bus's number, or a branch; empty for the eigenvalue
    name: str
    margin_pu: float


def binding_limits(
    problem: Problem, settings: np.ndarray, state: Inspection, among: list[int] | None
) -> tuple[BindingLimit, ...]:
    """Each under its worst contingency, the tightest first. A broken one is a violation instead.

    `among` are the contingencies that can bind, if the search has seen which.
    """
    near = problem.screen(
        settings, voltage_margin_pu=BINDING_PU, flow_margin_pu=BINDING_PU, outages=among
    )
    buses, found = {bus.id: bus for bus in state.buses}, []
    for (contingency, kind, index), excess in near.items():
        if excess <= FEASIBLE_PU:
            at = state.branches[index] if kind == "branch-flow" else buses[problem.bus_ids[index]]
            place = ("", "") if kind == "eigenvalue" else (str(at.id), at.name)
            name = problem.contingencies[contingency]
            found.append(BindingLimit(name, kind, *place, max(-excess, 0.0)))
    return tuple(found)
