"""One setting of a problem's controls, with the evaluator's verdict on it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from optimizer_client.evaluation.inspection import Inspection, Mode, OutageState
from optimizer_client.evaluation.problem import Problem
from optimizer_client.files import SCHEMA_VERSION, json_ready
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.results import contingencies
from optimizer_client.results.actions import Setting, describe_settings
from optimizer_client.results.reserves import Reserve, unit_reserves
from optimizer_client.results.unchecked import short_verdict, unchecked, unchecked_text
from optimizer_client.results.wording import counted, status_word

FIGURES = (
    "loss_mw",
    "voltage_deviation",
    "min_eigenvalue",
    "l_index",
    "cost",
    "violation_pu",
    "shortfall_mw",
    "reactive_reserve",
)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Each figure is that of `after`, or None if it does not exist."""

    problem: str
    settings: np.ndarray = field(repr=False)  # one value per control
    before: Inspection = field(repr=False)  # at the present settings
    after: Inspection = field(repr=False)  # at `settings`
    controls: tuple[Setting, ...] = field(repr=False)
    priced: bool = field(repr=False)
    skipped_outages: tuple[str, ...] = field(repr=False)
    skipped_contingencies: tuple[str, ...] = field(repr=False)
    assumptions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]
    unchecked: tuple[str, ...] = field(default=(), repr=False, kw_only=True)  # by the verdict
    _spec: ProblemSpec | None = field(default=None, repr=False, kw_only=True)

    @classmethod
    def _of(
        cls,
        problem: Problem,
        settings: np.ndarray,
        before: Inspection,
        after: Inspection,
        warnings: list[str],
        **more: Any,
    ) -> Self:
        return cls(
            problem=problem.name,
            settings=settings,
            before=before,
            after=after,
            controls=tuple(describe_settings(problem.controls, settings)),
            priced=problem.priced,
            skipped_outages=problem.skipped_outages,
            skipped_contingencies=problem.skipped_contingencies,
            assumptions=problem.assumptions,
            warnings=tuple(dict.fromkeys((*problem.warnings, *warnings, *after.warnings))),
            unchecked=unchecked(problem, after if after.branches else before),
            _spec=problem._spec,
            **more,
        )

    @property
    def feasible(self) -> bool:
        return self.after.feasible

    @property
    def loss_mw(self) -> float | None:
        return _finite(self.after.loss_mw)

    @property
    def voltage_deviation(self) -> float | None:
        return _finite(self.after.voltage_deviation)

    @property
    def min_eigenvalue(self) -> float | None:
        return _finite(self.after.min_eigenvalue)

    @property
    def l_index(self) -> float | None:
        return _finite(self.after.l_index)

    @property
    def cost(self) -> float | None:
        return _finite(self.after.cost)

    @property
    def violation_pu(self) -> float | None:
        return _finite(self.after.violation_pu)

    @property
    def shortfall_mw(self) -> float | None:
        return _finite(self.after.shortfall_mw)

    @property
    def reactive_reserve(self) -> float | None:
        return _finite(self.after.reactive_reserve)

    @cached_property
    def reserves(self) -> tuple[Reserve, ...]:
        """Of each unit that holds a voltage."""
        return unit_reserves(self.before, self.after)

    @property
    def actions(self) -> tuple[Setting, ...]:
        """The controls that move."""
        return tuple(control for control in self.controls if control.moved)

    @property
    def verdict(self) -> str:
        """The outcome, and what was not checked."""
        return f"{self._outcome()} {unchecked_text(self.unchecked)}".rstrip()

    @property
    def remarks(self) -> tuple[str, str]:
        """The verdict for `Problem.export`: in short, then in full."""
        return short_verdict(self.feasible, self.unchecked), self.verdict

    def _outcome(self) -> str:
        if not self.after.converged:
            return "No solution: the power flow does not converge."
        skipped = len(self.skipped_contingencies)
        if self.feasible and (self.after.contingencies or skipped):
            return contingencies.holding_verdict(self.after, skipped)
        if self.feasible:
            outages = len(self.after.outages)
            under = f", in the base case and under {counted(outages, 'outage')}" if outages else ""
            return f"Feasible: every limit holds{under}."
        broken = f"{counted(self.after.violation_count, 'limit')} broken."
        found = contingencies.breaches(self.after) if self.after.contingencies else broken
        return f"Not feasible: {found} {contingencies.skipped_text(skipped)}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return json_ready(self._head() | self._details())

    def _head(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "problem": self.problem,
            "verdict": self.verdict,
            "unchecked": self.unchecked,
            **self._figures(self.after),
            "before": self._figures(self.before),
        }

    def _figures(self, state: Inspection) -> dict[str, Any]:
        return {
            "converged": state.converged,
            "feasible": state.feasible,
            **{key: getattr(state, key) for key in FIGURES if key != "cost" or self.priced},
        }

    def _details(self) -> dict[str, Any]:
        return {
            "violations": list(map(vars, contingencies.listed_violations(self.after))),
            "warnings": self.warnings,
            "assumptions": self.assumptions,
            "controls": [_control(control) for control in self.controls],
            "reserves": [vars(reserve) for reserve in self.reserves],
            "modes": [_mode(mode) for mode in self.after.modes],
            "outages": [_outage(outage) for outage in self.after.outages],
            "skipped_outages": self.skipped_outages,
            "contingencies": list(
                map(contingencies.contingency_document, self.after.contingencies)
            ),
            "skipped_contingencies": self.skipped_contingencies,
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _control(setting: Setting) -> dict[str, Any]:
    return vars(setting) | {"devices": [vars(device) for device in setting.devices]}


def _mode(mode: Mode) -> dict[str, Any]:
    return {"eigenvalue": mode.eigenvalue, "buses": [vars(bus) for bus in mode.buses]}


def _outage(outage: OutageState) -> dict[str, Any]:
    return {
        "id": outage.id,
        "status": status_word(outage.status),
        "violation_pu": outage.violation_pu,
        "violation_count": outage.violation_count,
        "min_eigenvalue": outage.min_eigenvalue,
    }
