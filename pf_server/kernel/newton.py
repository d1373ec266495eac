"""Newton-Raphson in the lanes.

Voltages are rectangular and the step is polar, (Δθ, ΔV/V), so no sine or cosine is taken. The
mismatch, which alone decides the result, is always in double precision. The Jacobian only has to
point the way, and is in single precision unless the network is too ill-conditioned for that.
"""

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.algebra import plus_times, power, squared, times
from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import (
    Lanes,
    Mask,
    Pair,
    anywhere,
    larger,
    like,
    load,
    load_pair,
    smaller,
    splat,
    store,
    store_block,
    store_pair,
    where,
)
from pf_server.kernel.layout import Factors, Plan, State
from pf_server.kernel.lu import add_to_row, eliminate_row, substitute_back

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 20
MAX_SETBACKS = 3  # iterations that fail to lower the mismatch, before a lane gives up
HOPELESS_PU = 1e12
NEARLY_PU = 1e-3  # a lane that came this close and then failed deserves a second try

# Growth is a pivot's inverse times its bus's admittances. Past these, a step has few true digits.
SINGLE_GROWTH = 1e5
DOUBLE_GROWTH = 1e10
LATER_GROWTH = 100  # times more after the first step: a diverging lane passes singular points


@step
def newton(plan: Plan, state: State, lu: Factors, active: Mask) -> Lanes:
    """Iterate the active lanes, and give their status. The others keep their voltages."""
    converged = doubtful = splat(False)
    best, setbacks = splat(np.inf), splat(0.0)
    allowed_growth = SINGLE_GROWTH if lu.step.itemsize == 4 else DOUBLE_GROWTH
    for iteration in range(MAX_ITERATIONS + 1):
        worst, summed = mismatch(plan, state, lu)
        converged |= active & (worst <= TOLERANCE_PU) & (summed <= plan.summed_tolerance)
        setbacks += where(summed < best, 0.0, 1.0)
        best = where(active, smaller(summed, best), best)
        active &= ~converged & (setbacks < MAX_SETBACKS) & (summed < HOPELESS_PU)
        if iteration == MAX_ITERATIONS or not anywhere(active):
            break
        growth = factorise(plan, state, lu, False)
        doubtful |= active & (setbacks == 0.0) & ~(growth < allowed_growth)
        if iteration == 0:
            store(state.figures, layout.GROWTH, growth)
            allowed_growth *= LATER_GROWTH
        advance(plan, state, lu, active)
    failure = where(doubtful | (best < NEARLY_PU), layout.DOUBTFUL, layout.DIVERGED)
    return where(converged, layout.CONVERGED, failure)


@inline
def injected_current(plan: Plan, state: State, i: int) -> Pair:
    """Row i of Ybus V."""
    row = plan.pattern.rows[i]
    current = times(load_pair(state.diagonal, i), load_pair(state.voltage, i))
    for k in range(row.fixed0, row.fixed1):
        y = plan.fixed[k]
        current = plus_times(current, (splat(y.g), splat(y.b)), load_pair(state.voltage, y.column))
    for k in range(row.varying0, row.varying1):
        far = load_pair(state.voltage, plan.entries[k].column)
        current = plus_times(current, load_pair(state.admittance, k), far)
    return current


@step
def mismatch(plan: Plan, state: State, lu: Factors) -> tuple[Lanes, Lanes]:
    """Put ΔP and ΔQ into `lu.step`; give the largest and the sum of their sizes.

    The sum bounds the error of a flow, which gathers the mismatches of all buses behind it.
    """
    worst = summed = injected = splat(0.0)
    for i in range(len(plan.buses)):
        bus, v = plan.buses[i], load_pair(state.voltage, i)
        p, q = power(v, injected_current(plan, state, i))
        is_pq, held_q = load_pair(state.held, bus.generator)
        dp, dq = (bus.p - p) * bus.free_angle, (bus.q + held_q - q) * is_pq
        store_pair(state.injection, bus.generator, (p, q))
        store_pair(lu.step, i, (dp, dq))
        store_pair(lu.voltage, i, v)
        worst = larger(worst, larger(abs(dp), abs(dq)))
        summed += abs(dp) + abs(dq)
        injected += p
    store(state.figures, layout.LOSS, injected)
    return worst, summed


@step
def factorise(plan: Plan, state: State, lu: Factors, keep: bool) -> Lanes:
    """Form and reduce the Jacobian, with `lu.step` as right-hand side. Gives the pivot growth.

    With p + jq = V_i conj(Y_ij V_j), the block for bus j is [[q, p], [-p, q]].
    """
    x = lu.step
    growth = poison = like(x, 0.0)
    for i in range(len(plan.buses)):
        bus, row, v = plan.buses[i], plan.pattern.rows[i], load_pair(lu.voltage, i)
        p_sum = q_sum = like(x, 0.0)
        for k in range(row.fixed0, row.fixed1):
            y = plan.fixed[k]
            g, b = like(x, y.g), like(x, y.b)
            if x.itemsize == 4:
                g, b = like(x, y.g_single), like(x, y.b_single)
            p, q = power(v, times((g, b), load_pair(lu.voltage, y.column)))
            store_block(lu.row, y.slot, (q, p, -p, q))
            p_sum, q_sum = p_sum + p, q_sum + q
        for k in range(row.varying0, row.varying1):
            y = plan.entries[k]
            g, b = _rounded(x, load_pair(state.admittance, k))
            p, q = power(v, times((g, b), load_pair(lu.voltage, y.column)))
            add_to_row(lu, y.slot, (q, p, -p, q))
            p_sum, q_sum = p_sum + p, q_sum + q
        g, b = _rounded(x, load_pair(state.diagonal, i))
        twice = 2.0 * squared(v)
        diagonal = (-q_sum, p_sum + twice * g, p_sum, q_sum - twice * b)
        is_pq = like(x, load(state.held, 2 * bus.generator)) > 0.0
        free = (like(x, bus.free_angle) > 0.0, is_pq)
        size = eliminate_row(plan.pattern, lu, i, diagonal, free, keep)
        growth, poison = larger(growth, size * bus.strength), poison + (size - size)
    return splat(growth + poison)


@step
def advance(plan: Plan, state: State, lu: Factors, active: Mask) -> None:
    """Finish the solve and take the step. Cayley's form turns by Δθ - Δθ³/12 and keeps |V|."""
    for i in range(len(plan.buses) - 1, -1, -1):
        x = substitute_back(plan.pattern, lu, i)
        angle, stretch = splat(where(active, x[0], 0.0)), splat(where(active, x[1], 0.0))
        quarter = 0.25 * angle * angle
        scale = (1.0 + stretch) / (1.0 + quarter)
        turn = ((1.0 - quarter) * scale, angle * scale)
        store_pair(state.voltage, i, times(turn, load_pair(state.voltage, i)))


@inline
def _rounded(array: np.ndarray, y: Pair) -> Pair:
    return like(array, y[0]), like(array, y[1])
