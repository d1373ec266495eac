"""Lenin, Int. J. Research Granthaalayah 6(1), 2018, sections 4.3 and 4.4: the chaotic colony."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.bee_colony import Abc, Phase
from optimizer_client.algorithms.interface import Scored, Task, parameter


@dataclass(kw_only=True)
class Csabc(Abc):
    summary = "Artificial bee colony with chaotic search and a second scout (Lenin 2018)"

    limit: int = parameter(12)  # three cycles' trials; with `abc`'s default no scout ever flies
    mu: float = parameter(4.0, 0, 4)
    radius: float = parameter(0.02, 0, 1)  # R, as a share of each range
    chaotic_steps: int = parameter(2)
    scouts: int = parameter(2, 1, 2)

    def start(self, task: Task, first: Scored) -> None:
        super().start(task, first)
        self.best, self.best_score = self.x[0].copy(), np.inf

    def onlooker_phase(self, sources: np.ndarray) -> Phase:
        yield from super().onlooker_phase(sources)
        chaos = self.rng.random((len(sources), self.x.shape[1]))  # step 1
        for _ in range(self.chaotic_steps):
            chaos = self.mu * chaos * (1 - chaos)  # eq. 23
            self.select(sources, (yield self.x[sources] + self.radius * (2 * chaos - 1)))  # eq. 24

    def scout_phase(self) -> Phase:
        """The first scout flies at random, the second to the best. The better find is settled."""
        if self.score.min() < self.best_score:
            self.best, self.best_score = self.x[self.score.argmin()].copy(), self.score.min()
        if (source := self.exhausted()).size:
            first = self.rng.random((1, self.x.shape[1]))  # eq. 22
            second = self.neighbours(self.best[None], source)  # eqs. 25 and 26
            self.settle(source, (yield np.vstack([first, second])[: self.scouts]))
