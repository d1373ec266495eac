"""The best of all orders of a few actions, from the state of every subset of them."""

import numpy as np

from optimizer_client.results.switching.states import States


def best_order(states: States) -> np.ndarray:
    """The shortest path from none done to all, where a subset is the bits of its number."""
    actions, subsets = range(states.count), np.arange(1 << states.count)
    masks = (subsets[:, None] >> np.array(actions) & 1).astype(bool)
    paths: list[tuple[float, tuple[int, ...]]] = []
    for subset, state in enumerate(states.solve(masks)):
        ways = ((paths[subset ^ 1 << k], k) for k in actions if subset >> k & 1)
        total, order = min(((t, (*o, k)) for (t, o), k in ways), default=(0.0, ()))
        paths.append((total + states.badness(state), order))
    return np.array(paths[-1][1])
