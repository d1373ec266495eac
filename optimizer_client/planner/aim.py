"""What a proposal sets out to do about the limits that have room."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner.limits import COLLAPSE, OBJECTIVE, Group, Limits

_FIRST = 30.0  # times the penalty on a breach


@dataclass(frozen=True)
class Aim:
    """By default each excess has the price that it has in the merit."""

    insist: bool = False  # on meeting every limit: none has room
    cures: tuple[tuple[int, float], ...] = ()  # collapses, each with a price on the share it lacks
    first: Group | None = None  # a limit to meet even if others are breached for it
    collapsed: frozenset[int] = frozenset()  # under the plan; any other must keep its solution

    @property
    def given_up(self) -> frozenset[int]:
        return self.collapsed - dict(self.cures).keys()

    def terms(self, limits: Limits, limit: Limit, penalty: float) -> tuple[float, float]:
        """The room of a limit, and the price of the excess within it."""
        if limit == OBJECTIVE:
            return np.inf, 1.0
        if (group := limits.group(limit)) == self.first:
            return np.inf, _FIRST * penalty
        if limit.contingency in self.given_up:
            return np.inf, 0.0
        if limit.kind == COLLAPSE:
            price = dict(self.cures).get(limit.contingency, 0.0)
            return np.inf if price else 0.0, price
        if self.insist and limit.kind not in limits.ceilings:
            return 0.0, 0.0
        return limits.room(limit), limits.price(group)
