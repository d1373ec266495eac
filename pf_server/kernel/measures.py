"""The figures of a solved network, its violations, and the loss sensitivity."""

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.algebra import plus_times, power, scaled, squared, times
from pf_server.kernel.assembly import two_port
from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import (
    Lanes,
    Pair,
    larger,
    load,
    load_pair,
    smaller,
    splat,
    sqrt,
    store,
    store_pair,
    where,
)
from pf_server.kernel.layout import Job, Plan, State
from pf_server.kernel.reactive import plant_mvar


@step
def measure(plan: Plan, state: State, job: Job) -> None:
    """Fill `state.figures`, from the injections that the last mismatch left there."""
    figures = state.figures
    worst = larger(_measure_buses(plan, state, job.own), _measure_generators(plan, state, job))
    worst = larger(worst, _measure_branches(plan, state))
    store(figures, layout.WORST, larger(worst, load(figures, layout.WORST)))
    total = splat(0.0)
    for kind in range(layout.VOLTAGE, layout.CONTROL_RANGE + 1):
        total += load(figures, kind)
    store(figures, layout.TOTAL, total)
    _measure_reserve(plan, state, job.own)


@inline
def _measure_buses(plan: Plan, state: State, own: bool) -> Lanes:
    """All that the buses inject is lost in the branches or drawn by the shunts."""
    drawn = deviation = summed = worst = highest = splat(0.0)
    lowest = splat(np.inf)
    for i in range(len(plan.buses)):
        bus = plan.buses[i]
        square = squared(load_pair(state.voltage, i))
        magnitude = sqrt(square)
        excess, off = _excess(magnitude, bus.v_min, bus.v_max), abs(magnitude - bus.v_target)
        drawn += square * bus.shunt_g
        if own or len(plan.pieces):
            drawn += square * load(state.conductance, i)
        if own:
            alive = load(state.own.alive, i) > 0.0
            excess, off = where(alive, excess, 0.0), where(alive, off, 0.0)
            if bus.is_real:
                lowest = where(alive, smaller(magnitude, lowest), lowest)
                highest = larger(magnitude, highest)
        deviation += off * np.float64(bus.deviates)
        summed, worst = summed + excess, larger(worst, excess)
    store(state.figures, layout.LOSS, (load(state.figures, layout.LOSS) - drawn) * plan.base_mva)
    store(state.figures, layout.DEVIATION, deviation)
    store(state.figures, layout.VOLTAGE, summed)
    store(state.figures, layout.LOWEST_VOLTAGE, lowest)
    store(state.figures, layout.HIGHEST_VOLTAGE, highest)
    return worst


@inline
def _measure_generators(plan: Plan, state: State, job: Job) -> Lanes:
    """A plant that can saturate breaks no reactive limit."""
    own, reactive = state.own, splat(0.0)
    active = worst = (
        abs(load(state.figures, layout.SHORTFALL)) if plan.limits_shortfall else splat(0.0)
    )
    for g in range(len(plan.generators)):
        unit = plan.generators[g]
        p, q = load_pair(state.injection, g)
        running, low, high = splat(1.0), splat(unit.q_min), splat(unit.q_max)
        if job.own:
            running, (low, high) = load(own.plant, 2 * g), load_pair(own.q_range, g)
            p -= load(own.rest, 2 * unit.bus) + unit.load_p
            q = plant_mvar(plan, state, g)
        p_excess = running * _excess(p, unit.p_min, unit.p_max)
        q_excess = running * _excess(q, low, high)
        if job.slacks_saturate:
            q_excess = larger(low - high, 0.0)
        above = where(q < low, -q_excess, q_excess), where(p < unit.p_min, -p_excess, p_excess)
        store_pair(state.beyond, g, above)
        store(state.along, g, (q - low) / (high - low))
        active, reactive = active + p_excess, reactive + q_excess
        worst = larger(worst, larger(p_excess, q_excess))
    store(state.figures, layout.SLACK, active)
    store(state.figures, layout.REACTIVE, reactive)
    return worst


@inline
def _measure_reserve(plan: Plan, state: State, own: bool) -> None:
    summed = splat(0.0)
    for u in range(len(plan.units)):
        unit = plan.units[u]
        if not np.isnan(unit.lowest_share):
            share = load(state.along, unit.plant) + unit.lowest_share
            if own:
                share = where(load(state.own.unit, 2 * u + 1) > 0.0, share, 0.0)
            summed += share * share
    store(state.figures, layout.RESERVE, summed)


@inline
def _measure_branches(plan: Plan, state: State) -> Lanes:
    summed = worst = splat(0.0)
    for k in range(len(plan.ratings)):
        y, rating = plan.branches[k], plan.ratings[k]
        gain, on = load_pair(state.branch, y.state)
        ff, ft, tf, tt = two_port(state, y)
        near, far = load_pair(state.voltage, y.from_bus), load_pair(state.voltage, y.to_bus)
        behind = scaled(near, gain)
        into_near = scaled(plus_times(times(ff, behind), ft, far), gain)
        into_near = plus_times(into_near, (y.gm, y.bm), near)
        into_far = plus_times(times(tf, behind), tt, far)
        if rating.plain:
            square = larger(squared(near) * squared(into_near), squared(far) * squared(into_far))
            excess = sqrt(on * square) - rating.from_mva
        else:
            excess = larger(
                _overload(near, into_near, rating.from_mva, rating.from_current, rating.from_mw),
                _overload(far, into_far, rating.to_mva, rating.to_current, rating.to_mw),
            )
        excess = where(on * squared(near) > 0.0, excess, -np.inf)
        store(state.overload, k, excess)
        excess = larger(excess, 0.0)
        summed, worst = summed + excess, larger(worst, excess)
    store(state.figures, layout.BRANCH_FLOW, summed)
    return worst


@inline
def _overload(v: Pair, current: Pair, mva: float, most_current: float, mw: float) -> Lanes:
    """At one end, the most by which a rating is exceeded."""
    excess = abs(power(v, current)[0]) - mw
    if most_current < np.inf:
        excess = larger(excess, sqrt(squared(current)) - most_current)
    if mva < np.inf:
        excess = larger(excess, sqrt(squared(v) * squared(current)) - mva)
    return excess


@inline
def _excess(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return larger(larger(low - value, value - high), 0.0)


@step
def loss_sensitivity(plan: Plan, state: State, result: np.ndarray) -> None:
    """∂loss/∂V of each bus in MW per pu, all other magnitudes and all angles fixed."""
    for i in range(len(plan.buses)):
        store(result, i, 0.0)
    for y in plan.branches:
        gain, on = load_pair(state.branch, y.state)
        near, far = load_pair(state.voltage, y.from_bus), load_pair(state.voltage, y.to_bus)
        behind = scaled(near, gain)
        ff, ft, tf, tt = two_port(state, y)
        mutual = power(behind, times(ft, far))[0]
        mutual += power(far, times(tf, behind))[0]
        own = ff[0] * squared(behind) + y.gm * squared(near)
        store(result, y.from_bus, load(result, y.from_bus) + on * (2.0 * own + mutual))
        store(result, y.to_bus, load(result, y.to_bus) + on * (2.0 * tt[0] * squared(far) + mutual))
    for i in range(len(plan.buses)):
        magnitude = sqrt(squared(load_pair(state.voltage, i)))
        store(result, i, where(magnitude > 0.0, load(result, i) * plan.base_mva / magnitude, 0.0))
