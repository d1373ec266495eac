"""Each lane's scenarios: what is switched out or altered, and what stays energised.

A flow has up to two, a snapshot and a contingency on top of it. The edits are few, so they are
made lane by lane, in scalar code.
"""

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.assembly import start_value
from pf_server.kernel.jit import inline, step
from pf_server.kernel.lanes import (
    WIDTH,
    Mask,
    larger,
    load,
    load_pair,
    splat,
    store,
    store_pair,
    where,
)
from pf_server.kernel.layout import UNLIMITED_PU, Job, Plan, Scenarios, State


@step
def open_branches(plan: Plan, state: State, job: Job) -> None:
    for v in range(len(plan.varying)):
        store(state.branch, 2 * v + 1, 1.0)
    for k in range(WIDTH):
        for edits in _edits(job, state.flows[k]):
            for edit in edits:
                if edit.kind == layout.BRANCH_OUT:
                    state.branch[_at(2 * edit.place + 1, k)] = 0.0


@step
def set_scenarios(plan: Plan, state: State, population: np.ndarray, job: Job) -> Mask:
    """Fill `state.own`, but for the regulation. Gives the lanes that have a unit left."""
    own = state.own
    for i in range(len(plan.buses)):
        store_pair(own.rest, i, (-plan.buses[i].load_p, -plan.buses[i].load_q))
        store(own.alive, i, 1.0)
    for u in range(len(plan.units)):
        store_pair(own.unit, u, (start_value(state, job, plan.unit_column + u), 1.0))
    store(state.figures, layout.LOST_LOAD, 0.0)
    store(own.switched, 0, 0.0)
    for k in range(WIDTH):
        snapshot, contingency = _edits(job, state.flows[k])
        row = population.reshape(-1)[state.offsets[k] :]
        _alter(state, k, row, job.snapshots, snapshot, snapshot[:0], not job.from_base_case)
        if len(job.snapshots.places) and job.snapshot[state.flows[k]] >= 0:
            _add_power(plan, state, k, job)
        _alter(state, k, row, job.contingencies, contingency, snapshot, True)
        if _opened(snapshot) + _opened(contingency) > 1:
            _keep_largest_parts(plan, state, k, snapshot, contingency)
    _set_plants(plan, state)
    lit = _choose_references(plan, state, job)
    _darken(plan, state)
    _weigh_units(plan, state)
    return lit


@inline
def _edits(job: Job, flow: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the flow's snapshot and of its contingency. Number -1 has none."""
    first, second = job.snapshots, job.contingencies
    a, b = job.snapshot[flow] + 1, job.contingency[flow] + 1
    snapshot = first.edits[first.ends[a] : first.ends[a + 1]]
    return snapshot, second.edits[second.ends[b] : second.ends[b + 1]]


@inline
def _at(index: int, lane: int) -> int:
    return int(index) * WIDTH + lane


@step
def _alter(
    state: State,
    k: int,
    row: np.ndarray,
    table: Scenarios,
    edits: np.ndarray,
    earlier: np.ndarray,
    with_mw: bool,
) -> None:
    own = state.own
    for edit in edits:
        if edit.kind == layout.UNIT_MW and with_mw:
            own.unit[_at(2 * edit.place, k)] += edit.p
        elif edit.kind == layout.UNIT_OUT:
            own.unit[_at(2 * edit.place + 1, k)] = 0.0
        elif edit.kind == layout.DEMAND or (
            edit.kind == layout.DEMAND_OUT and not _has(earlier, edit.tag)
        ):
            g, b = edit.g, edit.b
            for piece in table.pieces[edit.piece0 : edit.piece1]:
                along = min(max(row[edit.control], piece.low), piece.high) - piece.origin
                g, b = g + along * piece.slopes[0], b + along * piece.slopes[1]
            own.rest[_at(2 * edit.place, k)] -= edit.p
            own.rest[_at(2 * edit.place + 1, k)] -= edit.q
            state.diagonal[_at(2 * edit.place, k)] += g
            state.diagonal[_at(2 * edit.place + 1, k)] += b
            state.conductance[_at(edit.place, k)] += g
            if edit.kind == layout.DEMAND_OUT:
                state.figures[_at(layout.LOST_LOAD, k)] += max(-edit.p, 0.0)
        if edit.kind in (layout.UNIT_OUT, layout.BRANCH_OUT):
            own.switched[k] = 1.0


@inline
def _add_power(plan: Plan, state: State, k: int, job: Job) -> None:
    added, first_unit = job.snapshots.added[job.snapshot[state.flows[k]]], 2 * len(plan.buses)
    for column, place in enumerate(job.snapshots.places):
        if place < first_unit:
            state.own.rest[_at(place, k)] -= added[column] / plan.base_mva
        elif not job.from_base_case:
            state.own.unit[_at(place - first_unit, k)] += added[column] / plan.base_mva


@inline
def _has(edits: np.ndarray, tag: int) -> bool:
    found = False
    for edit in edits:
        found |= edit.tag == tag
    return found


@inline
def _opened(edits: np.ndarray) -> int:
    """Above 1 if the edits may split an island."""
    count = 0
    for edit in edits:
        count += edit.cuts
    return count


@step
def _keep_largest_parts(
    plan: Plan, state: State, k: int, first: np.ndarray, second: np.ndarray
) -> None:
    """By union and find. Of two equal parts, the one with the earlier bus lives on."""
    parent, size, kept = state.own.parts[0], state.own.parts[1], state.own.parts[2]
    for i in range(len(plan.buses)):
        parent[i], size[i] = i, 0
    for y in plan.branches:
        if state.branch[_at(2 * y.state + 1, k)]:
            a, b = _root(parent, y.from_bus), _root(parent, y.to_bus)
            parent[min(a, b)] = max(a, b)
    for i in range(len(plan.buses) - 1, -1, -1):
        parent[i] = parent[parent[i]]
        size[parent[i]] += 1
    for edits in (first, second):
        for edit in edits:
            if edit.kind == layout.BUS_OUT:
                size[edit.place] = 0
    kept[: len(plan.islands)] = -1
    for i in plan.rank:
        island = plan.buses[i].island
        if size[parent[i]] > (size[kept[island]] if kept[island] >= 0 else 0):
            kept[island] = parent[i]
    for i in range(len(plan.buses)):
        state.own.alive[_at(i, k)] = parent[i] == kept[plan.buses[i].island]


@inline
def _root(parent: np.ndarray, bus: int) -> np.int64:
    i = np.int64(bus)
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@inline
def _set_plants(plan: Plan, state: State) -> None:
    """A plant is the sum of its units that are left."""
    own = state.own
    for g in range(len(plan.generators)):
        store_pair(own.plant, g, (0.0, 0.0))
        store_pair(own.q_range, g, (0.0, 0.0))
    for u in range(len(plan.units)):
        unit = plan.units[u]
        on = load(own.unit, 2 * u + 1) * load(own.alive, unit.bus)
        store(own.unit, 2 * u + 1, on)
        store_pair(own.offset, unit.bus, (0.0, 0.0))
        if unit.plant < 0:
            store(own.rest, 2 * unit.bus + 1, load(own.rest, 2 * unit.bus + 1) + on * unit.q)
            continue
        running, key = load_pair(own.plant, unit.plant)
        low, high = load_pair(own.q_range, unit.plant)
        store_pair(own.plant, unit.plant, (larger(running, on), key + on * unit.key))
        low, high = where(on > 0.0, low + unit.q_min, low), where(on > 0.0, high + unit.q_max, high)
        store_pair(own.q_range, unit.plant, (low, high))


@inline
def _choose_references(plan: Plan, state: State, job: Job) -> Mask:
    """The slacks that are left, or only the first if the slack is distributed; else any plant."""
    own = state.own
    for n in range(len(plan.islands)):
        store(own.lit, n, 0.0)
    for slacks in (True, False):
        for g in range(len(plan.generators)):
            bus = plan.buses[plan.generators[g].bus]
            if slacks == (bus.free_angle == 0.0):
                taken = load(own.lit, bus.island)
                chosen = load(own.plant, 2 * g)
                if job.distributed or not slacks:
                    chosen *= 1.0 - taken
                store(own.reference, g, chosen)
                store(own.lit, bus.island, larger(taken, chosen))
    return load(own.lit, plan.main_island) > 0.0


@inline
def _darken(plan: Plan, state: State) -> None:
    """An island with no plant goes dark too. A dead bus has no unknowns."""
    own, lost_load, lost_generation = state.own, load(state.figures, layout.LOST_LOAD), splat(0.0)
    for i in range(len(plan.buses)):
        alive = load(own.alive, i) * load(own.lit, plan.buses[i].island)
        given = (1.0 - alive) * load(own.rest, 2 * i)
        lost_load = lost_load + larger(-given, 0.0)
        lost_generation = lost_generation + larger(given, 0.0)
        store(own.alive, i, alive)
        store_pair(own.free, i, (alive, alive))
    for g in range(len(plan.generators)):
        i = plan.generators[g].bus
        store(own.free, 2 * i, load(own.alive, i) - load(own.reference, g))
    for u in range(len(plan.units)):
        p, on = load_pair(own.unit, u)
        on *= load(own.alive, plan.units[u].bus)
        store(own.unit, 2 * u + 1, on)
        lost_generation += (1.0 - on) * p
    store(state.figures, layout.LOST_LOAD, lost_load * plan.base_mva)
    store(state.figures, layout.LOST_GENERATION, lost_generation * plan.base_mva)


@inline
def _weigh_units(plan: Plan, state: State) -> None:
    """As `orpd.network.slack.weights`."""
    own = state.own
    for island in plan.islands:
        total = splat(0.0)
        for u in range(island.unit0, island.unit1):
            unit, (p, on) = plan.units[u], load_pair(own.unit, u)
            gives = (p > 0.0) | splat(unit.p_max == np.inf)
            weight = where(gives, on * min(max(unit.p_max, 0.0), UNLIMITED_PU), 0.0)
            store(own.weight, u, weight)
            total += weight
        for u in range(island.unit0, island.unit1):
            if plan.units[u].plant >= 0:
                alone = load(own.reference, plan.units[u].plant) * load(own.unit, 2 * u + 1)
                store(own.weight, u, where(total > 0.0, load(own.weight, u), alone))
