"""How a model's limits differ from the network's."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optimizer_client.evaluation.limits import Limit


class Adjustment(NamedTuple):
    """Of one limit, in pu."""

    shift: float = 0.0  # outwards, so a margin is negative
    room: float = 0.0  # by so much more it may be exceeded,
    price: float = 0.0  # at this price in place of the full penalty


class Adjustments:
    def __init__(self, adjusted: Mapping[Limit, Adjustment]) -> None:
        self._by_kind: dict[tuple[int, str], dict[int, Adjustment]] = defaultdict(dict)
        for limit, adjustment in adjusted.items():
            self._by_kind[limit[:2]][limit.element] = adjustment

    def of(self, flow: int, kind: str, count: int) -> np.ndarray:
        """The three fields of `Adjustment`, each with a column per element."""
        values, listed = np.zeros((count, 3)), self._by_kind[flow, kind]
        values[list(listed)] = np.reshape(list(listed.values()), (-1, 3))
        return values.T

    def of_band(self, flow: int, quantity: str, count: int) -> np.ndarray:
        """The same for the lower limits, then for the upper ones."""
        return np.array([self.of(flow, f"{side}-{quantity}", count) for side in ("low", "high")])
