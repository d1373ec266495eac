"""The limits near some settings, measured for many small changes at once.

The evaluator solves the base case for each, so saturation is seen as it is. The cuts tell what
follows after contingencies; those that caused the latest breaches are solved too, on a small grid.
"""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.cuts import heights
from optimizer_client.planner.judge import STATE
from optimizer_client.planner.limits import OBJECTIVE, VOLTAGES, WITH_SENSITIVITIES
from optimizer_client.planner.state import State
from orpd.network.limits import BASE_CASE, FEASIBLE_PU


class SecantModel:
    """Each of `limits` is a column of an excess. One more column has the sum of all breaches."""

    def __init__(self, state: State, settings: np.ndarray) -> None:
        self._state, self._network = state, state.limits.network
        table, terms_of = state.limits, state.relaxation.terms_of
        near = state.judge.near_in_base_case(settings)
        self._voltages = [limit for limit in near if limit.kind in VOLTAGES]
        self._flows = [limit for limit in near if limit.kind == "branch-flow"]
        plants = range(len(self._network.grid.plants.node) * (not self._network.saturate))
        self._mvar = [
            Limit(BASE_CASE, f"{side}-mvar", k) for side in ("low", "high") for k in plants
        ]
        self._ceilings = [Limit(BASE_CASE, name) for name in table.ceilings]
        counted = (cut for cut in state.cuts.pool if terms_of(cut.limit) != (np.inf, 0.0))
        self._cuts = [cut for cut in counted if cut.limit not in (OBJECTIVE, *self._ceilings)]
        self.limits = [*self._voltages, *self._flows, *self._mvar, *self._ceilings]
        self.limits += [cut.limit for cut in self._cuts]
        room, price = np.array([*map(terms_of, self.limits), (0.0, 0.0)]).T
        self.most, self.price = room + FEASIBLE_PU / 2, price * (room > 0)
        groups: dict[tuple, int] = {}
        self._group = np.array(
            [*(groups.setdefault(table.group(k), len(groups)) for k in self.limits), -1]
        )

    def solve(self, rows: np.ndarray) -> tuple[Batch, np.ndarray]:
        """The figures of each row of settings, and its excesses."""
        state, judge, grid = self._state, self._state.judge, self._network.grid
        latest = judge.breaching[: tuning.EXACT_BUSES // judge.buses]
        batch = judge.evaluate(
            rows, STATE, latest if judge.count else state.relaxation.outages, True
        )
        v, nodes = batch.bus_voltage_pu, [limit.element for limit in self._voltages]
        signs = np.array([VOLTAGES[limit.kind] for limit in self._voltages])
        bounds = np.where(signs > 0, grid.nodes.v_max[nodes], grid.nodes.v_min[nodes])
        branches = np.array([limit.element for limit in self._flows], int)
        flows = self._network.overloads(rows, v, batch.bus_angle_deg, branches)
        margins = [state.limits.margins.get(k, 0.0) for k in (*self._voltages, *self._flows)]
        q = batch.generator_mvar[:, grid.plants.control] * grid.plants.key / grid.base_mva
        columns = (
            np.c_[signs * (v[:, nodes] - bounds), flows] + margins,
            np.c_[grid.plants.q_min - q, q - grid.plants.q_max][:, : len(self._mvar)].clip(-1e3),
            *(judge.ceiling_excess(batch, limit.kind) for limit in self._ceilings),
            heights(self._cuts, rows, v),
            np.where(batch.max_violation_pu > FEASIBLE_PU / 2, batch.violation_pu, 0.0),
        )
        return batch, np.where(batch.converged[:, None], np.column_stack(columns), 0.0)

    def measure(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, with the objective and the price of the moves for figures."""
        (batch, excess), judge = self.solve(rows), self._state.judge
        moves = self._state.controls.moved(rows).sum(axis=1)
        return judge.objective.value(batch) + judge.move_price * moves, excess

    def breach(self, excess: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """`excess` may have only the columns `which`."""
        return np.maximum(excess - self.most[which], 0.0).sum(axis=-1)

    def charge(self, excess: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """What limits add to the cost: the penalty on breaches, and each group's worst excess."""
        group, price = self._group[which], self.price[which]
        charge = self._state.relaxation.penalty * self.breach(excess, which)
        if not price.any():
            return charge
        order = np.flatnonzero(price)[np.argsort(group[price > 0], kind="stable")]
        first = np.flatnonzero(np.diff(group[order], prepend=-1))
        worst = np.maximum.reduceat(excess[:, order], first, axis=1)
        return charge + worst.clip(0) @ price[order][first]

    def relief(self, settings: np.ndarray, excess: np.ndarray, priced: bool = False) -> np.ndarray:
        """How much raising each control lowers the limits that are breached, or else those with a
        priced excess. Each limit counts alike."""
        over = (self.price > 0) & (excess > 0) if priced else excess > self.most
        worst = np.flatnonzero(over[:-1])[np.argsort(-excess[:-1][over[:-1]], kind="stable")]
        asked = list(dict.fromkeys(self.limits[k] for k in worst))
        asked = [limit for limit in asked if limit.kind in WITH_SENSITIVITIES]
        found = self._state.judge.sensitivities(settings, asked[: tuning.MOST_CUTS // 4])
        slopes = np.nan_to_num(found[1])
        steps = np.abs(slopes * self._state.controls.step)
        return -(slopes / steps.max(axis=1, keepdims=True, initial=1e-12)).sum(axis=0)
