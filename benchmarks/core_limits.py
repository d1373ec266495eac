"""What one core can do at most: multiply-adds in the kernel's vectors, and bytes read."""

import time
from collections.abc import Callable

import numba
import numpy as np

from pf_server.kernel.lanes import WIDTH, like, load, load_block, store

_ROUNDS = 200_000
_CHAINS = 12  # independent sums, enough to hide the latency on every current core


@numba.njit
def _multiply_add(values: np.ndarray, rounds: int) -> None:
    a, b, c, d = load_block(values, 0)
    e, f, g, h = load_block(values, 1)
    i, j, k, m = load_block(values, 2)
    x, y = load(values, 12), load(values, 13)
    for _ in range(rounds):
        a, b, c, d = a * x + y, b * x + y, c * x + y, d * x + y
        e, f, g, h = e * x + y, f * x + y, g * x + y, h * x + y
        i, j, k, m = i * x + y, j * x + y, k * x + y, m * x + y
    store(values, 14, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit
def _read(values: np.ndarray, rounds: int) -> None:
    a = b = c = d = like(values, 0.0)
    for _ in range(rounds):
        for block in range(len(values) // (4 * WIDTH)):
            p, q, r, s = load_block(values, block)
            a, b, c, d = a + p, b + q, c + r, d + s
    store(values, 0, a + b + c + d)


def multiply_adds_per_second(dtype: type) -> float:
    values = _aligned(16 * WIDTH, dtype)
    values[:] = 0.5
    return _CHAINS * WIDTH * _ROUNDS / least_seconds(lambda: _multiply_add(values, _ROUNDS))


def bytes_per_second(size: int) -> float:
    """Of reading an array of `size` bytes again and again, from whichever cache holds it."""
    values, rounds = _aligned(size // 8, np.float64), 1 + (50 << 20) // size
    return values.nbytes * rounds / least_seconds(lambda: _read(values, rounds))


def _aligned(count: int, dtype: type) -> np.ndarray:
    memory = np.full(count + 64, 0, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][:count]


def least_seconds(run: Callable[[], object]) -> float:
    """Of 30 runs: what the core does when nothing disturbs it."""
    seconds = []
    for _ in range(30):
        started = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - started)
    return min(seconds)
