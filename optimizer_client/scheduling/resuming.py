"""A period's continuous problem, taken up again where another process left it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.optimization import ruled
from optimizer_client.search.concessions import Concessions
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.secure.rows import Rows
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point

_NO_MODEL: Any = None  # CasADi's objects do not travel


@dataclass(frozen=True)
class Warm:
    point: Point
    outages: list[int]  # those in the model
    rows: Rows  # of contingencies


class ResumedLimits(Concessions):
    """The problem's margins and largest changes, and what was conceded before."""

    def __init__(self, problem: Problem, allowed: Mapping[Limit, float]) -> None:
        rules = problem._spec.rules
        within = ruled.within_largest_changes(problem, rules)
        super().__init__(within, ruled.margins_pu(problem, rules))
        self._allow(dict(allowed))

    @property
    def allowed(self) -> dict[Limit, float]:
        """Without the margins that stand as they were."""
        return {key: pu for key, pu in self._allowed.items() if pu != self._margins.get(key)}


class ResumedOpf(ContinuousOpf):
    """The same network, outages and rows give the same variables, in the same order."""

    def __init__(self, evaluator: BudgetedEvaluator, warm: Warm | None) -> None:
        settings = warm.point.settings if warm else evaluator.problem.present
        outputs = ["bus_voltages", "generator_mvar"]
        evaluator.watched[:] = warm.outages if warm else []
        first = evaluator.evaluate(settings, outputs=outputs, outages=[])
        super().__init__(evaluator, first, settings)
        self.start = warm.point if warm else None
        if warm and self.watch:  # the solve carries the solution over to other rows
            self.watch.rows = warm.rows
            self._build(None)
        elif warm and len(warm.point.solution.x) == len(self._model.program.low):
            self._model.follow_slack(warm.point.solution.x)
            self.start = replace(warm.point, model=self._model)

    def concede_all(self) -> None:
        """Every limit that is broken at present may stay so."""
        self.concede(None, Concessions.concede_all)

    def packed(self, point: Point) -> Warm:
        rows = self.watch.rows if self.watch else {}
        return Warm(replace(point, model=_NO_MODEL), list(self.evaluator.watched), rows)
