"""The limits that reactive controls cannot meet, and what would cure each."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from optimizer_client.evaluation.inspection import Inspection, Violation
from optimizer_client.results.wording import amounts, counted, limit_name

CURES = {
    "mw-redispatch": "MW redispatch",
    "capacitive-mvar": "more capacitive MVAr",
    "inductive-mvar": "more inductive MVAr",
    "switching": "switching or repair",
}
_NAMED = 3  # in the verdict


@dataclass(frozen=True)
class UnmetLimit:
    """One limit, in the base case or under the worst of the contingencies that break it."""

    violation: Violation
    present: float  # its value at the present settings, in the violation's unit; NaN if unknown
    contingency_count: int  # of those that break it; 0 in the base case
    cure: str  # a key of `CURES`
    reason: str


def unmet_limits(before: Inspection, after: Inspection) -> tuple[UnmetLimit, ...]:
    """Those of the base case, then those after contingencies; each worst first."""
    present = {(v.outage, _limit(v)): v.value for v in before.violations}
    failures = {contingency.id: contingency.failure for contingency in after.contingencies}
    groups: dict[tuple[bool, tuple[str, str, bool]], list[Violation]] = defaultdict(list)
    for violation in after.violations:
        groups[violation.outage is not None, _limit(violation)].append(violation)
    found = []
    for (is_after, limit), violations in groups.items():
        worst = max(violations, key=lambda v: v.excess_pu)
        was, count = present.get((worst.outage, limit), math.nan), len(violations) * is_after
        found.append(UnmetLimit(worst, was, count, *_cure(worst, failures.get(worst.element))))
    return tuple(sorted(found, key=lambda u: (u.contingency_count > 0, -u.violation.excess_pu)))


def unmet_text(limits: tuple[UnmetLimit, ...], restricted: bool) -> str:
    """`restricted` says that the search was short of moves or of time."""
    is_open = restricted and not all(limit.violation.by_mw for limit in limits)
    named = "; ".join(map(_named, limits[:_NAMED]))
    rest = Counter(limit.cure for limit in limits[_NAMED:])
    more = ", ".join(f"{CURES[cure]} for {count:,}" for cure, count in rest.most_common())
    return (
        f"This one is not feasible, but leaves {counted(len(limits), 'limit')} no worse than at "
        f"present, and all others hold: {named}"
        + (f"; and {rest.total():,} more: {more}." if rest else ".")
        + " More moves, larger ones or more time may meet some of them." * is_open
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
    return f"{text} needs {CURES[limit.cure]}"


def _limit(violation: Violation) -> tuple[str, str, bool]:
    return violation.kind, violation.element, violation.value > violation.limit


def _cure(violation: Violation, failure: str | None) -> tuple[str, str]:
    mvar = "inductive-mvar" if _is_surplus(violation) else "capacitive-mvar"
    match violation.kind:
        case "branch-flow" if violation.by_mw:
            return "mw-redispatch", "the MW alone exceed the rating"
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
        case "no-solution" if failure == "no-unit":
            return "switching", "no unit that holds a voltage is left"
        case "no-solution":
            return mvar, "the grid cannot carry its load"
        case "splits-network":
            return "switching", "the branch is the only link"
    return "switching", "the device is on none of its positions"


def _is_surplus(violation: Violation) -> bool:
    """Of reactive power: a voltage is too high, or a plant takes in too much."""
    if violation.kind == "voltage":
        return violation.value > violation.limit
    return violation.value < violation.limit
