"""Better positions, by branch and bound on a quadratic model with the limits that are near.

Neighbouring taps and shunts are chosen together, with the voltage targets around them. Group by
group the model is improved, and then the moves are tried in the relaxation.
"""

from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.proposers.integer_qp import best_move
from optimizer_client.planner.proposers.nearness import Nearness
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rounding import rounded
from optimizer_client.planner.state import State
from optimizer_client.solvers.nlp.reduced import Reduced

_REACH_PU, _SHUNT_REACH_PU = 0.04, 0.3  # where the model is trusted, but for two steps at least


def branch(state: State) -> Iterator[np.ndarray]:
    """The groups grow whenever a pass gains little. Only for an objective with no kinks."""
    objective, coarse = state.judge.objective, state.controls.coarse
    if objective.outputs or "voltage-deviation" in objective.names or not coarse.any():
        return
    nearness, start = Nearness(state.relaxation.network), state.on_plan_positions()
    point, until = start, state.judge.work + tuning.BRANCH_TURN * state.turn_work
    for size in tuning.GROUP_SIZES:
        while state.has_work_left and state.judge.work < until:
            before, point = point.cost, _one_pass(state, point, nearness, size)
            if not point.cost < before - 10 * state.noise:
                break
        if size >= coarse.sum():
            break
    if point is not start:
        yield rounded(state, point)


def _one_pass(state: State, point: Point, nearness: Nearness, size: int) -> Point:
    done = np.zeros(len(point.settings), bool)
    while state.has_work_left and not point.solution.failed:
        area = _Area(state, point, nearness, done)
        model = len(area.seeds) and state.relaxation.reduced(point, area.columns, area.unit)
        if not model:
            break
        point = _tried(state, point, area.columns, list(area.moves(model, size)))
    return point


def _tried(state: State, point: Point, columns: np.ndarray, moves: list[np.ndarray]) -> Point:
    """All the moves; if that fails, the first half of them, and then a quarter."""
    positions = state.controls.positions
    for count in filter(None, (len(moves) >> halvings for halvings in range(3))):
        steps = np.zeros(len(point.settings), int)
        steps[columns] = np.rint(sum(moves[:count])) * state.controls.coarse[columns]
        values = positions.value(positions.index(point.settings) + steps)
        trial = state.relaxation.solve(point.box.held(steps != 0, values), point)
        if trial.cost < point.cost - state.noise / 10:
            return trial
    return point


class _Area:
    """The controls around the step that promises most, of those not yet `done`, which it marks.

    A stepped control counts in steps, and takes part only if a step matters. The `seeds`, around
    which the groups form, are indices into `columns`.
    """

    def __init__(self, state: State, point: Point, nearness: Nearness, done: np.ndarray) -> None:
        controls, least = state.controls, state.noise
        self._state, self._nearness, stepped = state, nearness, controls.coarse
        steps = controls.neighbours(point.settings) - point.settings
        unpaid = (controls.charges == 0) & (controls.most_moves >= len(stepped))
        change = point.slopes * steps * (stepped & (unpaid | controls.moved(point.settings)))
        promise = np.where(done, 0.0, -change.min(axis=0))
        among = np.flatnonzero(np.where(stepped, abs(change).max(0) > least, point.box.free))
        nearest = among[nearness.around(int(promise.argmax()), among)]
        self.columns = nearest[: tuning.MODELLED_CONTROLS]
        inner = among if len(self.columns) == len(among) else nearest[: 3 * len(self.columns) // 4]
        done[inner] = True
        promise = np.where(np.isin(self.columns, inner), promise[self.columns], 0)
        self.seeds = np.argsort(-promise, kind="stable")[: (promise > least).sum()]
        unit = np.where(stepped, abs(steps).max(axis=0), controls.span / 32)  # about a step
        self.unit, self._whole = unit[self.columns], stepped[self.columns]
        self._low, self._high = self._bounds(point)

    def _bounds(self, point: Point) -> Iterator[np.ndarray]:
        network, positions = self._state.relaxation.network, self._state.controls.positions
        reach = np.where(network.shunt_node < 0, _REACH_PU, _SHUNT_REACH_PU) * network.per_unit
        reach, index = (
            np.maximum(reach[self.columns] // self.unit, 2),
            positions.index(point.settings),
        )
        in_steps = -index, positions.count - 1 - index
        for steps, end in zip(in_steps, (point.box.low, point.box.high), strict=True):
            room = (end - point.settings)[self.columns] / self.unit
            yield np.where(self._whole, steps[self.columns], room).clip(-reach, reach)

    def moves(self, model: Reduced, size: int) -> Iterator[np.ndarray]:
        """One for each group that gains, on top of the earlier ones. Groups overlap by half."""
        state, at = self._state, np.zeros(len(self.columns))
        covered = np.zeros(len(at), bool)
        for seed in (seed for seed in self.seeds if not covered[seed] and state.has_work_left):
            state.search.check()
            near = self._nearness.around(self.columns[seed], self.columns)
            whole = near[self._whole[near]][:size]
            group = np.r_[whole, near[~self._whole[near]][: tuning.NEAR_TARGETS]]
            covered[whole[: size if size >= self._whole.sum() else size // 2]] = True
            bounds = (self._low - at)[group], (self._high - at)[group]
            found = best_move(model.of(group), len(whole), *bounds, state.noise)
            state.judge.work += found.work + state.judge.buses / 10
            if found.gain > 0:
                move = np.zeros(len(at))
                move[group] = found.move
                at, model = at + move, model.after(move)
                yield move
