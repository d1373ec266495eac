"""One device's cheapest positions through the periods, by dynamic programming."""

import numpy as np


def cheapest_sequence(cost: np.ndarray, present: int, most: int, price: float = 0.0) -> np.ndarray:
    """The position for each period that minimises Σ cost[period, position] + price × operations.

    There are at most `most` operations, counted from the position `present`. A cost may be +inf.
    Of equal sequences, the one with the fewest operations is taken.
    """
    periods, positions = cost.shape
    layers = min(most, periods) + 1  # by the number of operations so far
    total = np.full((layers, positions), np.inf)
    total[0, present] = 0.0
    switched = np.zeros((periods, layers, positions), bool)
    source = np.zeros((periods, layers), int)
    for period in range(periods):
        source[period, 1:] = total[:-1].argmin(axis=1)
        by_switching = total[:-1].min(axis=1, keepdims=True) + price
        switched[period, 1:] = by_switching < total[1:]
        total[1:] = np.minimum(total[1:], by_switching)
        total += cost[period]
    if not np.isfinite(total.min()):
        return np.full(periods, present)
    layer, position = np.unravel_index(total.argmin(), total.shape)
    sequence = np.empty(periods, int)
    for period in reversed(range(periods)):
        sequence[period] = position
        if switched[period, layer, position]:
            layer, position = layer - 1, source[period, layer]
    return sequence
