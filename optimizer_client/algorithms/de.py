"""Bhattacharyya, Goswami and Bansal, J. Electrical Systems, section 3.2: DE/rand/1/bin."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.draws import others
from optimizer_client.algorithms.interface import Algorithm, Scored, Task, parameter


@dataclass(kw_only=True)
class De(Algorithm):
    summary = "Differential evolution, rand/1/bin (Bhattacharyya et al.)"

    population: int = parameter(20, 4)
    generations: int = parameter(500, 1)
    scale: float = parameter(0.5, 0, 2)
    crossover_rate: float = parameter(0.9, 0, 1)

    def start(self, task: Task, first: Scored) -> None:
        self.rng = task.rng
        self.x, self.score = first.positions, first.score

    def ask(self) -> np.ndarray:
        size, dimensions = self.x.shape
        targets = np.arange(size)
        base, a, b = self.x[others(self.rng, targets, size, 3)]
        donor = base + self.scale * (a - b)
        crossed = self.rng.random(self.x.shape) < self.crossover_rate
        crossed[targets, self.rng.integers(dimensions, size=size)] = True
        return np.where(crossed, donor, self.x)

    def tell(self, scored: Scored) -> None:
        better = scored.score < self.score
        self.x[better], self.score[better] = scored.positions[better], scored.score[better]
