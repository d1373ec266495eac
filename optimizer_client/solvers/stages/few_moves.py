"""Which controls to move, when their number is limited or each move has a price.

A subset is judged by its continuous optimum, with all other controls held as they are. Three are
built: by shrinking the full optimum, by growing from no move, and from the best dispatch so far.
The best is then improved by adding, dropping and swapping controls.
"""

from collections.abc import Iterator

import numpy as np

from optimizer_client.search.ranking import Score
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import varied
from optimizer_client.solvers.nlp.objective import ProximalTerms
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.stages.enumeration import scan


class Subsets:
    def __init__(self, opf: ContinuousOpf, most: int) -> None:
        self._opf, self._evaluator, self._most = opf, opf.evaluator, most
        self._present = self._evaluator.problem.present
        self._needed = self._evaluator.must_move(most)
        self._seen: dict[bytes, Point] = {}

    def search(self, full: Point, work: float) -> list[Point]:
        """The subsets tried that are small enough, best first."""
        evaluator = self._evaluator
        until = evaluator.work + work
        self._solve(self._needed | evaluator.search.moved(evaluator.best), full)
        self._shrink(full)
        self._grow(self._solve(self._needed, full), evaluator.work + work / 3)
        explored: list[Point] = []
        while evaluator.work < until:
            leading = self._ranked()[: tuning.EXPLORED_SUBSETS]
            fresh = [p for p in leading if not any(p is e for e in explored)]
            if not fresh:
                break
            explored.append(fresh[0])
            for trial in self._neighbours(fresh[0]):
                if evaluator.work > until or self._score(trial).beats(self._score(fresh[0])):
                    break
        return self._ranked()

    def _shrink(self, point: Point) -> None:
        """A pull towards the present, strongest on small moves, shows which are not needed."""
        price = self._evaluator.search.move_price
        strength = max(price, tuning.MOVE_PULL * abs(point.score.objective))
        if not np.isfinite(strength):
            return
        previous = None
        while (size := int(point.box.free.sum())) > self._needed.sum():
            for _ in range(2):
                squared = (point.settings - self._present) ** 2 + (
                    tuning.SMALL_MOVE * self._evaluator.span
                ) ** 2
                proximal = ProximalTerms(pull=strength / squared, centre=self._present)
                point = self._opf.solve(point.box, point, rough=True, proximal=proximal)
            moves = self._sizes(point)
            keep = min(int(tuning.KEPT_MOVES * size), int((moves > tuning.SMALL_MOVE / 10).sum()))
            keep = max(keep, self._needed.sum(), self._most if size > self._most else 0)
            point = self._solve(_mask(np.argsort(-moves, kind="stable")[:keep], len(moves)), point)
            if previous and not self._score(point).beats(self._score(previous)):
                return
            previous = point if keep <= self._most else None

    def _grow(self, point: Point, until: float) -> None:
        while point.box.free.sum() < self._most and self._evaluator.work < until:
            wider = [self._toggled(point, k) for k in self._additions(point)[: tuning.GROWTH_TRIES]]
            best = min(wider, key=self._score, default=point)
            if not self._score(best).beats(self._score(point)):
                return
            point = best

    def _neighbours(self, point: Point) -> Iterator[Point]:
        for column in self._removals(point)[: tuning.DROP_TRIES]:
            yield self._toggled(point, column)
        for added in self._additions(point)[: tuning.SWAP_ADDITIONS]:
            wider = self._toggled(point, added)
            if wider.box.free.sum() <= self._most:
                yield wider
            if wider.score.beats(point.score):
                for column in [k for k in self._removals(wider) if k != added][
                    : tuning.SWAP_REMOVALS
                ]:
                    yield self._toggled(wider, column)

    def _additions(self, point: Point) -> list[int]:
        """By turns, the best by the optimum's slope and the best when moved alone."""
        box = self._evaluator.box
        room = np.where(point.slopes < 0, box.high - self._present, self._present - box.low)
        promise = np.abs(point.slopes) * np.minimum(room, 0.25 * self._evaluator.span)
        held = np.flatnonzero(box.free & ~point.box.free)
        if not len(held):
            return []
        by_slope = held[np.argsort(-promise[held], kind="stable")][: tuning.SHORT_LIST]
        by_scan = scan(self._evaluator, point.settings, by_slope)
        return list(dict.fromkeys(np.column_stack([by_slope, by_scan]).ravel()))

    def _removals(self, point: Point) -> list[int]:
        """By turns, the smallest move and the one that is missed least when undone alone."""
        columns = np.flatnonzero(point.box.free & ~self._needed)
        if not len(columns):
            return []
        by_size = columns[np.argsort(self._sizes(point)[columns], kind="stable")]
        undone = self._evaluator.screen(varied(point.settings, columns, self._present[columns]))
        return list(dict.fromkeys(np.column_stack([columns[undone.order], by_size]).ravel()))

    def _sizes(self, point: Point) -> np.ndarray:
        sizes = np.abs(point.settings - self._present) / self._evaluator.span
        return np.where(self._needed, np.inf, sizes)

    def _toggled(self, point: Point, column: int) -> Point:
        return self._solve(point.box.free ^ _mask(column, len(self._present)), point)

    def _solve(self, subset: np.ndarray, near: Point) -> Point:
        key = subset.tobytes()
        if key not in self._seen:
            box = self._evaluator.box.held(~subset, self._present)
            self._seen[key] = self._opf.solve(box, near, rough=True)
        return self._seen[key]

    def _ranked(self) -> list[Point]:
        allowed = (p for p in self._seen.values() if p.box.free.sum() <= self._most)
        return sorted(allowed, key=self._score)

    def _score(self, point: Point) -> Score:
        return point.score.plus(self._evaluator.search.move_price * point.box.free.sum())


def _mask(columns: np.ndarray | int, size: int) -> np.ndarray:
    return np.isin(np.arange(size), columns)
