"""The dominant eigenvalue of Arnoldi's small Hessenberg matrix H, in the lanes.

Hyman's recurrence gives H's characteristic polynomial and an eigenvector. Newton's method, started
outside the spectrum, reaches the outermost root in ever shorter steps if the roots near it are
real. A step that grows betrays a complex pair, and the lane then gets no answer.
"""

import numpy as np

from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import (
    Lanes,
    Mask,
    anywhere,
    larger,
    load,
    load_pair,
    splat,
    sqrt,
    store_pair,
    where,
)
from pf_server.kernel.layout import KRYLOV_STEPS, Krylov

ROOT_TOLERANCE = 1e-10
MAX_ROOT_STEPS = 200


@inline
def at(row: int, column: int) -> int:
    return row * KRYLOV_STEPS + column


@step
def dominant_ritz_pair(krylov: Krylov, size: int, wanted: Mask) -> tuple[Lanes, Lanes]:
    """The eigenvalue largest in size, or NaN; and the last entry of its unit eigenvector."""
    radius = 1.001 * _largest_row_sum(krylov.hessenberg, size)
    top = _outermost_root(krylov, size, radius, splat(0.0), wanted)
    bottom = _outermost_root(krylov, size, -radius, abs(top), wanted)
    value = where(abs(bottom) <= abs(top), top, bottom + 0.0 * top)
    _newton_step(krylov, size, value)
    length = splat(0.0)
    for i in range(size):
        entry = load_pair(krylov.ritz, i)[0]
        length += entry * entry
    return value, 1.0 / sqrt(length)


@inline
def _largest_row_sum(hessenberg: np.ndarray, size: int) -> Lanes:
    largest = splat(0.0)
    for i in range(size):
        total = splat(0.0)
        for j in range(max(i - 1, 0), size):
            total += abs(load(hessenberg, at(i, j)))
        largest = larger(largest, total)
    return largest


@step
def _outermost_root(krylov: Krylov, size: int, x: Lanes, floor: Lanes, active: Mask) -> Lanes:
    """The first root on the way from x to zero; 0 if none is larger in size than `floor`."""
    side, previous = where(x > 0.0, 1.0, -1.0), splat(np.inf)
    root = splat(np.nan)
    for _ in range(MAX_ROOT_STEPS):
        inward = side * _newton_step(krylov, size, x)
        x -= side * inward
        arrived = abs(inward) <= ROOT_TOLERANCE * abs(x)
        regular = (inward > 0.0) & (inward <= previous)
        passed = regular & (side * x <= floor)
        root = where(active & passed, 0.0, where(active & arrived, x, root))
        active &= regular & ~arrived & ~passed
        previous = inward
        if not anywhere(active):
            break
    return root


@inline
def _newton_step(krylov: Krylov, size: int, x: Lanes) -> Lanes:
    """p(x) / p'(x). Solves rows size - 1 to 1 of (x - H) y = 0 upwards; row 0 leaves p(x)."""
    h = krylov.hessenberg
    y, slope = splat(1.0), splat(0.0)
    for i in range(size - 1, -1, -1):
        store_pair(krylov.ritz, i, (y, slope))
        scale = 1.0 / load(h, at(i, i - 1)) if i else splat(1.0)
        total = total_slope = splat(0.0)
        for j in range(size - 1, i - 1, -1):
            entry = load_pair(krylov.ritz, j)
            total += load(h, at(i, j)) * entry[0]
            total_slope += load(h, at(i, j)) * entry[1]
        y, slope = (x * y - total) * scale, (y + x * slope - total_slope) * scale
    return y / slope
