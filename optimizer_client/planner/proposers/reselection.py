"""The moves within one area are chosen anew, under charges that are varied at random."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.proposers.nearness import Nearness
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rounding import on_positions, rounded
from optimizer_client.planner.selection import selected, weights
from optimizer_client.planner.state import State

_FAILURES = 12  # in a row end the turn
_BIAS = 0.3  # of a charge's logarithm: exchanges add a move more easily than they drop a group


def reselect(state: State) -> Iterator[np.ndarray]:
    if not state.controls.are_rationed:
        return
    start = best = state.on_plan_positions()
    nearness, until = Nearness(state.relaxation.network), state.judge.work + state.turn_work
    failures = 0
    while failures < _FAILURES and state.has_work_left and np.isfinite(start.cost):
        trial = _reselected(state, best, nearness)
        gains = trial.cost < best.cost - 100 * state.noise
        best, failures = (trial, 0) if gains else (best, failures + 1)
        if best is not start and state.judge.work > until:
            break
    if best is not start:
        yield rounded(state, best)


def _reselected(state: State, point: Point, nearness: Nearness) -> Point:
    controls, rng, relaxation = state.controls, state.search.rng, state.relaxation
    movable = np.flatnonzero(controls.bounds.free)
    size = int(np.exp(rng.uniform(np.log(min(8, len(movable))), np.log(len(movable)))))
    area = np.isin(
        np.arange(len(controls.present)),
        movable[nearness.around(rng.choice(movable), movable)[:size]],
    )
    factors = np.exp(rng.normal(_BIAS, tuning.SPREAD, len(area)) + rng.normal(0, tuning.SPREAD))
    least = 1e-4 * abs(state.plan.merit.cost) * (controls.most_moves < len(movable))
    charges = np.maximum(controls.charges * ~state.needed, least) * factors * area
    box = point.box.where(area, state.region.including(controls.bounds.clip(controls.present)))
    point = relaxation.solve(box, point, passing=True)
    for _ in range(tuning.REWEIGHTINGS):
        point = relaxation.solve(box, point, staying=weights(state, charges, point), passing=True)
    return on_positions(state, selected(state, charges, point), 3)
