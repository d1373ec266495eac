"""Counts, statuses and limits in words."""

import math

from optimizer_client.evaluation.batch import Status
from optimizer_client.evaluation.inspection import Violation

_LIMITS = {
    "voltage": "voltage at bus",
    "reactive-power": "MVAr of generator",
    "branch-flow": "flow on",
    "slack-power": "MW of slack",
    "control": "position of",
    "eigenvalue": "critical eigenvalue",
}
UNSOLVED = {"no-solution": "no power-flow solution", "splits-network": "splits the network"}


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def status_word(status: Status) -> str:
    return status.name.lower().replace("_", "-")


def limit_name(violation: Violation) -> str:
    return UNSOLVED.get(violation.kind) or f"{_LIMITS[violation.kind]} {violation.element}".strip()


def amounts(violation: Violation) -> list[str]:
    """The value, the limit and the excess, with enough digits to tell them apart."""
    excess = abs(violation.value - violation.limit)
    if not math.isfinite(excess):
        return ["", "", ""]
    digits = 4 if violation.unit == "pu" else 2
    if 0 < excess < 10**-digits:
        digits = 1 - math.floor(math.log10(excess))
    return [f"{value:z.{digits}f}" for value in (violation.value, violation.limit, excess)]
