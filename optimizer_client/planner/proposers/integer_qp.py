"""Branch and bound on a few whole-numbered variables of a quadratic model, with DAQP."""

from typing import NamedTuple

import daqp
import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.solvers.nlp.reduced import Reduced

_NONE = -1e30  # for DAQP, no lower bound
_BROKEN_PU, _MOST_BROKEN = 1e-6, 20  # each broken limit is one more variable
_LEAST_CURVATURE = 1e-5  # of the largest, for DAQP needs some in every direction


class Found(NamedTuple):
    move: np.ndarray
    gain: float
    work: float


def best_move(
    model: Reduced, whole: int, low: np.ndarray, high: np.ndarray, least_gain: float
) -> Found:
    """The first `whole` variables take whole numbers. The gain is 0 if no move gains `least_gain`.

    Depth first, on the variable whose rounding costs most, and to its nearer number first.
    """
    qp = _Qp(model, low, high)
    move, start = qp.solve(np.zeros(whole), np.zeros(whole)) or (np.zeros(len(low)), 0.0)
    least, waiting = start, [(low[:whole], high[:whole], -np.inf)]
    while waiting and qp.nodes < tuning.NODES_PER_CONTROL * whole:
        lower, upper, bound = waiting.pop()
        node = qp.solve(lower, upper) if bound < least - least_gain else None
        if not node or node[1] >= least - least_gain:
            continue
        x, nearest = node[0][:whole], np.rint(node[0][:whole])
        if np.abs(x - nearest).max() < 1e-6:
            move, least = np.r_[nearest, node[0][whole:]], node[1]
            continue
        k = int((np.abs(x - nearest) * qp.stiffness[:whole]).argmax())
        below, above = upper.copy(), lower.copy()
        below[k], above[k] = np.floor(x[k]), np.ceil(x[k])
        children = [(lower, below, node[1]), (above, upper, node[1])]
        waiting += children if x[k] < nearest[k] else children[::-1]
    return Found(move, start - least, qp.work)


class _Qp:
    """The worst limits that are broken already may stay so at their price. None may get worse."""

    def __init__(self, model: Reduced, low: np.ndarray, high: np.ndarray) -> None:
        rows, room, size = _near_limits(model, np.maximum(-low, high))
        broken = np.argsort(room * size, kind="stable")[:_MOST_BROKEN]
        broken = broken[(room * size)[broken] < -_BROKEN_PU]
        excess, limit = np.zeros((len(room), len(broken))), np.maximum(room, 0.0)
        excess[broken, np.arange(len(broken))], limit[broken] = -1.0, room[broken]
        self._low = np.r_[low, np.zeros(len(broken)), np.full(len(room), _NONE)]
        self._high = np.r_[high, -room[broken], limit]
        curvature = _convex(model.curvature, len(broken))
        self.stiffness, self._scale = np.sqrt(np.diag(curvature)), 1 / np.diag(curvature).mean()
        slopes = np.r_[model.slopes, model.price * size[broken]]
        self._solver, self._count, self.nodes = daqp.Model(), len(low), 0
        objective = curvature * self._scale, slopes * self._scale
        self._solver.setup(*objective, np.hstack((rows, excess)), self._high, self._low)
        self._node_work = 6 + len(curvature) * len(room) / 500  # as measured

    @property
    def work(self) -> float:
        return (15 + self.nodes) * self._node_work  # with the set-up

    def solve(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, float] | None:
        """With these bounds on the first variables. Equal ones would stay equations for good."""
        self.nodes += 1
        self._low[: len(low)], self._high[: len(high)] = low - 1e-8, high + 1e-8
        self._solver.update(bupper=self._high, blower=self._low)
        x, value, ending, _ = self._solver.solve()
        return (x[: self._count], value / self._scale) if ending > 0 else None


def _near_limits(model: Reduced, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their rows and rooms, each divided by the row's size; and those sizes."""
    size = np.linalg.norm(model.rows, axis=1)
    near = model.room < np.minimum(np.abs(model.rows) @ reach, tuning.MODEL_REACH * size)
    near &= size > _BROKEN_PU / 10
    return model.rows[near] / size[near, None], model.room[near] / size[near], size[near]


def _convex(curvature: np.ndarray, more: int) -> np.ndarray:
    """Positive definite, with so many more variables."""
    values, vectors = np.linalg.eigh(curvature)
    largest, count = max(values.max(), 1e-9), len(values)
    convex = np.eye(count + more) * largest
    convex[:count, :count] = (vectors * values.clip(_LEAST_CURVATURE * largest)) @ vectors.T
    return convex
