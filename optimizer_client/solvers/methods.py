"""The two methods, stage by stage."""

from collections.abc import Iterable

import numpy as np

from optimizer_client.batch import Batch
from optimizer_client.search import Search
from optimizer_client.solvers.bundle import BundleRelaxation
from optimizer_client.solvers.enumeration import exhaust, move_greedily
from optimizer_client.solvers.evolution import evolve
from optimizer_client.solvers.exchange import exchange
from optimizer_client.solvers.neighbours import descend, drop_idle_moves
from optimizer_client.solvers.relaxation import Point, Relaxation
from optimizer_client.solvers.rounding import round_at_once, round_in_stages
from optimizer_client.solvers.sites import choose_sites
from optimizer_client.solvers.subsets import Subsets
from optimizer_client.solvers.trials import Trials

_NO_GAIN = 1e-7  # of the objective
_TIMES_IP = 7.0  # the work, as a multiple of that of `ip`, at which `auto` starts to finish
_SUBSET_WORK = 1_000_000
_TRIFLE = 10_000  # about the work of `ip` on a small network
_OPAQUE_WORK = 250_000
_FINALISTS = 3
_EVOLUTION_WORK, _EVOLUTION_CANDIDATES = 100_000, 15_000


def interior_point(search: Search, min_gain: float) -> None:
    """Solve, round, solve again. With `max_moves`, only the largest moves are kept."""
    trials, present = _begin(search, min_gain)
    if not trials.box.free.any() or search.max_moves == 0:
        return
    relaxation = Relaxation(trials, present)
    point = _continuous_optimum(relaxation)
    if search.max_moves is not None:
        point = _largest_moves(relaxation, point, search.max_moves)
    search.report("rounding", 0.6)
    round_at_once(relaxation, point)
    if min_gain:
        drop_idle_moves(trials)


def auto(search: Search, min_gain: float) -> None:
    trials, present = _begin(search, min_gain)
    movable = int(trials.box.free.sum())
    most = movable if search.max_moves is None else min(search.max_moves, movable)
    limited = most < movable or min_gain > 0
    if most == 0 or exhaust(trials, most, _SUBSET_WORK if limited else _TRIFLE):
        return
    relaxation = (BundleRelaxation if search.objective.outputs else Relaxation)(trials, present)
    if limited:
        _few_moves(relaxation, most)
    else:
        _any_moves(relaxation)
    if search.objective.outputs:
        search.report("evolution strategy", 0.85)
        evolve(trials, min(trials.affordable(_EVOLUTION_WORK), _EVOLUTION_CANDIDATES))
    search.report("dropping idle moves", 0.95)
    drop_idle_moves(trials)


def _begin(search: Search, min_gain: float) -> tuple[Trials, Batch]:
    """The present settings come first, so that no answer is worse than they are."""
    trials = Trials(search)
    present = trials.evaluate(search.problem.present, outputs=["bus_voltages", "generator_mvar"])
    value = search.objective.value(present)[0]
    search.move_price = max(min_gain, _NO_GAIN * (abs(value) if np.isfinite(value) else 1.0))
    return trials, present


def _continuous_optimum(relaxation: Relaxation) -> Point:
    relaxation.trials.search.report("continuous optimum", 0.0)
    point = relaxation.solve(relaxation.trials.box)
    if point.score.violation_pu and point.solution.solved and relaxation.insist(point):
        point = _best_of((point, relaxation.solve(point.box, point)))
    return point


def _any_moves(relaxation: Relaxation) -> None:
    """`ip` first, for an early answer. Each later stage gets a multiple of its work."""
    trials, search = relaxation.trials, relaxation.trials.search
    optimum = _continuous_optimum(relaxation)
    search.report("rounding", 0.1)
    rounded = round_at_once(relaxation, optimum)
    baseline = trials.work
    if optimum.solution.failed and rounded.solution.failed:
        descend(trials, baseline)
        return
    search.report("fixing taps and shunts", 0.2)
    point = round_in_stages(relaxation, choose_sites(relaxation, optimum, baseline), 2.5 * baseline)
    if point is not optimum:
        search.report("exchanging positions", 0.5)
        starts = (point, relaxation.solve(rounded.box, rounded, rough=True))
        extra = _OPAQUE_WORK if search.objective.outputs else 0  # `ip` is no yardstick there
        point = exchange(relaxation, _best_of(starts), _TIMES_IP * baseline + extra - trials.work)
        if point.score.violation_pu > optimum.score.violation_pu == 0:
            point = exchange(relaxation, point, _TIMES_IP * baseline)  # feasibility comes first
        point = relaxation.solve(point.box, point)
    _finish(relaxation, point, baseline / 2)


def _few_moves(relaxation: Relaxation, most: int) -> None:
    trials, search = relaxation.trials, relaxation.trials.search
    search.report("one move at a time", 0.0)
    move_greedily(trials, most, _SUBSET_WORK / 10)
    before = trials.work
    full = _continuous_optimum(relaxation)
    baseline = trials.work - before
    if search.max_moves is None:
        round_at_once(relaxation, full)
    search.report("choosing the moves", 0.2)
    work = min(_SUBSET_WORK, 200 * baseline)
    finalists = Subsets(relaxation, most).search(full, work)[:_FINALISTS]
    search.report("fixing taps and shunts", 0.7)
    placed = [round_in_stages(relaxation, point, baseline) for point in finalists]
    point = _best_of(relaxation.solve(point.box, point) for point in placed)
    _finish(relaxation, point, baseline)


def _finish(relaxation: Relaxation, point: Point, work: float) -> None:
    """Neighbouring positions on the evaluator, then a last pass over the continuous controls."""
    trials, search = relaxation.trials, relaxation.trials.search
    before = search.best
    descend(trials, work)
    search.report("last pass over the voltages", 0.8)
    insisted = not trials.feasible and relaxation.insist(point)
    if insisted or trials.improved_on(before):
        held = trials.positions.stepped | ~search.moved(trials.best)
        relaxation.solve(trials.box.held(held, trials.best), point)


def _largest_moves(relaxation: Relaxation, point: Point, most: int) -> Point:
    trials, present = relaxation.trials, relaxation.trials.problem.present
    size = np.where(trials.must_move(most), np.inf, abs(point.settings - present) / trials.span)
    held = np.argsort(np.argsort(-size, kind="stable")) >= most
    return relaxation.solve(trials.box.held(held, present), point)


def _best_of(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.score)
