"""What all particle swarms share: positions, velocities and personal bests."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optimizer_client.algorithms.interface import Algorithm, Scored, Task


@dataclass(kw_only=True)
class Swarm(Algorithm):
    """A subclass gives the velocity rule. `x` and `v` have a row per particle; `p` is its best."""

    rebound: ClassVar[float] = 0.0  # what multiplies the velocity of a coordinate at a bound

    def start(self, task: Task, first: Scored) -> None:
        self.task = task
        self.x, self.score = first.positions, first.score
        self.p, self.p_score = self.x.copy(), self.score.copy()
        self.v = task.rng.uniform(-self.v_max, self.v_max, self.x.shape)

    @property
    def v_max(self) -> float:
        """The greatest speed along a coordinate, as a share of its range."""
        return 1.0

    @abstractmethod
    def velocity(self) -> np.ndarray:
        """The next velocities, before any limit."""

    def ask(self) -> np.ndarray:
        self.v = self.velocity().clip(-self.v_max, self.v_max)
        positions = self.x + self.v
        self.v[(positions < 0) | (positions > 1)] *= self.rebound
        return positions

    def tell(self, scored: Scored) -> None:
        self.x = scored.positions
        # A particle with no power-flow solution keeps its previous achievement.
        self.score = np.where(scored.score < np.inf, scored.score, self.score)
        better = scored.score < self.p_score
        np.copyto(self.p, self.x, where=better[:, None])
        np.copyto(self.p_score, scored.score, where=better)

    @property
    def g(self) -> np.ndarray:
        """The best position that any particle has had."""
        return self.p[self.p_score.argmin()]

    def pull(self, c: float, target: np.ndarray) -> np.ndarray:
        """c · rand · (target − x), with a fresh random number for each coordinate."""
        return c * self.task.rng.random(self.x.shape) * (target - self.x)

    def inertia(self, w_max: float, w_min: float) -> float:
        """Falls linearly over the budget: Bhattacharyya, eq. 11; Vlachogiannis, eq. 19."""
        return w_max - (w_max - w_min) * self.task.spent
