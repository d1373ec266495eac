"""Each limit that is near under a contingency, as one linear row.

A voltage after a contingency is the base case's, which the model has exactly, plus a change. Only
the change is linearised. It is small and depends on few controls, so the row is sparse and holds
far from where it was made.
"""

from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.nlp.model import Model
from optimizer_client.solvers.nlp.program import Solution
from optimizer_client.solvers.tangents import tangent, term
from orpd.network.limits import BASE_CASE

_SIGNS = {"low-voltage": -1.0, "high-voltage": 1.0}


@dataclass(frozen=True)
class Row:
    """The limit's excess is offset + sign × V[node] + slopes @ settings[columns]."""

    offset: float
    sign: float
    node: int
    columns: np.ndarray
    slopes: np.ndarray
    margin: float = 0.0  # the model keeps the excess this far below 0
    broken: float = 0.0  # the excess where it was made
    doubt: float = 0.0  # of a collapse: how far the row was from the last point known to collapse

    def at(self, settings: np.ndarray, voltage: np.ndarray) -> float:
        return float(
            self.offset + self.sign * voltage[self.node] + self.slopes @ settings[self.columns]
        )

    def loosened(self) -> "Row":
        """Half way back to that point. Once a collapse is over, nothing says by how much."""
        return replace(self, offset=self.offset - self.doubt / 2, doubt=self.doubt / 2)


Rows = dict[tuple[Limit, int], Row]  # a limit may have several


def level_row(problem: Problem, limit: Limit, excess: float, voltage: np.ndarray) -> Row | None:
    """For a voltage that its contingency hardly moves: the change is taken as constant."""
    if not (sign := _SIGNS.get(limit.kind)):
        return None
    band, node = problem._model.contingencies, limit.element
    bound = sign * (band.v_max if sign > 0 else band.v_min)[node] + problem._allowed.get(limit, 0.0)
    if abs(excess + bound - sign * voltage[node]) > tuning.SLIGHT_CHANGE_PU:
        return None
    return Row(
        excess - sign * voltage[node], sign, node, np.empty(0, int), np.empty(0), broken=excess
    )


def linearise(
    evaluator: BudgetedEvaluator, limits: list[Limit], settings: np.ndarray, voltage: np.ndarray
) -> dict[Limit, Row]:
    """Without those that have no row to give: a collapse that is over, or a limit behind one."""
    weak = (limit for limit in limits if limit.kind == "eigenvalue")
    rows = {limit: row for limit in weak if (row := _of_eigenvalue(evaluator, limit, settings))}
    limits = [limit for limit in limits if limit.kind != "eigenvalue"]
    nodes = sorted({limit.element for limit in limits if limit.kind in _SIGNS})
    before = [Limit(BASE_CASE, "high-voltage", node) for node in nodes]
    excess, slopes = evaluator.sensitivities(settings, [*limits, *before])
    base = dict(zip(nodes, slopes[len(limits) :], strict=True))
    for limit, value, slope in zip(limits, excess, slopes, strict=False):
        sign = _SIGNS.get(limit.kind, 0.0)
        change = slope - sign * base[limit.element] if sign else slope
        if not np.isfinite(value + change.sum()) or (limit.kind == "collapse" and not value):
            continue
        reach = np.abs(change) * evaluator.span * evaluator.box.free
        columns = np.flatnonzero(reach > max(tuning.SLIGHT_SHARE * reach.max(), tuning.SLIGHT_PU))
        row = Row(0.0, sign, limit.element if sign else 0, columns, change[columns])
        doubt = value + tuning.COLLAPSE_MARGIN if limit.kind == "collapse" else 0.0
        rows[limit] = replace(
            row, offset=(doubt or value) - row.at(settings, voltage), broken=value, doubt=doubt
        )
    return rows


def _of_eigenvalue(evaluator: BudgetedEvaluator, limit: Limit, settings: np.ndarray) -> Row | None:
    problem = evaluator.problem
    if not (plane := tangent(evaluator, term(evaluator, "stability", limit.contingency), settings)):
        return None
    excess = (problem._floor or 0.0) + plane.value - problem._allowed.get(limit, 0.0)
    columns, offset = np.flatnonzero(plane.slope), excess - plane.slope @ settings
    return Row(offset, 0.0, 0, columns, plane.slope[columns], broken=excess)


class ModelledRows:
    """The last rows and variables of a model. Each may be broken at the price of any limit."""

    def __init__(self, model: Model, rows: Rows, room_pu: float = 0.0) -> None:
        program, unit, self.limits = model.program, model.network.per_unit, list(rows)
        self._broken = [row.broken for row in rows.values()]
        offsets = np.array([row.offset + row.margin for row in rows.values()])
        self._rows = program.constraints(-np.inf, -offsets - tuning.SECURE_MARGIN_PU - room_pu)
        self._excess = program.variables(np.zeros(len(rows)), np.inf, 0.0)
        program.rows.add_linear(self._rows, self._excess, -1.0)
        program.objective.add_linear(0, self._excess, tuning.PENALTY)
        for index, row in zip(self._rows, rows.values(), strict=True):
            program.rows.add_linear(
                index, model.controls[row.columns], row.slopes * unit[row.columns]
            )
            if row.sign:
                program.rows.add_linear(index, model.states[BASE_CASE].voltage[row.node], row.sign)

    def hopeless(self, solution: Solution) -> dict[Limit, float]:
        """The limits of which much is left broken at any price, with that part."""
        found = zip(self.limits, self._broken, solution.x[self._excess].tolist(), strict=True)
        return {
            limit: left
            for (limit, serial), broken, left in found
            if not serial
            and broken > 0
            and left > max(tuning.HOPELESS_SHARE * broken, tuning.HOPELESS_PU)
        }

    def carried_over(self, solution: Solution, old: "ModelledRows") -> Solution:
        """A solution of the same model with other rows, as a warm start for this one."""
        place = {limit: k for k, limit in enumerate(old.limits)}
        source = [place.get(limit, len(place)) for limit in self.limits]

        def moved(values: np.ndarray, new: float) -> np.ndarray:
            own, rows = np.split(values, [len(values) - len(place)])
            return np.r_[own, np.r_[rows, new][source]]

        return Solution(
            moved(solution.x, 0.0),
            moved(solution.bound_multipliers, -tuning.PENALTY),
            moved(solution.row_multipliers, 0.0),
            solution.solved,
            solution.cut_short,
            solution.iterations,
        )
