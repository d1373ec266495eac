"""Generators' reactive limits: PV to PQ and back, per lane."""

from pf_server.kernel.algebra import scaled, squared
from pf_server.kernel.jit import step
from pf_server.kernel.lanes import Mask, larger, load, load_pair, splat, sqrt, store_pair, where
from pf_server.kernel.layout import Plan, State

MAX_ROUNDS = 60  # of switching and solving; a lane that needs more has diverged
MAX_RELEASES = 3  # then a unit stays at its limit, which ends any cycle
MARGIN_PU = 1e-7

# Plants that fight each other push their neighbours past a limit too, and switching them all at
# once can leave no solution. So while the worst excess is large, the small ones wait a round.
MILD_PU, WAITING_SHARE = 0.5, 0.2


@step
def switch_at_limits(plan: Plan, state: State, solved: Mask) -> Mask:
    """Switch the units of the solved lanes. Gives the lanes that changed.

    A unit past a limit is held there. It is released when its voltage is on the side of the
    set-point at which it would leave that limit.
    """
    worst = splat(0.0)
    for g in range(len(plan.generators)):
        unit = plan.generators[g]
        if plan.buses[unit.bus].free_angle:
            q = load_pair(state.injection, g)[1]
            worst = larger(worst, larger(q - unit.q_max, unit.q_min - q))
    margin = larger(WAITING_SHARE * (worst - MILD_PU), MARGIN_PU)
    changed = splat(False)
    for g in range(len(plan.generators)):
        unit = plan.generators[g]
        if not plan.buses[unit.bus].free_angle:
            continue
        limit, releases = load_pair(state.limit, g)
        q, setpoint = load_pair(state.injection, g)[1], load(state.setpoint, g)
        v = load_pair(state.voltage, unit.bus)
        magnitude = sqrt(squared(v))
        regulating = solved & (limit == 0.0)
        high = regulating & (q > unit.q_max + margin)
        low = regulating & (q < unit.q_min - margin)
        release = solved & (limit * (magnitude - setpoint) > MARGIN_PU) & (releases < MAX_RELEASES)
        limit = where(high, 1.0, where(low, -1.0, where(release, 0.0, limit)))
        held_q = where(limit > 0.0, unit.q_max, unit.q_min) + unit.load_q
        store_pair(state.limit, g, (limit, releases + where(release, 1.0, 0.0)))
        store_pair(state.held, g, (abs(limit), where(limit == 0.0, 0.0, held_q)))
        store_pair(state.voltage, unit.bus, scaled(v, where(release, setpoint / magnitude, 1.0)))
        changed |= high | low | release
    return changed
