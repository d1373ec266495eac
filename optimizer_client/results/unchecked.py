"""What a verdict says nothing about."""

from collections.abc import Sequence

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.wording import counted

SKIPPED = "skipped contingencies"
_ASSUMED = {
    "tap": "no tap-changer data",
    "shunt": "no switched-shunt data",
}  # the evaluator's words


def unchecked(problem: Problem, state: Inspection) -> tuple[str, ...]:
    """Each is a subject, then the cause in brackets."""
    found = (*_security(problem), _ratings(problem, state), _ranges(problem))
    return tuple(filter(None, found))


def unchecked_text(subjects: tuple[str, ...]) -> str:
    """Skipped contingencies have a sentence of their own."""
    listed = "; ".join(subject for subject in subjects if not subject.startswith(SKIPPED))
    return f"Not checked: {listed}." if listed else ""


def short_verdict(feasible: bool, subjects: Sequence[str]) -> str:
    """For a file with little room for remarks."""
    if not feasible:
        return "NOT FEASIBLE."
    return "FEASIBLE as far as checked." if subjects else "FEASIBLE."


def _security(problem: Problem) -> list[str]:
    skipped, splitting = len(problem.skipped_contingencies), len(problem.skipped_outages)
    given = problem.contingencies or problem.outages or skipped or splitting
    monitored = problem._spec.request.options.security.HasField("monitored")
    return [
        "" if given else "contingencies (none given)",
        f"{SKIPPED} ({counted(skipped, 'entry')} of the list)" * bool(skipped),
        f"outages that split the network ({splitting:,} left out)" * bool(splitting),
        "other elements after a contingency (only the monitored ones count)" * monitored,
    ]


def _ratings(problem: Problem, state: Inspection) -> str:
    limits = problem._spec.request.options.limits
    if limits.HasField("branch_flow") and not limits.branch_flow:
        return "branch ratings (switched off)"
    unrated, count = sum(not b.rating_mva for b in state.branches), len(state.branches)
    if unrated == count:
        return "branch ratings (the case has none)" * bool(count)
    return f"flows on {unrated:,} of {count:,} branches (no rating)" * bool(unrated)


def _ranges(problem: Problem) -> str:
    said = " ".join(problem.assumptions)
    kinds = " and ".join(kind for kind, words in _ASSUMED.items() if words in said)
    return f"{kinds} ranges (assumed)" * bool(kinds)
