"""Why a limit is left broken. Each answer is shown by a trial, which the evaluator solves."""

from collections.abc import Callable, Iterator

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.limits import COLLAPSE, VOLTAGES, Group
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Aim
from optimizer_client.planner.state import State
from optimizer_client.results.unmet import Trial
from orpd.network.limits import FEASIBLE_PU

Freer = tuple[str, Callable[[], Verdict]]  # a cure, and the plan of a search that is granted it


def trials(state: State, freer: list[Freer]) -> Iterator[tuple[Limit, Trial]]:
    """For each bus or branch that the plan leaves broken, the worst first."""
    left = _broken(state, state.plan)
    for cure, search in freer:
        if left:
            still = _broken(state, plan := search())
            for group in [] if plan.merit.breach_pu else sorted(left.keys() - still.keys()):
                yield left.pop(group), Trial(cure)
    for group, limit in left.items():
        if limit.kind == COLLAPSE:
            yield limit, Trial("" if state.has_finished else "unknown")
        elif state.limits.price(group):
            yield limit, _at_any_cost(state, group)


def _broken(state: State, plan: Verdict) -> dict[Group, Limit]:
    limits, found = state.limits, dict[Group, Limit]()
    for limit in sorted(plan.exceeded, key=lambda k: (k.kind != COLLAPSE, k.kind not in VOLTAGES, -plan.excess[k])):
        if limits.beyond_limit(limit, plan.excess[limit]) > FEASIBLE_PU:
            found.setdefault(limits.group(limit), limit)
    return found


def _at_any_cost(state: State, group: Group) -> Trial:
    """The relaxation meets this limit before all others. What it then breaches is in conflict."""
    state.aim_at(Aim(first=group))
    controls, judge = state.controls, state.judge
    point = optimum(state, controls.bounds, anchor=state.plan.settings)
    found = judge.verdict(controls.nearest(point.settings, False), judge.watched)
    if point.solution.failed or not found.converged:
        return Trial("unknown")
    left = _broken(state, found).get(group)
    if left and state.limits.beyond_limit(left, found.excess[left]) > tuning.CUT_ERROR_PU:
        return Trial("")
    if found.breaches:
        other = max(found.breaches, key=lambda k: found.breaches[k] * (1 if k.kind in VOLTAGES else tuning.VOLTAGE_PER_POWER))
        return Trial("conflict", state.limits.name(other))
    return Trial("more-moves" if controls.are_rationed and state.has_finished else "unknown")
