"""Exchanges that pay only once the other controls are solved again: a step of a tap or shunt, a
move more or less, or one move for another."""

from collections.abc import Iterator
from itertools import chain, zip_longest

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.proposers.nearness import Nearness
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rounding import on_positions, rounded
from optimizer_client.planner.state import State

Step = tuple[int, float]  # a control and its new value
_AT_ONCE, _NEIGHBOURS = 10, 8  # steps in one solve; the nearest controls, which must wait


def exchange(state: State) -> Iterator[np.ndarray]:
    start = state.on_plan_positions()
    if (point := exchanged(state, start)) is not start:
        yield rounded(state, point)


def exchange_far_apart(state: State) -> Iterator[np.ndarray]:
    if state.controls.coarse.sum() >= tuning.MODELLED_CONTROLS / 2:
        start = state.on_plan_positions()
        if (point := exchanged(state, start, far_apart=True)) is not start:
            yield rounded(state, point)


def exchanged(state: State, start: Point, far_apart: bool = False) -> Point:
    """The first change that gains is taken, again and again, for one turn."""
    point, search, until = start, _Exchanges(state), state.judge.work + state.turn_work
    around = search.far_apart if far_apart else search.around
    trials = around(point)
    while state.has_work_left and np.isfinite(start.cost) and (trial := next(trials, None)):
        if trial.cost < point.cost - state.noise:
            point, trials = trial, around(trial)
        if state.judge.work > until:
            break
    return point


class _Exchanges:
    def __init__(self, state: State) -> None:
        self._state, self._controls = state, state.controls
        self._solve, self._tried = state.relaxation.solve, state.exchanged

    def around(self, point: Point) -> Iterator[Point]:
        kinds = [self._steps(point)]
        if self._controls.are_rationed:
            kinds += [self._removals(point), self._additions(point)]
        by_turns = filter(None, chain.from_iterable(zip_longest(*kinds)))
        return chain(by_turns, self._rounded_anew(point))

    def far_apart(self, point: Point) -> Iterator[Point]:
        """Many steps in one solve. The slopes before and after tell which of them gained."""
        nearness, tried = Nearness(self._state.relaxation.network), self._tried[""]
        while open_ := [s for s in self._downhill(point, point.slopes) if s not in tried]:
            columns, steps = np.array([column for column, _ in open_]), list[Step]()
            free = np.ones(len(open_), bool)
            while free.any() and len(steps) < _AT_ONCE:
                steps.append(open_[first := int(free.argmax())])
                free[nearness.around(columns[first], columns)[:_NEIGHBOURS]] = False
            tried.update(steps)
            trial = self._take(point, *steps)
            mean = (point.slopes + trial.slopes) / 2
            good = [(k, value) for k, value in steps if mean[k] * (value - point.settings[k]) < 0]
            if 0 < len(good) < len(steps):
                trial = min(trial, self._take(point, *good), key=lambda found: found.cost)
            yield trial

    def _steps(self, point: Point) -> Iterator[Point]:
        """A step that fails may lack a partner, as one of two parallel transformers does.

        Its partners are the controls whose slopes it has changed most. One that promises to win
        back the loss is tried at once, and the others when no single step is left.
        """
        later: list[tuple[Point, Step]] = []
        for step in self._fresh_first(self._downhill(point, point.slopes)):
            yield (trial := self._take(point, step))
            induced = trial.slopes - point.slopes
            lost = induced[step[0]] * (step[1] - point.settings[step[0]]) / 2
            partners = [other for other in self._downhill(trial, induced) if other[0] != step[0]]
            for rank, (column, value) in enumerate(partners[:2]):
                if rank == 0 and trial.slopes[column] * (trial.settings[column] - value) > lost:
                    yield self._take(trial, (column, value))
                else:
                    later.append((trial, (column, value)))
        for trial, partner in later:
            yield self._take(trial, partner)

    def _removals(self, point: Point) -> Iterator[Point]:
        for step in self._fresh_first(self._smallest_moves(point)):
            yield self._take(point, step)

    def _additions(self, point: Point) -> Iterator[Point]:
        """Each on its own if a move is left; and in place of those that it makes least needed."""
        controls, region = self._controls, self._state.region
        room = np.where(point.slopes < 0, region.high - point.settings, point.settings - region.low)
        promise = np.abs(point.slopes) * np.minimum(room, controls.span / 4)
        staying = np.flatnonzero(~controls.moved(point.settings) & ~point.box.free)
        order = staying[np.argsort(-promise[staying], kind="stable")]
        for column, _ in self._fresh_first(
            [
                (k, np.inf)
                for k in order.tolist()
                if promise[k] > controls.charges[k] / 2 + self._state.noise
            ]
        ):
            wider = self._freed(point, [column])
            if controls.moved(wider.settings).sum() <= controls.most_moves:
                yield wider
            if wider.cost - controls.charges[column] < point.cost - self._state.noise:
                size, was = (abs(p.settings - controls.present) for p in (wider, point))
                shrunk = np.where(
                    (was > 0) & ~controls.must_move, size / np.maximum(was, 1e-12), np.inf
                )
                likely = [
                    (k, controls.present[k]) for k in np.argsort(shrunk)[:2] if shrunk[k] < np.inf
                ]
                for step in dict.fromkeys([*likely, *self._smallest_moves(wider)[:2]]):
                    if step[0] != column:
                        yield self._take(wider, step)

    def _rounded_anew(self, point: Point) -> Iterator[Point]:
        """The last resort: hold one control a step away, free the others, and round them again."""
        controls = self._controls
        loose = controls.coarse & (controls.moved(point.settings) | (not controls.are_rationed))
        steps = [*self._smallest_moves(point) * controls.are_rationed, *self._single_steps(point)]
        for column, value in self._fresh_first([s for s in steps if loose[s[0]]], "rounded anew"):
            alone = np.arange(len(loose)) == column
            box = point.box.where(loose, self._state.moving_region).held(alone, value)
            freed = self._solve(box, point)
            yield on_positions(self._state, freed, 4) if freed.cost < point.cost else point

    def _fresh_first(self, steps: list[Step], how: str = "") -> Iterator[Step]:
        for step in sorted(steps, key=lambda step: step in self._tried[how]):
            self._tried[how].add(step)
            yield step

    def _smallest_moves(self, point: Point) -> list[Step]:
        controls = self._controls
        columns = np.flatnonzero(controls.moved(point.settings) & ~controls.must_move)
        size = np.abs(point.settings - controls.present) / controls.span
        order = columns[np.argsort(size[columns], kind="stable")]
        return list(zip(order.tolist(), controls.present[order].tolist(), strict=True))

    def _single_steps(self, point: Point) -> list[Step]:
        controls, moved = self._controls, self._controls.moved(point.settings)
        values = controls.neighbours(point.settings)
        may = controls.coarse & (moved | (moved.sum() < controls.most_moves))
        side, columns = np.nonzero(may & (values != point.settings))
        return list(zip(columns.tolist(), values[side, columns].tolist(), strict=True))

    def _downhill(self, point: Point, slopes: np.ndarray) -> list[Step]:
        """The steps that promise more than their charge, the best first."""
        charges = self._controls.charges * ~self._controls.moved(point.settings)
        steps = self._single_steps(point)
        change = np.array([slopes[k] * (v - point.settings[k]) + charges[k] for k, v in steps])
        return [
            steps[k]
            for k in np.argsort(change, kind="stable")[: (change < -self._state.noise).sum()]
        ]

    def _take(self, point: Point, *steps: Step) -> Point:
        values = np.full(len(point.settings), np.nan)
        values[[column for column, _ in steps]] = [value for _, value in steps]
        return self._solve(point.box.held(~np.isnan(values), values), point)

    def _freed(self, point: Point, columns: list[int]) -> Point:
        which = np.isin(np.arange(len(point.settings)), columns)
        wider = self._solve(point.box.where(which, self._state.moving_region), point)
        return on_positions(self._state, wider, 2)
