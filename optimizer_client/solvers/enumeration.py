"""Few moves on the evaluator alone: every combination if there are few, else one move at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from optimizer_client.solvers.trials import Trials, varied

_MOST_CANDIDATES = 2_000_000
_ROWS = 20_000
_SHORT_LIST = 60
_REACHES = np.array([0.015, 0.05, 0.12, 0.25, 0.5, 1.0])  # of a control's range


def exhaust(trials: Trials, most: int, work: float) -> bool:
    """Try all dispatches with at most `most` moves; false if that takes more than `work`."""
    columns = np.flatnonzero(trials.box.free)
    if not trials.positions.stepped[columns].all():
        return False
    ways = np.zeros(min(most, len(columns)) + 1)  # by the number of moves
    ways[0] = 1
    for count in trials.positions.count[columns]:
        ways[1:] = np.minimum(ways[1:] + count * ways[:-1], 1e18)
    if ways.sum() > _MOST_CANDIDATES or trials.work_of(ways.sum()) > work:
        return False
    waiting: list[np.ndarray] = []
    rows = 0
    for block in _combinations(trials, columns, len(ways) - 1):
        waiting.append(block)
        rows += len(block)
        if rows >= _ROWS:
            trials.score(np.concatenate(waiting))
            waiting, rows = [], 0
    if waiting:
        trials.score(np.concatenate(waiting))
    return True


def move_greedily(trials: Trials, most: int, work: float) -> None:
    """Make the best change of one control, again and again. This gives an early answer."""
    until, search = trials.work + work, trials.search
    candidates = np.flatnonzero(trials.box.free)
    while trials.work < until:
        best, moved = search.best, search.moved(trials.best)
        columns = candidates if moved.sum() < most else np.flatnonzero(moved)
        if not len(columns):
            return
        ranked = scan(trials, trials.best, columns)
        if len(candidates) > _SHORT_LIST + most:
            candidates = ranked[: _SHORT_LIST + most]
        if not trials.improved_on(best):
            return


def scan(trials: Trials, settings: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Try each of `columns` alone across its range. Returns them, the most helpful first."""
    reaches = np.concatenate([-_REACHES, _REACHES])[:, None]
    values = trials.problem.snap(settings + reaches * trials.span)[:, columns]
    moves = np.unique(np.column_stack([np.tile(columns, len(reaches)), values.ravel()]), axis=0)
    moved = moves[:, 0].astype(int)
    scores = trials.screen(varied(settings, moved, moves[:, 1]))
    return np.array(list(dict.fromkeys(moved[scores.order])))


def _combinations(trials: Trials, columns: np.ndarray, most: int) -> Iterator[np.ndarray]:
    present, positions = trials.problem.present, trials.positions
    table = positions.value(np.arange(positions.count.max())[:, None] + np.zeros(len(present), int))
    choices = {k: table[: positions.count[k], k] for k in columns}
    for size in range(1, most + 1):
        for subset in itertools.combinations(columns, size):
            grids = np.meshgrid(*(choices[k] for k in subset))
            values = np.column_stack([grid.ravel() for grid in grids])
            for first in range(0, len(values), _ROWS):
                part = values[first : first + _ROWS]
                yield varied(present, np.tile(subset, (len(part), 1)), part)
