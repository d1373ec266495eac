"""Random choices that several algorithms make, for a whole population at once."""

import numpy as np


def others(rng: np.random.Generator, own: np.ndarray, size: int, count: int = 1) -> np.ndarray:
    """For each index in `own`, `count` different other indices below `size`; one row per draw."""
    taken = own[None]
    for drawn in range(1, count + 1):
        index = rng.integers(size - drawn, size=len(own))
        for skipped in np.sort(taken, axis=0):
            index += index >= skipped
        taken = np.vstack([taken, index])
    return taken[1:]
