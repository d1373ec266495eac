"""Better positions, by branch and bound on a quadratic model with the limits that are near.

Neighbouring taps and shunts are chosen together, with the voltage targets around them. Group by
group the model is improved, and then the moves are tried in the true problem.
"""

from collections.abc import Iterator

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nearness import Nearness
from optimizer_client.solvers.nlp.reduced import Reduced
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.stages.integer_qp import best_move


def branch_locally(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """The groups grow whenever a pass gains little. Only for an objective with no kinks."""
    evaluator, nearness = opf.evaluator, Nearness(opf.network)
    until = evaluator.work + work
    for size in tuning.GROUP_SIZES:
        while evaluator.work < until:
            before, point = point.score, _one_pass(opf, point, nearness, size, until)
            if not point.score.plus(tuning.WORTH_A_PASS * abs(before.objective)).beats(before):
                break
        if size >= (evaluator.positions.stepped & evaluator.box.free).sum():
            break
    return point


def _one_pass(
    opf: ContinuousOpf, point: Point, nearness: Nearness, size: int, until: float
) -> Point:
    done = np.zeros(len(point.settings), bool)
    while opf.evaluator.work < until and not point.solution.failed:
        region = _Region(opf, point, nearness, done)
        if not (len(region.seeds) and (model := opf.reduced(point, region.columns, region.unit))):
            break
        point = _tried(opf, point, region.columns, list(region.moves(model, size, until)))
    return point


def _tried(opf: ContinuousOpf, point: Point, columns: np.ndarray, moves: list[np.ndarray]) -> Point:
    """All the moves; if that fails, the first half of them, and so on."""
    positions = opf.evaluator.positions
    for count in filter(None, (len(moves) >> halvings for halvings in range(tuning.MODEL_TRIES))):
        steps = np.zeros(len(point.settings), int)
        steps[columns] = np.rint(sum(moves[:count])) * positions.stepped[columns]
        values = positions.value(positions.index(point.settings) + steps)
        trial = opf.solve(point.box.held(steps != 0, values), point, rough=True)
        if trial.score.beats(point.score):
            return trial
    return point


class _Region:
    """The controls around the step that promises most, of those not yet `done`, which it marks.

    A stepped control counts in steps, and takes part only if a step matters. The `seeds`, around
    which the groups form, are indices into `columns`.
    """

    def __init__(
        self, opf: ContinuousOpf, point: Point, nearness: Nearness, done: np.ndarray
    ) -> None:
        evaluator, positions = opf.evaluator, opf.evaluator.positions
        self._evaluator, self._nearness, stepped = evaluator, nearness, positions.stepped
        self._least = tuning.LEAST_GAIN * abs(point.score.objective)
        index = positions.index(point.settings)
        steps = positions.value(index + np.array([[-1], [1]])) - point.settings
        unbought = opf.network.is_bought & (index == 0) & bool(opf.objective.per_site)
        change = point.slopes * steps * (stepped & evaluator.box.free & ~unbought)
        promise = np.where(done, 0.0, -change.min(axis=0))
        among = np.flatnonzero(np.where(stepped, abs(change).max(0) > self._least, point.box.free))
        self.columns = among[nearness.around(int(promise.argmax()), among)][
            : tuning.MODELLED_CONTROLS
        ]
        inner = among if len(self.columns) == len(among) else self.columns[: tuning.INNER_CONTROLS]
        done[inner], promise = (
            True,
            np.where(np.isin(self.columns, inner), promise[self.columns], 0),
        )
        self.seeds = np.argsort(-promise, kind="stable")[: (promise > self._least).sum()]
        unit = np.where(stepped, abs(steps).max(axis=0), tuning.UNIT_SHARE * evaluator.span)
        self.unit, self._whole = unit[self.columns], stepped[self.columns]
        self._low, self._high = self._bounds(opf, point, index)

    def _bounds(self, opf: ContinuousOpf, point: Point, index: np.ndarray) -> Iterator[np.ndarray]:
        reach = np.where(opf.network.shunt_node < 0, *tuning.MODEL_REACH_PU) * opf.network.per_unit
        reach = np.maximum(reach[self.columns] // self.unit, tuning.LEAST_REACH_STEPS)
        in_steps = -index, opf.evaluator.positions.count - 1 - index
        for steps, end in zip(in_steps, (point.box.low, point.box.high), strict=True):
            room = (end - point.settings)[self.columns] / self.unit
            yield np.where(self._whole, steps[self.columns], room).clip(-reach, reach)

    def moves(self, model: Reduced, size: int, until: float) -> Iterator[np.ndarray]:
        """One for each group that gains, on top of the earlier ones. Groups overlap by half."""
        evaluator, at = self._evaluator, np.zeros(len(self.columns))
        covered = np.zeros(len(at), bool)
        for seed in (seed for seed in self.seeds if not covered[seed] and evaluator.work < until):
            near = self._nearness.around(self.columns[seed], self.columns)
            whole = near[self._whole[near]][:size]
            group = np.r_[whole, near[~self._whole[near]][: tuning.NEAR_TARGETS]]
            covered[whole[: size if size >= self._whole.sum() else size // 2]] = True
            bounds = (self._low - at)[group], (self._high - at)[group]
            found = best_move(model.of(group), len(whole), *bounds, self._least)
            evaluator.work += found.work + evaluator.buses / tuning.PATHS_PER_ITERATION
            if found.gain > 0:
                move = np.zeros(len(at))
                move[group] = found.move
                at, model = at + move, model.after(move)
                yield move
