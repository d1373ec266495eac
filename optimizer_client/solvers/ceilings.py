"""Upper limits on an objective's terms, as rows of the model: the eigenvalue's floor, and the
levels along which a front is swept.

The model has such a term as the highest of a few tangent planes, which are renewed until they tell
the truth about a solution. It has the voltage deviation exactly.
"""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.inputs.objective import Objective
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.nlp.model import Model
from optimizer_client.solvers.tangents import Plane, tangent, term
from orpd.network.limits import BASE_CASE


class Ceiling:
    """The term `name` stays `tolerance` below `level`, or each unit more costs `price`."""

    def __init__(
        self, evaluator: BudgetedEvaluator, name: str, price: float, tolerance: float
    ) -> None:
        self._evaluator, self._term, self._price = evaluator, Objective((name,)), price
        self.level, self.tolerance, self.outputs = np.inf, tolerance, self._term.outputs
        self._planes: list[tuple[int, Plane]] = []  # each with its flow, the newest first

    def add_to(self, model: Model, unit: float) -> None:
        """`unit` is that of the model's objective."""
        self._model, program = model, model.program
        self._rows = program.constraints(-np.inf, np.ones(self._row_count))
        excess = program.variables(0.0, np.inf, 0.0)
        program.objective.add_linear(0, excess, self._price_in(unit))
        program.rows.add_linear(self._rows, excess, -1.0)
        self._add_term(unit)

    def write(self, tolerance: float) -> None:
        """For the next solve. A row that has no plane yet reads 0 ≤ 1."""
        program, per_pu = self._model.program, self._model.network.per_unit
        for row, slopes, (flow, plane) in zip(self._rows, self._slopes, self._planes, strict=False):
            program.set(slopes, plane.slope * per_pu)
            room = self._level(flow) - tolerance - plane.value
            program.row_high[row] = room + plane.slope @ plane.at

    def renew(self, settings: np.ndarray, batch: Batch, tolerance: float) -> bool:
        """With a new plane for each flow of which the model was wrong; false if there is none."""
        wrong = [
            (value - self._level(flow), flow)
            for flow, value in self._values(batch).items()
            if self._is_wrong(flow, settings, value, tolerance)
        ]
        for _, flow in sorted(wrong)[-tuning.PLANES_PER_ROUND :]:
            figure = term(self._evaluator, self._term.names[0], flow)
            if new := tangent(self._evaluator, figure, settings):
                older = [(k, _under(old, new) if k == flow else old) for k, old in self._planes]
                self._planes = [(flow, new), *older][: self._row_count]
        return bool(wrong)

    def tolerance_for(self, rough: bool, round_: int) -> float:
        return self.tolerance

    _row_count = tuning.CEILING_PLANES

    def _add_term(self, unit: float) -> None:
        program, controls = self._model.program, self._model.controls
        self._slopes = program.constants(np.zeros((len(self._rows), len(controls))))
        program.rows.add(_product, [self._rows[:, None]], [controls, self._slopes])

    def _price_in(self, unit: float) -> float:
        return self._price / unit

    def _level(self, flow: int) -> float:
        return self.level

    def _values(self, batch: Batch) -> dict[int, float]:
        return {BASE_CASE: float(self._term.value(batch)[0])}

    def _is_wrong(self, flow: int, settings: np.ndarray, value: float, tolerance: float) -> bool:
        """The term is too high, or a plane binds where the term does not."""
        heights = (plane.height(settings) for k, plane in self._planes if k == flow)
        aim = self._level(flow) - tolerance
        modelled, true = max(heights, default=-np.inf) - aim, value - aim
        too_high = true > max(modelled, 0.0) * (1 + tuning.UNMET_ERROR) + tolerance
        needless = modelled > -tolerance and true < modelled - tuning.NEEDLESS * tolerance
        return bool(np.isfinite(value) and (too_high or needless))


class DeviationCeiling(Ceiling):
    _row_count = 1

    def write(self, tolerance: float) -> None:
        self._model.program.row_high[self._rows] = self.level

    def renew(self, settings: np.ndarray, batch: Batch, tolerance: float) -> bool:
        return False

    def _add_term(self, unit: float) -> None:
        parts = self._model.minimise_deviation(tuning.SLIGHT_WEIGHT * self._price_in(unit))
        self._model.program.rows.add_linear(self._rows, parts)


class EigenvalueFloor(Ceiling):
    """In the base case and under `outages`. Contingencies have rows of their own."""

    def __init__(self, evaluator: BudgetedEvaluator, floor: float, error_pu: float) -> None:
        """It leaves room for the voltage targets to move by `error_pu`."""
        super().__init__(evaluator, "stability", 0.0, tuning.FLOOR_TOLERANCE * max(floor, 1.0))
        self._floor, self.level = floor, -floor * (1 + tuning.FLOOR_PER_VOLTAGE * error_pu)
        self.outputs += ("each_outage", "outage_eigenvalue") * bool(evaluator.problem.outages)

    def tolerance_for(self, rough: bool, round_: int) -> float:
        """A late round aims further inside, so that what error is left breaks no limit."""
        least = max(self.tolerance, tuning.ROUGH_FLOOR_TOLERANCE * self._floor * rough)
        return least * 2.0 ** max(round_ - tuning.STRICT_ROUNDS, 0)

    def _price_in(self, unit: float) -> float:
        return tuning.PENALTY

    def _level(self, flow: int) -> float:
        return self.level + self._evaluator.problem._allowed.get(Limit(flow, "eigenvalue"), 0.0)

    def _values(self, batch: Batch) -> dict[int, float]:
        after = (-batch.each_outage_eigenvalue).ravel().tolist()
        return super()._values(batch) | dict(enumerate(after))


def _under(old: Plane, new: Plane) -> Plane:
    """Lowered if it passes above the new one's point, for the term need not be convex."""
    return replace(old, value=old.value - max(old.height(new.at) - new.value, 0.0))


def _product(control: ca.SX, slope: ca.SX) -> Sequence[ca.SX]:
    return (slope * control,)
