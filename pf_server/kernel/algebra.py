"""Complex numbers and 2×2 blocks, as tuples of lanes."""

from pf_server.kernel.jit import inline
from pf_server.kernel.lanes import Block, Lanes, Pair


@inline
def times(y: Pair, v: Pair) -> Pair:
    """y v."""
    return y[0] * v[0] - y[1] * v[1], y[0] * v[1] + y[1] * v[0]


@inline
def plus_times(total: Pair, y: Pair, v: Pair) -> Pair:
    """total + y v."""
    return total[0] + y[0] * v[0] - y[1] * v[1], total[1] + y[0] * v[1] + y[1] * v[0]


@inline
def power(v: Pair, current: Pair) -> Pair:
    """v conj(current)."""
    return v[0] * current[0] + v[1] * current[1], v[1] * current[0] - v[0] * current[1]


@inline
def scaled(v: Pair, factor: Lanes) -> Pair:
    return v[0] * factor, v[1] * factor


@inline
def squared(v: Pair) -> Lanes:
    """|v|²."""
    return v[0] * v[0] + v[1] * v[1]


@inline
def apply(a: Block, x: Pair) -> Pair:
    """A x."""
    return a[0] * x[0] + a[1] * x[1], a[2] * x[0] + a[3] * x[1]


@inline
def minus_apply(r: Pair, a: Block, x: Pair) -> Pair:
    """r - A x."""
    return r[0] - a[0] * x[0] - a[1] * x[1], r[1] - a[2] * x[0] - a[3] * x[1]


@inline
def block_sum(a: Block, b: Block) -> Block:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inline
def product(a: Block, b: Block) -> Block:
    """A B."""
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inline
def minus_product(c: Block, a: Block, b: Block) -> Block:
    """C - A B."""
    return (
        c[0] - a[0] * b[0] - a[1] * b[2],
        c[1] - a[0] * b[1] - a[1] * b[3],
        c[2] - a[2] * b[0] - a[3] * b[2],
        c[3] - a[2] * b[1] - a[3] * b[3],
    )
