"""Bhattacharyya, Goswami and Bansal, J. Electrical Systems, section 2.2."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.interface import choice, parameter
from optimizer_client.algorithms.swarm import Swarm


@dataclass(kw_only=True)
class Pso(Swarm):
    summary = "Particle swarm with falling inertia (Bhattacharyya et al.)"

    population: int = parameter(20, 2)
    generations: int = parameter(500, 1)
    c1: float = parameter(2.0)
    c2: float = parameter(2.0)
    w_max: float = parameter(0.9)
    w_min: float = parameter(0.4)
    pbest: str = choice("own", "generation")  # as in eq. 10; or as in the text below it

    def velocity(self) -> np.ndarray:
        w = self.inertia(self.w_max, self.w_min)  # eq. 11
        pbest = self.p if self.pbest == "own" else self.x[self.score.argmin()]
        return w * self.v + self.pull(self.c1, pbest) + self.pull(self.c2, self.g)  # eq. 10
