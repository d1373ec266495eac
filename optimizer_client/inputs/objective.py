"""What a search minimises: one figure, a weighted sum of figures, or several at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimizer_client.errors import InputError

# Per name: the figure of a batch or an inspection, and the sign that makes lower better.
TERMS = {
    "loss": ("loss_mw", 1.0),
    "voltage-deviation": ("voltage_deviation", 1.0),
    "stability": ("min_eigenvalue", -1.0),
    "l-index": ("l_index", 1.0),
    "cost": ("cost", 1.0),
    "reactive-reserve": ("reactive_reserve", 1.0),
}
_ON_REQUEST = ("min_eigenvalue", "l_index")

ObjectiveLike = str | Mapping[str, float] | Sequence[str]


@dataclass(frozen=True)
class Objective:
    names: tuple[str, ...] = ("loss",)
    weights: tuple[float, ...] = (1.0,)
    pareto: bool = False  # the names are kept apart, for a front

    @classmethod
    def parse(cls, given: "ObjectiveLike | Objective") -> "Objective":
        """From a name, a table of weights or a list; or their text: "a=1,b=2" and "a,b"."""
        if isinstance(given, Objective):
            return given
        if isinstance(given, str):
            given = _from_text(given)
        if not isinstance(given, Mapping | Sequence) or not given:
            raise InputError(f"objective: expected a name, weights or a list, got {given!r}")
        names = tuple(map(_known, given))
        if len(set(names)) < len(names):
            raise InputError(f"objective: {', '.join(names)} names one objective twice")
        if not isinstance(given, Mapping):
            return cls(names, (1.0,) * len(names), pareto=len(names) > 1)
        weights = {n: w for n, w in zip(names, map(_weight, given.items()), strict=True) if w}
        if not weights:
            raise InputError("objective: at least one weight must be above 0")
        return cls(tuple(weights), tuple(weights.values()))

    def __str__(self) -> str:
        """The text that `parse` reads back."""
        if self.pareto or self.weights == (1.0,):
            return ",".join(self.names)
        return ",".join(f"{n}={w!r}" for n, w in zip(self.names, self.weights, strict=True))

    def as_sum(self) -> "Objective":
        return Objective(self.names, self.weights)

    @property
    def outputs(self) -> tuple[str, ...]:
        """What to ask of `Problem.evaluate` beyond the figures that it always gives."""
        return tuple(TERMS[name][0] for name in self.names if TERMS[name][0] in _ON_REQUEST)

    def terms(self, figures: Any) -> np.ndarray:
        """Of a batch or an inspection, one per name on the last axis; lower is better."""
        columns = [TERMS[name][1] * getattr(figures, TERMS[name][0]) for name in self.names]
        return np.stack(columns, axis=-1)

    def value(self, figures: Any) -> np.ndarray:
        """The weighted sum of the terms; +inf where the power flow has no solution."""
        total = (self.terms(figures) * self.weights).sum(axis=-1)
        return np.where(np.isnan(total), np.inf, total)


def _from_text(text: str) -> Mapping[str, Any] | list[str]:
    parts = text.split(",")
    if "=" not in text:
        return parts
    weights = {}
    for part in parts:
        name, _, weight = part.partition("=")
        if name in weights:
            raise InputError(f"objective: {text!r} names {name} twice")
        try:
            weights[name] = float(weight)
        except ValueError:
            raise InputError(f"objective: expected NAME=WEIGHT, got {part!r}") from None
    return weights


def _known(name: object) -> str:
    plain = str(name).strip().lower().replace("_", "-")
    if plain not in TERMS:
        raise InputError(f"objective: {name!r} is not one of {', '.join(TERMS)}")
    return plain


def _weight(entry: tuple[str, object]) -> float:
    name, weight = entry
    if (
        isinstance(weight, bool)
        or not isinstance(weight, int | float)
        or not 0 <= weight < math.inf
    ):
        raise InputError(f"objective: the weight of {name} must be 0 or more, got {weight!r}")
    return float(weight)
