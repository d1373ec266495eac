"""What the solves so far say of a period's cost at other positions: the highest of their tangents.

The cost is the loss plus a high price on each broken limit, so the tangent from positions that
broke one is a wall that keeps later plans away from them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Cut(NamedTuple):
    at: np.ndarray  # a value for each device
    cost_mw: float
    slopes: np.ndarray


class CostModel:
    """Of all periods, around a plan whose devices can be moved one at a time."""

    def __init__(
        self, cuts: Sequence[Sequence[Cut]], plan: np.ndarray, cost_mw: np.ndarray
    ) -> None:
        """The cost is not convex: a tangent above the plan's true cost is put as far below it."""
        self.plan = plan.copy()
        shape = (len(plan), max(map(len, cuts)) + 1)
        self._heights, self._slopes = np.full(shape, -np.inf), np.zeros((*shape, plan.shape[1]))
        for period, known in enumerate(cuts):
            self._heights[period, 0] = cost_mw[period]  # all that a period with no cuts has
            for k, cut in enumerate(known):
                error = cut.cost_mw + cut.slopes @ (plan[period] - cut.at) - cost_mw[period]
                self._heights[period, k] = cost_mw[period] - abs(error)
                self._slopes[period, k] = cut.slopes

    def cost_mw(self, device: int, values: np.ndarray) -> np.ndarray:
        """By period and value, if only this device moves. `values` has one row, or one a period."""
        moves = values - self.plan[:, [device]]
        return (self._heights[..., None] + self._slopes[..., [device]] * moves[:, None]).max(axis=1)

    def move(self, device: int, values: np.ndarray) -> None:
        self._heights += self._slopes[..., device] * (values - self.plan[:, device])[:, None]
        self.plan[:, device] = values
