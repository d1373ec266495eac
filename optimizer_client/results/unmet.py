"""The limits that reactive controls cannot meet, and what would cure each."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from optimizer_client.evaluation.inspection import Inspection, Violation
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.wording import amounts, counted, limit_name
from orpd.network.limits import BASE_CASE

CURES = {
    "mw-redispatch": "MW redispatch",
    "capacitive-mvar": "more capacitive MVAr",
    "inductive-mvar": "more inductive MVAr",
    "switching": "switching or repair",
    "more-moves": "more moves",
    "larger-change": "a larger change",
    "conflict": "another limit to give way",
    "unknown": "a longer search to tell its cure",
}
_SHOWN = {
    "more-moves": "settings with more moves meet it",
    "larger-change": "settings beyond the largest change meet it",
    "unknown": "the search ended before it could tell",
}
_KINDS = {"voltage": "voltage", "mvar": "reactive-power", "mw": "slack-power"}
LimitKey = tuple[bool, tuple[str, str, bool]]  # after a contingency; the kind, element and side
_NAMED = 3  # in the verdict


class Trial(NamedTuple):
    """What came of trying to meet a limit."""

    cure: str  # a key of `CURES`; empty if the controls cannot meet it at any cost
    conflict: str | None = None


@dataclass(frozen=True)
class UnmetLimit:
    """One limit, in the base case or under the worst of the contingencies that break it."""

    violation: Violation
    present: float  # its value at the present settings, in the violation's unit; NaN if unknown
    contingency_count: int  # of those that break it; 0 in the base case
    cure: str  # a key of `CURES`
    reason: str
    conflict: str | None = None  # with that cure, the other limit


def key_of_limit(problem: Problem, limit: Limit) -> LimitKey:
    grid, (side, _, quantity) = problem._model.grid, limit.kind.partition("-")
    is_after = limit.contingency != BASE_CASE
    if quantity in _KINDS:
        node = limit.element if quantity == "voltage" else grid.plants.node[limit.element]
        return is_after, (_KINDS[quantity], str(problem.bus_ids[node]), side == "high")
    if limit.kind == "collapse":
        names = problem.contingencies or [outage.id for outage in problem.outages]
        return is_after, ("no-solution", names[limit.contingency], False)
    is_flow = limit.kind == "branch-flow"
    return is_after, (limit.kind, grid.branches.id[limit.element] if is_flow else "", is_flow)


def unmet_limits(
    before: Inspection, after: Inspection, trials: Mapping[LimitKey, Trial]
) -> tuple[UnmetLimit, ...]:
    """Those of the base case, then those after contingencies; each worst first."""
    present = {(v.outage, _limit(v)): v.value for v in before.violations}
    failures = {contingency.id: contingency.failure for contingency in after.contingencies}
    groups: dict[LimitKey, list[Violation]] = defaultdict(list)
    for violation in after.violations:
        groups[violation.outage is not None, _limit(violation)].append(violation)
    found = []
    for (is_after, limit), violations in groups.items():
        worst = max(violations, key=lambda v: v.excess_pu)
        was, count = present.get((worst.outage, limit), math.nan), len(violations) * is_after
        trial = trials.get((is_after, limit), Trial("unknown"))
        cure = _cure(worst, failures.get(worst.element), trial)
        found.append(UnmetLimit(worst, was, count, *cure, trial.conflict))
    return tuple(sorted(found, key=lambda u: (u.contingency_count > 0, -u.violation.excess_pu)))


def unmet_text(limits: tuple[UnmetLimit, ...], no_worse: bool) -> str:
    state = "no worse than at present" if no_worse else "within the tolerance of the present"
    named = "; ".join(map(_named, limits[:_NAMED]))
    rest = Counter(limit.cure for limit in limits[_NAMED:])
    more = ", ".join(f"{CURES[cure]} for {count:,}" for cure, count in rest.most_common())
    return (
        f"This one is not feasible, but leaves {counted(len(limits), 'limit')} {state}, "
        f"and all others hold: {named}" + (f"; and {rest.total():,} more: {more}." if rest else ".")
    )


def present_text(limit: UnmetLimit) -> str:
    """With as many digits as the value."""
    digits = len(amounts(limit.violation)[0].partition(".")[2])
    return f"{limit.present:z.{digits}f}" if math.isfinite(limit.present) else ""


def _named(limit: UnmetLimit) -> str:
    violation, others = limit.violation, limit.contingency_count - 1
    text = limit_name(violation)
    if violation.outage is not None:
        text += f" after {violation.outage}" + f" and {counted(others, 'other')}" * (others > 0)
    value, bound, _ = amounts(violation)
    if value:
        was = present_text(limit)
        text += f" ({value} {violation.unit}, {f'at present {was}, ' * bool(was)}limit {bound})"
    if limit.conflict:
        return f"{text} conflicts with {limit.conflict}"
    return f"{text} needs {CURES[limit.cure]}"


def _limit(violation: Violation) -> tuple[str, str, bool]:
    return violation.kind, violation.element, violation.value > violation.limit


def _cure(violation: Violation, failure: str | None, trial: Trial) -> tuple[str, str]:
    """What the violation shows by itself comes first, and then what the trial has shown."""
    if violation.by_mw:
        return "mw-redispatch", "the MW alone exceed the rating"
    if violation.kind == "no-solution" and failure == "no-unit":
        return "switching", "no unit that holds a voltage is left"
    if violation.kind == "splits-network":
        return "switching", "the branch is the only link"
    if trial.cure:
        return trial.cure, _SHOWN.get(trial.cure) or f"meeting it worsens {trial.conflict}"
    mvar = "inductive-mvar" if _is_surplus(violation) else "capacitive-mvar"
    match violation.kind:
        case "branch-flow":
            return "mw-redispatch", "reactive controls cannot relieve it"
        case "slack-power":
            return "mw-redispatch", "the slack is beyond its MW range"
        case "voltage":
            return mvar, f"the controls cannot {'lower' if _is_surplus(violation) else 'raise'} it"
        case "eigenvalue":
            return "capacitive-mvar", "the controls cannot raise it"
        case "reactive-power":
            return mvar, "the controls cannot relieve the plant"
    return mvar, "no settings were found with which the grid carries its load"


def _is_surplus(violation: Violation) -> bool:
    """Of reactive power: a voltage is too high, or a plant takes in too much."""
    if violation.kind == "voltage":
        return violation.value > violation.limit
    return violation.value < violation.limit
