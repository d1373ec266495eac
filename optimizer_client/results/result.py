"""What a search ends with."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from optimizer_client.errors import EvaluatorError
from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.files import json_ready
from optimizer_client.inputs.objective import Objective
from optimizer_client.results.actions import Purpose, Setting, Step
from optimizer_client.results.contingencies import breaches, skipped_text
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.security import BindingLimit
from optimizer_client.results.unmet import LimitKey, Trial, UnmetLimit, unmet_limits, unmet_text
from optimizer_client.results.wording import counted
from optimizer_client.search.bookkeeping import Progress
from optimizer_client.solvers import Support

if TYPE_CHECKING:
    from optimizer_client.algorithms import Front


@dataclass(frozen=True, eq=False)
class Result(Dispatch):
    """The best dispatch found; with several objectives, the front's suggested compromise."""

    algorithm: str
    objective: Objective
    seed: int
    max_moves: int | None
    evaluations: int
    seconds: float  # of the search alone
    ended: str  # "finished", "time-limit", "interrupted" or "evaluator-lost"
    error: str | None  # why the evaluator was lost
    history: tuple[Progress, ...] = field(repr=False)  # one entry for each new best
    front: "Front | None" = field(repr=False)
    lower_bound_mw: float | None
    proved_infeasible: bool
    support: tuple[Support, ...]  # where extra MVAr would help, if the dispatch is not feasible
    binding: tuple[BindingLimit, ...] = ()  # what holds only just, after a contingency
    loss_without_contingencies_mw: float | None = None  # of the same search without them
    steps: tuple[Step, ...] = field(default=(), repr=False)  # one for each of `actions`
    no_worse: bool = False  # not feasible, but no limit is broken by more than at present
    within_tolerance: bool = False  # the same, but for the tolerance
    purposes: tuple[Purpose, ...] = field(default=(), repr=False)  # one for each move
    _trials: dict[LimitKey, Trial] = field(default_factory=dict, repr=False, kw_only=True)
    _feasible_points: tuple[bool, ...] = field(default=(), repr=False, kw_only=True)  # of `front`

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
        feasible = _judged(problem, more["front"], before, after) if more.get("front") else ()
        return super()._of(
            problem, settings, before, after, warnings, _feasible_points=feasible, **more
        )

    @property
    def security_cost_mw(self) -> float | None:
        """The loss beyond that of the dispatch which ignores the contingencies."""
        without = self.loss_without_contingencies_mw
        return None if without is None else self.after.loss_mw - without

    @property
    def objective_value(self) -> float | None:
        """The weighted sum that was minimised; None for a front."""
        return None if self.objective.pareto else json_ready(self.objective.value(self.after))

    @property
    def gap(self) -> float | None:
        """The most that any feasible dispatch could still save, as a share of the loss."""
        if self.lower_bound_mw is None or not self.feasible or not self.loss_mw:
            return None
        return (self.loss_mw - self.lower_bound_mw) / abs(self.loss_mw)

    @property
    def actions(self) -> tuple[Setting, ...]:
        """The controls that move, in the order in which to switch them."""
        place = {step.id: k for k, step in enumerate(self.steps)}
        return tuple(sorted(super().actions, key=lambda a: place.get(a.id, len(place))))

    @cached_property
    def unmet(self) -> tuple[UnmetLimit, ...]:
        """With `within_tolerance`, each limit that is left, and its cure."""
        return unmet_limits(self.before, self.after, self._trials) if self.within_tolerance else ()

    def _outcome(self) -> str:
        if self.feasible:
            return super()._outcome()
        within = "" if self.max_moves is None else f" within {counted(self.max_moves, 'move')}"
        proof = "none exists, as a convex relaxation proves"
        found = proof if self.proved_infeasible else f"none found{within}"
        if not self.after.converged:
            return f"No feasible dispatch: {found}. No power flow converged."
        if not self.after.violations:  # the evaluator was lost before it could list them
            return f"No feasible dispatch: {found}."
        broken = counted(self.after.violation_count, "limit")
        least = f"The least-violating one found breaks {broken}."
        if self.unmet:
            least = unmet_text(self.unmet, self.no_worse)
        elif self.after.contingencies:
            least = f"With the least-violating one found, {breaches(self.after)}"
        skipped = skipped_text(len(self.skipped_contingencies))
        return f"No feasible dispatch: {found}. {least} {skipped}".rstrip()

    def _head(self) -> dict[str, Any]:
        head = super()._head() | {
            "algorithm": self.algorithm,
            "objective": str(self.objective),
            "objective_value": self.objective_value,
            "seed": self.seed,
            "max_moves": self.max_moves,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "ended": self.ended,
            "moves": len(self.actions),
            "lower_bound_mw": self.lower_bound_mw,
            "gap": self.gap,
            "proved_infeasible": self.proved_infeasible,
            "no_worse": self.no_worse,
            "within_tolerance": self.within_tolerance,
            "unmet": [_unmet(limit) for limit in self.unmet],
            "support": [vars(support) for support in self.support],
            "binding": [vars(limit) for limit in self.binding],
            "loss_without_contingencies_mw": self.loss_without_contingencies_mw,
            "security_cost_mw": self.security_cost_mw,
        }
        return head | ({"error": self.error} if self.error else {})

    def _details(self) -> dict[str, Any]:
        details = super()._details() | {"steps": [_step(step) for step in self.steps]}
        details["purposes"] = [vars(purpose) for purpose in self.purposes]
        details["history"] = [_kept(state) for state in self.history]
        return details | ({"front": self._points()} if self.objective.pareto else {})

    def _points(self) -> list[dict[str, Any]]:
        if self.front is None:
            return []
        ids = [control.id for control in self.controls]
        return [
            {
                **{key: values[row] for key, values in self.front.figures.items()},
                "feasible": self._feasible_points[row],
                "compromise": row == self.front.compromise,
                "settings": dict(zip(ids, settings, strict=True)),
            }
            for row, settings in enumerate(self.front.settings.tolist())
        ]


def _judged(
    problem: Problem, front: "Front", before: Inspection, after: Inspection
) -> tuple[bool, ...]:
    """A search may let a limit that is broken at present stay so, in any point of its front."""
    if after.feasible and not before.feasible:
        with suppress(EvaluatorError):
            return tuple(problem.evaluate(front.settings).feasible.tolist())
    return (before.feasible and after.feasible,) * len(front.settings)


def _step(step: Step) -> dict[str, Any]:
    return vars(step) | {"violations": [vars(violation) for violation in step.violations]}


def _kept(state: Progress) -> dict[str, Any]:
    keys = "seconds", "voltage_excess_pu", "moves", "violation_pu", "feasible"
    return {"objective_value": state.objective} | {key: getattr(state, key) for key in keys}


def _unmet(limit: UnmetLimit) -> dict[str, Any]:
    return vars(limit) | {"violation": vars(limit.violation)}
