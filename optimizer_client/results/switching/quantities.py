"""Every quantity that has a limit in the base case, as one vector in per unit."""

import numpy as np

from optimizer_client.evaluation.inspection import Violation
from orpd.network.grid import add_up
from orpd.network.problem import DispatchProblem

_RATING_UNITS = ("MVA", "MVA at 1 pu", "MW")  # in the order of `Rating`
_NOTABLE_VOLTAGE_PU, _NOTABLE_POWER_PU = 0.005, 0.05  # excesses that weigh alike
_NO_LOAD_BUS = 1e12  # in place of an infinite eigenvalue


class Quantities:
    """Voltages, the plants' MVAr, the slacks' MW, any eigenvalue, and a flow for each rating."""

    def __init__(self, model: DispatchProblem) -> None:
        self._model, self._grid = model, model.grid
        nodes, plants, ratings = self._grid.nodes, self._grid.plants, self._grid.branches.ratings
        self._slacks = np.flatnonzero(np.isfinite(model.p_limits).any(axis=0))
        self._rated = np.nonzero(np.isfinite(ratings))
        p_min, p_max = model.p_limits[:, self._slacks]
        floor = np.array([model.min_eigenvalue] if model.min_eigenvalue else [])
        lows = nodes.v_min, plants.q_min, p_min, floor
        self.low = np.r_[*lows, np.full(len(self._rated[0]), -np.inf)]
        self.high = np.r_[nodes.v_max, plants.q_max, p_max, floor + np.inf, ratings[self._rated]]
        self._starts = np.cumsum([0, *map(len, lows)])
        is_voltage = np.arange(len(self.low)) < self._grid.size
        self.notable = np.where(is_voltage, _NOTABLE_VOLTAGE_PU, _NOTABLE_POWER_PU)
        self.notable[slice(*self._starts[-2:])] = _NOTABLE_VOLTAGE_PU * floor

    def measure(
        self, settings: np.ndarray, voltage: np.ndarray, eigenvalue: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vector, and the reactive power that passes through each branch.

        `eigenvalue` is empty unless it has a floor.
        """
        grid, branches = self._grid, self._grid.branches
        flows = branches.flows(branches.admittances(self._model.ratios(settings)), voltage)
        leaving = add_up(np.r_[branches.from_node, branches.to_node], flows.ravel(), grid.size)
        magnitude = np.abs(voltage)
        drawn = magnitude**2 * np.conj(self._model.shunts(settings)) + grid.nodes.load
        given = (leaving + drawn)[grid.plants.node]
        carried = branches.rated_flows(flows, voltage)[self._rated]
        known = np.nan_to_num(eigenvalue, posinf=_NO_LOAD_BUS)
        values = np.concatenate([magnitude, given.imag, given.real[self._slacks], known, carried])
        return values, (flows[0].imag - flows[1].imag) / 2

    def limit_of(self, index: np.ndarray) -> np.ndarray:
        """A number that is the same for all the ratings of one branch."""
        first = self._starts[-1]
        return np.r_[:first, first + self._rated[0]][index]

    def violation(self, index: int, value: float) -> Violation:
        limit = float(self.low[index] if value < self.low[index] else self.high[index])
        kind, element, name, unit = self._describe(index)
        scale = 1.0 if unit == "pu" else self._grid.base_mva
        return Violation(
            kind, element, name, value * scale, limit * scale, unit, abs(value - limit)
        )

    def _describe(self, index: int) -> tuple[str, str, str, str]:
        grid, part = self._grid, int(np.searchsorted(self._starts, index, "right")) - 1
        place = index - self._starts[part]
        if part == 3:
            return "eigenvalue", "", "", "pu"
        if part == 4:
            branch, _, rating = (axis[place] for axis in self._rated)
            name = grid.case.branches.name[grid.topology.branch_rows[branch]]
            return "branch-flow", grid.branches.id[branch], name, _RATING_UNITS[rating]
        kind, unit = (("voltage", "pu"), ("reactive-power", "MVAr"), ("slack-power", "MW"))[part]
        node = place if part == 0 else grid.plants.node[self._slacks[place] if part == 2 else place]
        return kind, str(grid.nodes.id[node]), grid.case.buses.name[grid.topology.lead[node]], unit
