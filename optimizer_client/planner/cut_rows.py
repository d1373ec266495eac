"""The cuts as the last variables and rows of a program.

For a cut whose excess is x, in a group (a bus or a branch) with the variables w, b and e:

    x ≤ w                          w is the group's worst excess, at its price
    x ≤ room - back-off + b + e    b ≤ back-off is dear, and the breach e has the full penalty
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.cuts import Cut
from optimizer_client.planner.limits import OBJECTIVE, Group
from optimizer_client.solvers.nlp.model import Model
from optimizer_client.solvers.nlp.program import Program, Solution
from optimizer_client.solvers.tuning import PENALTY
from orpd.network.limits import BASE_CASE

_Terms = list[tuple]  # each is some variables and their factors


@dataclass(frozen=True)
class Layout:
    """Names for those variables and rows, so that a program with other cuts can start warm."""

    base: Hashable  # what comes before them
    variables: list[Hashable]
    rows: list[Hashable]

    def carried(self, solution: Solution, old: "Layout", program: Program) -> Solution:
        def moved(values: np.ndarray, was: list, now: list, fresh: np.ndarray) -> np.ndarray:
            own, known = len(values) - len(was), {key: k for k, key in enumerate(was)}
            source = np.array([known.get(key, -1) for key in now], int)
            return np.r_[values[:own], np.where(source < 0, fresh[own:], values[own + source])]

        keys, prices = (old.variables, self.variables), program.linear_prices()
        none = np.zeros(len(program.row_low))
        return replace(
            solution,
            x=moved(solution.x, *keys, 0 * prices),
            bound_multipliers=moved(solution.bound_multipliers, *keys, -prices),
            row_multipliers=moved(solution.row_multipliers, old.rows, self.rows, none),
        )


class CutRows:
    def __init__(
        self, model: Model, scale: np.ndarray, centre: np.ndarray, voltage: np.ndarray
    ) -> None:
        """A control that hardly moves a cut, for its `scale`, is left out of the row. It is taken
        to stand at `centre`, where the buses have this `voltage`."""
        self._model, self._scale, self._centre, self._voltage = model, scale, centre, voltage
        self._variables: dict[Hashable, tuple[int, float, float, float]] = {}
        self._rows: list[tuple[Hashable, float, np.ndarray, np.ndarray]] = []

    def add(self, cut: Cut, group: Group, room: float, price: float, back_off: float) -> None:
        offset, excess = self._linear(cut)
        if room and price:
            low = -np.inf if cut.limit == OBJECTIVE else 0.0
            own = worst = self._variable(("excess", group), price, low)
            if room < np.inf:  # two rows then need the excess, and only one should be dense
                own = self._variable(cut.serial, 0.0, -1.0)
                self._row((cut.serial, "worst"), 0.0, [([own, worst], [1.0, -1.0])])
            self._row(
                cut.serial, -offset - back_off * (price > PENALTY), [*excess, ([own], [-1.0])]
            )
            offset, excess = 0.0, [([own], [1.0])]
        if room < np.inf:
            dear = PENALTY * tuning.BACK_OFF_PRICE
            inside = self._variable(("inside", group, back_off), dear, high=back_off)
            beyond = [inside, self._variable(("breach", group), PENALTY)], [-1.0, -1.0]
            self._row((cut.serial, "room"), room - back_off - offset, [*excess, beyond])

    def write(self, base: Hashable) -> tuple[Layout, int]:
        """Into the program. Also gives the number of entries."""
        if not self._rows:
            return Layout(base, [], []), 0
        program = self._model.program
        _, price, low, high = map(np.array, zip(*self._variables.values(), strict=True))
        program.objective.add_linear(0, program.variables(low, high, 0.0), price)
        keys, most, columns, factors = zip(*self._rows, strict=True)
        at = program.constraints(-np.inf, np.array(most)).repeat(list(map(len, columns)))
        program.rows.add_linear(at, np.concatenate(columns), np.concatenate(factors))
        return Layout(base, list(self._variables), list(keys)), len(at)

    def _variable(self, key: Hashable, price: float, low: float = 0.0, high: float = np.inf) -> int:
        index = len(self._model.program.low) + len(self._variables)
        return self._variables.setdefault(key, (index, price, low, high))[0]

    def _row(self, key: Hashable, most: float, terms: _Terms) -> None:
        columns, factors = map(np.concatenate, zip(*terms, strict=True))
        self._rows.append((key, most, columns, factors))

    def _linear(self, cut: Cut) -> tuple[float, _Terms]:
        model, voltage = self._model, self._model.states[BASE_CASE].voltage
        reach = np.abs(cut.slopes) * self._scale
        least = 0.0 if cut.limit.contingency == BASE_CASE else tuning.SLIGHT_SLOPE
        kept = reach > least * max(reach.max(), abs(cut.sign) / 10)
        variables = np.where(cut.held < 0, model.controls, voltage[cut.held])
        terms: _Terms = [(variables[kept], (cut.slopes * model.network.per_unit)[kept])]
        if cut.sign:
            terms.append(([voltage[cut.node]], [cut.sign]))
        x = cut.arguments(self._centre, self._voltage)
        return cut.offset + cut.slopes[~kept] @ x[~kept], terms
