"""Every dispatch, where all controls have positions and the combinations are few."""

import itertools
from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.controls import varied
from optimizer_client.planner.state import State
from orpd.network.limits import FEASIBLE_PU

_MOST_COMBINATIONS = 2_000_000  # bounds the time to list them
_AT_ONCE = 20_000


def can_enumerate(state: State) -> bool:
    """If that is no more work than polishing would be."""
    controls, problem = state.controls, state.limits.with_margins
    free = controls.bounds.free
    if not controls.positions.stepped[free].all():
        return False
    ways = np.zeros(min(controls.most_moves, free.sum()) + 1)  # by the number of moves
    ways[0] = 1
    for count in controls.positions.count[free]:
        ways[1:] = np.minimum(ways[1:] + count * ways[:-1], 1e18)
    buses = ways.sum() * (1 + problem._security_count) * state.judge.buses
    work = buses / tuning.FLOWS_PER_ITERATION
    return ways.sum() <= _MOST_COMBINATIONS and work <= tuning.POLISHING_WORK


def enumerate_all(state: State) -> Iterator[np.ndarray]:
    """Of each batch, the best that breaches nothing."""
    blocks, rows = [], 0
    for block in _combinations(state):
        blocks.append(block)
        if (rows := rows + len(block)) >= _AT_ONCE:
            yield best_of(state, np.concatenate(blocks))
            blocks, rows = [], 0
    if blocks:
        yield best_of(state, np.concatenate(blocks))


def best_of(state: State, rows: np.ndarray) -> np.ndarray:
    return rows[ranked(state, rows)[0]]


def ranked(state: State, rows: np.ndarray) -> np.ndarray:
    """The order of a batch by the evaluator's sums, which is nearly that of the merit."""
    judge, limits, moved = state.judge, state.limits, state.controls.moved(rows)
    outages = judge.watched if judge.count else None
    batch = with_room = judge.evaluate(rows, outages=outages)
    if limits.at_present and state.plan.merit.misses_a_margin:
        with_room = judge.evaluate(rows, outages=outages, with_room=True)
    breach, excess = (
        np.where(b.max_violation_pu > FEASIBLE_PU, b.violation_pu, 0.0) for b in (with_room, batch)
    )
    cost = judge.objective.value(batch) + judge.move_price * moved.sum(axis=1)
    misplaced = (state.controls.must_move & ~moved).sum(axis=1)
    return np.lexsort((cost + limits.excess_price * excess, excess > 0, breach, misplaced))


def _combinations(state: State) -> Iterator[np.ndarray]:
    controls = state.controls
    present, positions, columns = (
        controls.present,
        controls.positions,
        np.flatnonzero(controls.bounds.free),
    )
    table = positions.value(np.arange(positions.count.max())[:, None] + np.zeros(len(present), int))
    choices = {k: table[: positions.count[k], k] for k in columns}
    start = np.where(controls.bounds.free, present, controls.bounds.low)
    yield start[None]
    for size in range(1, min(controls.most_moves, len(columns)) + 1):
        for subset in itertools.combinations(columns, size):
            grids = np.meshgrid(*(choices[k] for k in subset))
            values = np.column_stack([grid.ravel() for grid in grids])
            for part in np.split(values, range(_AT_ONCE, len(values), _AT_ONCE)):
                yield varied(start, np.tile(subset, (len(part), 1)), part)
