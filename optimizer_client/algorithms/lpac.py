"""Vlachogiannis and Lee, IEEE Trans. Power Syst., 2006, section IV: local passive congregation."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.gpac import Gpac
from optimizer_client.algorithms.interface import parameter


@dataclass(kw_only=True)
class Lpac(Gpac):
    summary = "Particle swarm with local passive congregation (Vlachogiannis and Lee 2006)"

    population: int = parameter(30, 2, 5000)  # it compares every pair
    c1: float = parameter(2.1)  # Table I
    c2: float = parameter(2.1)
    c3: float = parameter(2.0)
    w_max: float = parameter(0.9)
    w_min: float = parameter(0.1)

    def leader(self) -> np.ndarray:
        """Steps 2 and 3: the nearest better particle. One that has none follows the global best."""
        from scipy.spatial.distance import cdist

        better = self.score < self.score[:, None]
        nearest = np.where(better, cdist(self.x, self.x), np.inf).argmin(axis=1)
        return np.where(better.any(axis=1, keepdims=True), self.x[nearest], self.g)
