"""Why a limit is left broken. Each answer is shown by a trial, which the evaluator solves."""

from collections.abc import Callable, Iterator

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.limits import COLLAPSE, VOLTAGES, Group, near_pu
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.state import State
from optimizer_client.results.unmet import Trial
from orpd.network.limits import FEASIBLE_PU

Freer = tuple[str, Callable[[], Verdict]]  # a cure, and the plan of a search that is granted it
_STALLED = 0.9  # of its excess: a step that leaves more, however short, shows that nothing will do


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
            yield limit, _at_any_cost(state, limit)


def _broken(state: State, plan: Verdict) -> dict[Group, Limit]:
    limits, found = state.limits, dict[Group, Limit]()
    for limit in sorted(
        plan.exceeded, key=lambda k: (k.kind != COLLAPSE, k.kind not in VOLTAGES, -plan.excess[k])
    ):
        if limits.beyond_limit(limit, plan.excess[limit]) > FEASIBLE_PU:
            found.setdefault(limits.group(limit), limit)
    return found


def _excess(state: State, plan: Verdict, group: Group) -> float:
    worst = _broken(state, plan).get(group)
    return state.limits.beyond_limit(worst, plan.excess[worst]) if worst else 0.0


def _at_any_cost(state: State, limit: Limit) -> Trial:
    """The relaxation meets this limit before all others. What it then breaches is in conflict."""
    state.aim_at(Aim(first=(group := state.limits.group(limit))))
    controls, judge, found = state.controls, state.judge, state.plan
    radii = sorted(tuning.RADII[::2])
    while (before := _excess(state, found, group)) > FEASIBLE_PU:
        box = controls.region(found.settings, found.voltage, radii[-1])
        point = optimum(state, box, anchor=found.settings, most_rounds=2)
        if point.solution.failed:
            return Trial("unknown")
        trial = judge.verdict(controls.nearest(point.settings, False), judge.watched)
        is_solved = trial.converged and Limit(limit.contingency, COLLAPSE) not in trial.excess
        if is_solved and _excess(state, trial, group) < _STALLED * before:
            found = trial
        elif radii.pop() and not radii:
            return Trial("")
    if found.breaches:
        other = max(found.breaches, key=lambda k: found.breaches[k] / near_pu(k))
        return Trial("conflict", state.limits.name(other))
    return Trial("more-moves" if controls.are_rationed and state.has_finished else "unknown")
