"""An algorithm of your own: the cross-entropy method.

orpd optimize guo2006-ieee30 --algorithm examples/own_algorithm.py:CrossEntropy --set elite=0.2
orpd study guo2006-ieee30 --algorithms de,examples/own_algorithm.py:CrossEntropy
python examples/own_algorithm.py
"""

from dataclasses import dataclass

import numpy as np

from optimizer_client import connect, optimize
from optimizer_client.algorithms import Algorithm, Scored, Task


@dataclass
class CrossEntropy(Algorithm):
    """Draws from a Gaussian, which it moves toward the best of each population."""

    elite: float = 0.3  # the share of a population that the Gaussian is fitted to
    learning_rate: float = 0.2

    def start(self, task: Task, first: Scored) -> None:
        self.rng = task.rng
        self.mean = first.positions[first.score.argmin()]
        self.covariance = np.eye(task.dimensions) / 12

    def ask(self) -> np.ndarray:
        return self.rng.multivariate_normal(self.mean, self.covariance, self.population)

    def tell(self, scored: Scored) -> None:
        count = max(2, round(self.elite * self.population))
        steps = scored.positions[scored.score.argsort()[:count]] - self.mean
        self.covariance += self.learning_rate * (steps.T @ steps / count - self.covariance)
        self.mean = self.mean + steps.mean(axis=0)


if __name__ == "__main__":
    with connect() as evaluator:
        result = optimize(evaluator.load("guo2006-ieee30"), CrossEntropy)
    print(f"loss {result.loss_mw:.4f} MW, feasible: {result.feasible}")
