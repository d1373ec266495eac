"""A model's objective: the smooth terms, and stand-ins for the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from optimizer_client.inputs.objective import Objective
from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp.model import Model
from orpd.network.problem import Costs


@dataclass(frozen=True)
class ProximalTerms:
    """Extra terms on the settings u, in the objective's unit.

    price·u + Σ pull (u - centre)² + max(offsets + slopes @ u), for at most `PLANES` planes.
    """

    price: np.ndarray | float = 0.0
    pull: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0
    slopes: np.ndarray | None = None
    offsets: np.ndarray | None = None

    def pulled(self, pull: np.ndarray, centre: np.ndarray) -> "ProximalTerms":
        """With one more pull."""
        if not pull.any():
            return self
        middle = (pull * centre + self.pull * self.centre) / (pull + self.pull)
        return replace(self, pull=pull + self.pull, centre=middle)


class NlpObjective:
    def __init__(self, model: Model, objective: Objective, emphasis: float) -> None:
        """The objective is solved in `unit`: about what 0.01 pu of each term is worth."""
        network, program = model.network, model.program
        prices = network.costs or Costs()
        weight = dict(zip(objective.names, objective.weights, strict=True))
        cost = weight.pop("cost", 0.0)
        per_loss = (weight.pop("loss", 0.0) + cost * prices.per_mw) * network.grid.base_mva
        per_capacitor = cost * prices.per_mvar * network.grid.base_mva
        worth = max(per_loss, per_capacitor) + sum(weight.values())
        self.unit = 0.01 * (worth or cost * prices.per_site or 1.0) / emphasis
        self.per_site = cost * prices.per_site

        model.minimise_loss(per_loss / self.unit)
        if "voltage-deviation" in weight:
            model.minimise_deviation(weight["voltage-deviation"] / self.unit)
        if "reactive-reserve" in weight:
            model.minimise_reserve(weight["reactive-reserve"] / self.unit)
        bought = model.controls[network.is_bought]
        program.objective.add_linear(0, bought, per_capacitor / self.unit)

        self._program, self._per_pu = program, network.per_unit
        self._proximal = program.constants(np.zeros((3, len(model.controls))))
        program.objective.add(_proximal, [0], [model.controls, *self._proximal])
        if objective.outputs:
            self._add_planes(model.controls)

    def set_terms(self, proximal: ProximalTerms | None) -> None:
        """Set the extra terms for the next solve."""
        proximal, per_pu = proximal or ProximalTerms(), self._per_pu
        terms = [proximal.price * per_pu / self.unit, proximal.pull * per_pu**2 / self.unit]
        self._program.set(self._proximal, np.array([*terms, proximal.centre / per_pu]))
        if proximal.slopes is not None and proximal.offsets is not None:
            rows = np.arange(tuning.PLANES) % len(proximal.offsets)
            spare = np.arange(tuning.PLANES) >= len(
                proximal.offsets
            )  # lowered copies, which never bind
            self._program.set(self._slopes, proximal.slopes[rows] * per_pu / self.unit)
            self._program.row_low[self._planes] = proximal.offsets[rows] / self.unit - spare

    def natural_slopes(self, slopes: np.ndarray) -> np.ndarray:
        """A solve's derivatives by the controls, in the objective's unit per control's unit."""
        return slopes * self.unit / self._per_pu

    def _add_planes(self, controls: np.ndarray) -> None:
        program = self._program
        height = program.variables(-np.inf, np.inf, 0.0)
        self._slopes = program.constants(np.zeros((tuning.PLANES, len(controls))))
        self._planes = program.constraints(np.zeros(tuning.PLANES), np.inf)
        program.objective.add_linear(0, height)
        program.rows.add_linear(self._planes, height)
        program.rows.add(_descent, [self._planes[:, None]], [controls, self._slopes])


def _proximal(u: ca.SX, price: ca.SX, pull: ca.SX, centre: ca.SX) -> Sequence[ca.SX]:
    return (price * u + pull * (u - centre) ** 2,)


def _descent(u: ca.SX, slope: ca.SX) -> Sequence[ca.SX]:
    return (-slope * u,)
