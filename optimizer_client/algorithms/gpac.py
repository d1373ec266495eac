"""Vlachogiannis and Lee, IEEE Trans. Power Syst., 2006, section IV: passive congregation."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.cfpso import Cfpso
from optimizer_client.algorithms.draws import others
from optimizer_client.algorithms.interface import parameter


@dataclass(kw_only=True)
class Gpac(Cfpso):
    summary = "Particle swarm with general passive congregation (Vlachogiannis and Lee 2006)"

    c1: float = parameter(2.1)  # Table I
    c2: float = parameter(2.05)
    c3: float = parameter(1.1)
    w_max: float = parameter(0.9)
    w_min: float = parameter(0.7)

    def velocity(self) -> np.ndarray:
        conventional = super().velocity()
        size = len(self.x)
        congregator = self.x[others(self.task.rng, np.arange(size), size)[0]]  # step 4
        return conventional + self.k * self.pull(self.c3, congregator)  # eq. 21
