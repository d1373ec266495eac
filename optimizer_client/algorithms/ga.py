"""Bhattacharyya, Goswami and Bansal, J. Electrical Systems, section 3.1: a simple GA.

The paper fixes only that crossover is between controls of one kind. The operators are the usual
ones for real-valued strings.
"""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.interface import Algorithm, Scored, Task, parameter


@dataclass(kw_only=True)
class Ga(Algorithm):
    summary = "Genetic algorithm, crossover within each kind of control (Bhattacharyya et al.)"

    population: int = parameter(20, 2)
    generations: int = parameter(500, 1)
    crossover_rate: float = parameter(0.9, 0, 1)
    blend: float = parameter(0.5)  # how far a child may lie beyond a parent, in their distance
    mutations: float = parameter(1.0)  # the mean number of mutated controls in a string
    mutation_size: float = parameter(0.1)  # at the start, as a share of the range; falls to 0

    def start(self, task: Task, first: Scored) -> None:
        self.task = task
        self.x, self.score = first.positions, first.score
        self.kind = np.unique([c.kind for c in task.problem.controls], return_inverse=True)[1]

    def ask(self) -> np.ndarray:
        pairs = (len(self.x) + 1) // 2
        children = self.crossed(self.selected(pairs), self.selected(pairs))
        return self.mutated(children[: len(self.x)])

    def tell(self, scored: Scored) -> None:
        """The children are the next generation, but the best parent replaces the worst child."""
        x, score = scored.positions, scored.score
        elite, worst = self.score.argmin(), score.argmax()
        if self.score[elite] < score.min():
            x[worst], score[worst] = self.x[elite], self.score[elite]
        self.x, self.score = x, score

    def selected(self, count: int) -> np.ndarray:
        """The winners of `count` tournaments of two."""
        a, b = self.task.rng.integers(len(self.x), size=(2, count))
        return self.x[np.where(self.score[a] <= self.score[b], a, b)]

    def crossed(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Two children a pair. Each kind of control is blended in a proportion of its own."""
        rng = self.task.rng
        share = rng.uniform(-self.blend, 1 + self.blend, (len(mothers), self.kind.max() + 1))
        share *= rng.random((len(mothers), 1)) < self.crossover_rate
        exchanged = share[:, self.kind] * (fathers - mothers)
        return np.vstack([mothers + exchanged, fathers - exchanged])

    def mutated(self, children: np.ndarray) -> np.ndarray:
        rng = self.task.rng
        hit = rng.random(children.shape) < self.mutations / children.shape[1]
        size = self.mutation_size * (1 - self.task.spent)
        return children + hit * size * rng.standard_normal(children.shape)
