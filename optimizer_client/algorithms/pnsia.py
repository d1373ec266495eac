"""Guo and Zhao, J. Zhejiang Univ. Sci. A, 2006: the pooled-neighbour swarm."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from optimizer_client.algorithms.interface import Scored, Task, choice, parameter
from optimizer_client.algorithms.swarm import Swarm


@dataclass(kw_only=True)
class Pnsia(Swarm):
    summary = "Particle swarm led by its n fittest particles (Guo and Zhao 2006)"

    c0: float = parameter(0.7298)
    c1: float = parameter(1.49618)
    c2: float = parameter(1.49618)  # each c_2,i; the reading in which they sum to it is c2 / n
    n: int = parameter(4, 1)
    leaders: str = choice("bests", "positions")
    update: str = choice("particle", "generation")  # after each of which the leaders are chosen

    def start(self, task: Task, first: Scored) -> None:
        super().start(task, first)
        self.earlier = self._field()

    def tell(self, scored: Scored) -> None:
        self.earlier = self._field()
        super().tell(scored)

    def velocity(self) -> np.ndarray:
        fittest = self.fittest()
        r2 = self.task.rng.random((len(fittest), *self.x.shape))
        pooled = self.c2 / len(fittest) * (r2 * (fittest - self.x)).sum(axis=0)
        return self.c0 * self.v + self.pull(self.c1, self.p) + pooled  # eq. 9

    def fittest(self) -> np.ndarray:
        """Leaders × particles × coordinates.

        The pseudo-code moves each particle as soon as it is evaluated. So particle i knows this
        generation up to itself, and the one before from there on.
        """
        places, score = self._field()
        if self.update == "generation":
            return places[score.argsort(kind="stable")[: self.n], None]
        size, both = len(score), np.r_[score, self.earlier[1]].tolist()

        def best(rows: list[int], more: list[int]) -> list[int]:
            return sorted(rows + more, key=both.__getitem__)[: self.n]

        done = accumulate(([i] for i in range(size)), best)
        waiting = list(accumulate(([size + i] for i in range(size - 1, 0, -1)), best))
        rows = list(map(best, done, [*waiting[::-1], []]))
        return np.r_[places, self.earlier[0]][np.transpose(rows)]

    def _field(self) -> tuple[np.ndarray, np.ndarray]:
        """The places and the scores from which the leaders are chosen."""
        places, score = (self.p, self.p_score) if self.leaders == "bests" else (self.x, self.score)
        return places.copy(), score.copy()
