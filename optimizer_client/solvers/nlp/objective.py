"""A model's objective: its smooth terms, and a proximal term."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.inputs.objective import Objective
from optimizer_client.solvers.nlp.model import Model
from optimizer_client.solvers.nlp.program import proximal
from orpd.network.problem import Costs, DispatchProblem


@dataclass(frozen=True)
class ProximalTerms:
    """price·u + Σ weight (u - centre)² on the settings u, in the objective's unit."""

    price: np.ndarray | float = 0.0
    weight: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0

    def plus(self, weight: np.ndarray, centre: np.ndarray) -> "ProximalTerms":
        """With one more quadratic term."""
        total = weight + self.weight
        middle = (weight * centre + self.weight * self.centre) / np.where(total > 0, total, 1.0)
        return replace(self, weight=total, centre=middle)


def unit_of(network: DispatchProblem, objective: Objective) -> float:
    """About what 0.01 pu of each term is worth: for the loss on a base of 100 MVA, 1 MW."""
    per_loss, per_capacitor, per_site, others = _weights(network, objective)
    return 0.01 * (max(per_loss, per_capacitor) + sum(others.values()) or per_site or 1.0)


def site_charge(network: DispatchProblem, objective: Objective) -> float:
    """What the objective adds for each new capacitor. The model cannot see it."""
    return _weights(network, objective)[2]


def _weights(
    network: DispatchProblem, objective: Objective
) -> tuple[float, float, float, dict[str, float]]:
    """Of a pu of loss, a pu of new capacitors and a site; and of the other terms, by name."""
    prices, base_mva = network.costs or Costs(), network.grid.base_mva
    weight = dict(zip(objective.names, objective.weights, strict=True))
    cost = weight.pop("cost", 0.0)
    per_loss = (weight.pop("loss", 0.0) + cost * prices.per_mw) * base_mva
    return per_loss, cost * prices.per_mvar * base_mva, cost * prices.per_site, weight


class NlpObjective:
    def __init__(self, model: Model, objective: Objective, unit: float) -> None:
        """The program counts in `unit`. Stability and the L-index are left to the caller."""
        network, program = model.network, model.program
        per_loss, per_capacitor, _, weight = _weights(network, objective)
        model.minimise_loss(per_loss / unit)
        if "voltage-deviation" in weight:
            model.minimise_deviation(weight["voltage-deviation"] / unit)
        if "reactive-reserve" in weight:
            model.minimise_reserve(weight["reactive-reserve"] / unit)
        program.objective.add_linear(0, model.controls[network.is_bought], per_capacitor / unit)

        self._program, self._per_pu, self._unit = program, network.per_unit, unit
        self.proximal = program.constants(np.zeros((3, len(model.controls))))
        program.objective.add(proximal, [0], [model.controls, *self.proximal])

    def set_terms(self, terms: ProximalTerms) -> None:
        """For the next solve."""
        per_pu, unit = self._per_pu, self._unit
        scaled = terms.price * per_pu / unit, terms.weight * per_pu**2 / unit, terms.centre / per_pu
        self._program.set(self.proximal, np.array(scaled))
