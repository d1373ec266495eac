"""Bounds on many values at once."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Interval:
    """Closed intervals, one for each entry. An end may be infinite."""

    low: np.ndarray
    high: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Interval":
        return Interval(self.low[which], self.high[which])

    def held(self, which: np.ndarray, values: np.ndarray | float) -> "Interval":
        """These intervals, with those in the mask `which` shrunk to their entry of `values`."""
        return Interval(np.where(which, values, self.low), np.where(which, values, self.high))

    def clip(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, self.low, self.high)

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    def including(self, values: np.ndarray) -> "Interval":
        return Interval(np.minimum(self.low, values), np.maximum(self.high, values))

    def where(self, which: np.ndarray, other: "Interval") -> "Interval":
        """These intervals, with those in the mask `which` taken from `other`."""
        return Interval(
            np.where(which, other.low, self.low), np.where(which, other.high, self.high)
        )
