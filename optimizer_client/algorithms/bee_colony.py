"""Lenin, Int. J. Research Granthaalayah 6(1), 2018, section 4.1: the artificial bee colony."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.draws import others
from optimizer_client.algorithms.interface import Algorithm, Scored, Task, parameter
from optimizer_client.search.ranking import on_one_scale

# A phase yields the positions that its bees fly to, and is sent their evaluation.
Phase = Generator[np.ndarray, Scored, None]


@dataclass(kw_only=True)
class Abc(Algorithm):
    """Half of the population is employed, one bee to a food source `x`; the rest are onlookers."""

    summary = "Artificial bee colony (Lenin 2018)"

    population: int = parameter(50, 4)
    limit: int = parameter(0)  # failed trials before a source is abandoned; 0: sources × controls

    def sample(self, task: Task) -> np.ndarray:
        return task.rng.random((self.population // 2, task.dimensions))  # eq. 17

    def start(self, task: Task, first: Scored) -> None:
        self.rng = task.rng
        self.x, self.score = first.positions, first.score
        self.trials = np.zeros(len(self.x), int)
        self._phases = self._cycles()
        self._answer: Scored | None = None

    def ask(self) -> np.ndarray:
        return self._phases.send(self._answer) if self._answer else next(self._phases)

    def tell(self, scored: Scored) -> None:
        self._answer = scored

    def _cycles(self) -> Phase:
        while True:
            yield from self.employed_phase()
            yield from self.onlooker_phase(self.recruited())
            yield from self.scout_phase()

    def employed_phase(self) -> Phase:
        sources = np.arange(len(self.x))
        self.select(sources, (yield self.neighbours(self.x, sources)))  # eq. 18

    def onlooker_phase(self, sources: np.ndarray) -> Phase:
        self.select(sources, (yield self.neighbours(self.x[sources], sources)))  # eq. 21

    def scout_phase(self) -> Phase:
        if (source := self.exhausted()).size:
            self.settle(source, (yield self.rng.random((1, self.x.shape[1]))))  # eq. 22

    def neighbours(self, centres: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Move one coordinate of each centre by Φ times its distance from another source."""
        rows = np.arange(len(sources))
        k = others(self.rng, sources, len(self.x))[0]
        i = self.rng.integers(self.x.shape[1], size=len(sources))
        moved = centres.copy()
        moved[rows, i] += self.rng.uniform(-1, 1, len(sources)) * (centres[rows, i] - self.x[k, i])
        return moved

    def probabilities(self) -> np.ndarray:
        f = on_one_scale(self.score)
        fitness = np.where(f > 0, 1 / (1 + np.abs(f)), 1 + np.abs(f))  # eq. 19
        return fitness / fitness.sum()  # eq. 20

    def recruited(self) -> np.ndarray:
        """The source that each onlooker picks."""
        return self.rng.choice(len(self.x), self.population - len(self.x), p=self.probabilities())

    def select(self, sources: np.ndarray, found: Scored) -> None:
        """Greedy selection. Of several bees at one source, the one that found the best counts."""
        self.trials += np.bincount(sources, minlength=len(self.x))
        order = found.score.argsort(kind="stable")
        visited, first = np.unique(sources[order], return_index=True)
        better = found.score[order[first]] < self.score[visited]
        gained, bees = visited[better], order[first][better]
        self.x[gained], self.score[gained] = found.positions[bees], found.score[bees]
        self.trials[gained] = 0

    def exhausted(self) -> np.ndarray:
        """The most tried source, if it is past the limit."""
        most_tried = self.trials.argmax(axis=0, keepdims=True)
        return most_tried[self.trials[most_tried] > (self.limit or self.x.size)]

    def settle(self, source: np.ndarray, found: Scored) -> None:
        scout = found.score.argmin()
        self.x[source], self.score[source] = found.positions[scout], found.score[scout]
        self.trials[source] = 0
