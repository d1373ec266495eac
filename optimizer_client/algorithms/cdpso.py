"""Lenin, Int. J. Research Granthaalayah 6(6), 2018, section 5: the crowding-distance swarm."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.algorithms.interface import Scored, Task, choice, parameter
from optimizer_client.algorithms.swarm import Swarm

_FAR = 1e100  # stands for a figure that is not finite


@dataclass(frozen=True)
class Points:
    """Evaluated candidates, one to a row."""

    positions: np.ndarray
    settings: np.ndarray
    f: np.ndarray  # a column per objective
    violation_pu: np.ndarray  # C(W), in place of eq. 28; 0 if feasible

    def __getitem__(self, rows: np.ndarray) -> "Points":
        return Points(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*map(np.concatenate, pairs))

    def excess(self, eta: float) -> np.ndarray:
        """The violation that counts under the threshold η."""
        return np.where(self.violation_pu > eta, self.violation_pu, 0.0)


@dataclass(kw_only=True)
class Cdpso(Swarm):
    summary = "Particle swarm for a Pareto front, spread by crowding distance (Lenin 2018)"
    rebound = -1.0  # step 2.2

    constraints: str = choice("feasibility")
    c1: float = parameter(1.5)
    c2: float = parameter(1.5)
    w_max: float = parameter(0.4)
    w_min: float = parameter(0.1)
    archive_size: int = parameter(100, 2)
    threshold_pu: float = parameter(0.01)  # η_0

    def start(self, task: Task, first: Scored) -> None:
        super().start(task, first)
        self.bests = self._points(first)
        self.elite = self.archived(self.bests)

    @property
    def eta(self) -> float:
        return self.threshold_pu * max(1 - 5 * self.task.spent / 4, 0.0)  # eq. 27

    def velocity(self) -> np.ndarray:
        picks = self.task.rng.integers(len(self.elite.f), size=len(self.x))  # step 2.1
        leaders = self.elite.positions[picks]
        w = self.inertia(self.w_max, self.w_min)
        return w * self.v + self.pull(self.c1, self.p) + self.pull(self.c2, leaders)  # eq. 24

    def tell(self, scored: Scored) -> None:
        self.x = scored.positions
        new, size = self._points(scored), len(self.x)
        self.elite = self.archived(self.elite + new)  # step 3
        undecided = ~dominates(self.bests, new, self.eta) & (self.task.rng.random(size) < 0.5)
        replaced = dominates(new, self.bests, self.eta) | undecided  # step 4
        self.bests = (self.bests + new)[np.arange(size) + size * replaced]
        self.p = self.bests.positions

    def archive(self) -> np.ndarray:
        return self.elite.settings

    def archived(self, points: Points) -> Points:
        """Those that nothing dominates; if too many, less a random choice of the most crowded."""
        import moocore

        excess = points.excess(self.eta)
        points = points[excess == excess.min()]
        points = points[moocore.is_nondominated(points.f)]
        surplus = len(points.f) - self.archive_size
        if surplus <= 0:
            return points
        order = crowding_distance(points.f).argsort(kind="stable")  # step 3.1
        crowded = order[: surplus + self.archive_size // 10]
        dropped = self.task.rng.choice(crowded, surplus, replace=False)  # step 3.2
        return points[np.setdiff1d(order, dropped)]

    def _points(self, scored: Scored) -> Points:
        objective, batch = self.task.objective, scored.batch
        f = objective.terms(batch) if objective.pareto else objective.value(batch)[:, None]
        f = np.nan_to_num(f, nan=_FAR, posinf=_FAR, neginf=-_FAR)
        violation = np.where(batch.feasible, 0.0, batch.violation_pu)
        return Points(scored.positions, scored.settings, f, violation)


def dominates(a: Points, b: Points, eta: float) -> np.ndarray:
    """Row by row: less violation beyond the threshold, or as much and Pareto dominance."""
    pareto = (a.f <= b.f).all(axis=1) & (a.f < b.f).any(axis=1)
    return np.where(a.excess(eta) == b.excess(eta), pareto, a.excess(eta) < b.excess(eta))


def crowding_distance(f: np.ndarray) -> np.ndarray:
    """Eq. 26. The ends of the front in each objective are infinitely far from a neighbour."""
    order = f.argsort(axis=0, kind="stable")
    ordered = np.take_along_axis(f, order, axis=0)
    span = ordered[-1] - ordered[0]
    gaps = np.full(f.shape, np.inf)
    gaps[1:-1] = (ordered[2:] - ordered[:-2]) / np.where(span > 0, span, 1.0)
    return np.take_along_axis(gaps, order.argsort(axis=0), axis=0).sum(axis=1)
