"""A model's objective: the terms that Ipopt can take, and stand-ins for those that it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from optimizer_client.objective import Objective
from optimizer_client.solvers.model import Model

PLANES = 16


@dataclass(frozen=True)
class Bias:
    """Extra terms on the settings u, in the objective's unit.

    price·u + Σ pull (u - centre)² + max(offsets + slopes @ u), for at most `PLANES` planes.
    """

    price: np.ndarray | float = 0.0
    pull: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0
    slopes: np.ndarray | None = None
    offsets: np.ndarray | None = None


class Aim:
    def __init__(self, model: Model, objective: Objective, emphasis: float) -> None:
        """Ipopt sees the objective divided by `unit`: about what 0.01 pu of each term is worth."""
        network, program = model.network, model.program
        weight = dict(zip(objective.names, objective.weights, strict=True))
        cost = weight.pop("cost", 0.0)
        per_loss = (weight.pop("loss", 0.0) + cost * network.prices.per_mw) * network.base_mva
        per_capacitor = cost * network.prices.per_mvar * network.base_mva
        worth = max(per_loss, per_capacitor) + sum(weight.values())
        self.unit = 0.01 * (worth or cost * network.prices.per_site or 1.0) / emphasis
        self.per_site = cost * network.prices.per_site

        model.minimise_loss(per_loss / self.unit)
        if "voltage-deviation" in weight:
            model.minimise_deviation(weight["voltage-deviation"] / self.unit)
        bought = model.controls[network.controls.is_capacitor]
        program.objective.add_linear(0, bought, per_capacitor / self.unit)

        self._program, self._per_pu = program, network.controls.unit
        self._bias = program.constants(np.zeros((3, len(model.controls))))
        program.objective.add(_leaning, [0], [model.controls, *self._bias])
        if objective.outputs:
            self._add_planes(model.controls)

    def lean(self, bias: Bias | None) -> None:
        """Set the extra terms for the next solve."""
        bias, per_pu = bias or Bias(), self._per_pu
        terms = [bias.price * per_pu / self.unit, bias.pull * per_pu**2 / self.unit]
        self._set(self._bias, np.array([*terms, bias.centre / per_pu]))
        if bias.slopes is not None and bias.offsets is not None:
            rows = np.arange(PLANES) % len(bias.offsets)
            spare = np.arange(PLANES) >= len(bias.offsets)  # lowered copies, which never bind
            self._set(self._slopes, bias.slopes[rows] * per_pu / self.unit)
            self._program.row_low[self._planes] = bias.offsets[rows] / self.unit - spare

    def natural_slopes(self, slopes: np.ndarray) -> np.ndarray:
        """Ipopt's derivatives by the controls, in the objective's unit per control's unit."""
        return slopes * self.unit / self._per_pu

    def _add_planes(self, controls: np.ndarray) -> None:
        program = self._program
        height = program.variables(-np.inf, np.inf, 0.0)
        self._slopes = program.constants(np.zeros((PLANES, len(controls))))
        self._planes = program.constraints(np.zeros(PLANES), np.inf)
        program.objective.add_linear(0, height)
        program.rows.add_linear(self._planes, height)
        program.rows.add(_descent, [self._planes[:, None]], [controls, self._slopes])

    def _set(self, constants: np.ndarray, values: np.ndarray) -> None:
        self._program.low[constants] = self._program.high[constants] = values


def _leaning(u: ca.SX, price: ca.SX, pull: ca.SX, centre: ca.SX) -> Sequence[ca.SX]:
    return (price * u + pull * (u - centre) ** 2,)


def _descent(u: ca.SX, slope: ca.SX) -> Sequence[ca.SX]:
    return (-slope * u,)
