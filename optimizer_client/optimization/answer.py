"""From a search's best dispatch to the settings that are given."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.front import verified_front
from optimizer_client.optimization.planning import Planning
from optimizer_client.optimization.printing import as_printed
from optimizer_client.search.bookkeeping import Best, Search
from orpd.network.limits import BASE_CASE, FEASIBLE_PU
from orpd.network.names import listing

_TOLERATED = {"low-voltage": 0.002, "high-voltage": 0.002, "branch-flow": 0.02}  # near, in pu


@dataclass(frozen=True)
class Answer:
    settings: np.ndarray
    within_tolerance: bool  # no limit is broken by more than at present, and the tolerance
    no_worse: bool  # the same with no tolerance


def choose_answer(planning: Planning, search: Search, best: Best, may_check: bool) -> Answer:
    """Unless the evaluator `may_check` all contingencies again, the best stays as it is."""
    state, method = planning.state, planning.method
    if planning.found is not None:
        method.front = verified_front(search, planning.found)
    if method.front:
        settings, holds = method.front.settings[method.front.compromise].copy(), True
    elif planning.prefers_present(search):
        del search.history[1 if method.is_solver else len(search.history) :]
        return unmoved(planning)
    else:
        holds = best.feasible
        if state and method.is_solver:
            state.hand_over(search)
            holds = not state.plan.merit.breach_pu
            search.warnings += _lost_margins(planning)
        settings = as_printed(search, best, holds) if may_check else best.settings
    if not search.moved(settings).any():
        return unmoved(planning)
    tolerant = holds and planning.problem._spec.rules.is_tolerant
    limits = (state or planning.begin(search.extended())).limits if tolerant else None
    return Answer(settings, holds, limits.is_no_worse(settings) if limits else holds)


def unmoved(planning: Planning) -> Answer:
    return Answer(planning.problem.present.copy(), planning.may_stay, planning.may_stay)


def blocked_warning(planning: Planning) -> list[str]:
    """For a strict search that limits which are broken at present have held back."""
    if not (state := planning.state) or planning.problem._spec.rules.is_tolerant:
        return []
    limits, excess = state.limits, state.plan.excess
    broken = (
        k
        for k in sorted(state.blocking)
        if limits.beyond_limit(k, excess.get(k, 0.0)) > FEASIBLE_PU
    )
    tight = [
        k
        for k in broken
        if k.kind in _TOLERATED and limits.room(k) - excess[k] < _TOLERATED[k.kind]
    ]
    if not tight:
        return []
    return [
        f"steps were refused because a limit that is broken at present would have grown, such as "
        f"{limits.name(tight[0])}; --tolerant lets such limits grow a little"
    ]


def _lost_margins(planning: Planning) -> list[str]:
    assert planning.state
    limits, plan = planning.state.limits, planning.state.plan
    inside = (k for k in plan.exceeded if limits.beyond_limit(k, plan.excess[k]) <= FEASIBLE_PU)
    nodes = sorted(
        {k.element for k in inside if k.contingency == BASE_CASE and k.kind.endswith("voltage")}
    )
    if not (nodes and plan is not planning.state.present):
        return []
    return [
        f"the voltage margin cannot be kept at bus {listing(planning.problem.bus_ids[nodes], 10)}"
    ]
