"""Guo and Zhao, J. Zhejiang Univ. Sci. A, 2006: the pooled-neighbour swarm."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.interface import choice, parameter
from optimizer_client.algorithms.swarm import Swarm


@dataclass(kw_only=True)
class Pnsia(Swarm):
    summary = "Particle swarm led by its n fittest particles (Guo and Zhao 2006)"

    c0: float = parameter(0.7298)
    c1: float = parameter(1.49618)
    c2: float = parameter(1.49618)  # each c_2,i; the reading in which they sum to it is c2 / n
    n: int = parameter(4, 1)
    leaders: str = choice("bests", "positions")

    def velocity(self) -> np.ndarray:
        places, score = (self.p, self.p_score) if self.leaders == "bests" else (self.x, self.score)
        fittest = places[score.argsort(kind="stable")[: self.n], None]
        r2 = self.task.rng.random((len(fittest), *self.x.shape))
        pooled = self.c2 / len(fittest) * (r2 * (fittest - self.x)).sum(axis=0)
        return self.c0 * self.v + self.pull(self.c1, self.p) + pooled  # eq. 9
