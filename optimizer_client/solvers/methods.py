"""The two methods, stage by stage."""

from collections.abc import Callable, Iterable

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.inputs.objective import Objective
from optimizer_client.search.bookkeeping import Search
from optimizer_client.search.concessions import Concessions
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.stages.branching import branch_locally
from optimizer_client.solvers.stages.bundle import BundleOpf
from optimizer_client.solvers.stages.capacitor_sites import choose_sites
from optimizer_client.solvers.stages.conceding import concede_on_positions, met_or_conceded
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.stages.enumeration import exhaust, move_greedily
from optimizer_client.solvers.stages.evolution import evolve
from optimizer_client.solvers.stages.exchange import exchange, exchange_far_apart
from optimizer_client.solvers.stages.few_moves import Subsets
from optimizer_client.solvers.stages.idle_moves import drop_idle_moves
from optimizer_client.solvers.stages.neighbours import descend
from optimizer_client.solvers.stages.rounding import round_at_once, round_in_stages
from optimizer_client.solvers.stages.sweep import sweep

# The model has the first ones exactly, and the deviation as a ceiling too.
_MINIMISED_FIRST = ("cost", "loss", "reactive-reserve", "voltage-deviation", "stability", "l-index")


def interior_point(search: Search, min_gain: float) -> None:
    """Solve, round, solve again. With `max_moves`, only the largest moves are kept."""
    evaluator, first = _begin(search, min_gain)

    def attempt() -> None:
        if not evaluator.box.free.any() or search.max_moves == 0:
            return
        opf = ContinuousOpf(evaluator, first, search.start)
        point = _continuous_optimum(opf)
        if search.max_moves is not None:
            point = _largest_moves(opf, point, search.max_moves)
        search.report("rounding", 0.6)
        point = round_at_once(opf, point)
        if search.max_moves is None:
            concede_on_positions(opf, point)

    _until_met(evaluator, attempt)
    if min_gain:
        drop_idle_moves(evaluator)


def auto(search: Search, min_gain: float) -> float:
    """Gives the work done."""
    evaluator, first = _begin(search, min_gain)
    _until_met(evaluator, lambda: _attempt(evaluator, first, min_gain))
    return evaluator.work


def front(search: Search, found: list[np.ndarray]) -> None:
    """Each objective's own optimum, then a sweep between them. The dispatches go to `found`."""
    names = sorted(search.objective.names, key=_MINIMISED_FIRST.index)
    terms, work = Objective.parse(names), 0.0
    search.evaluate(search.problem.present)
    known = len(found)
    for done, name in enumerate(names):
        search.report(f"the optimum of {name}", tuning.ENDS_SHARE_OF_TIME * done / len(names))
        share = tuning.ENDS_SHARE_OF_TIME / (len(names) - tuning.ENDS_SHARE_OF_TIME * done)
        with search.part(Objective((name,)), share, found) as part:
            work += auto(part, 0.0)
    ends = search.evaluate(np.array([search.problem.present, *found[known:]]))
    if not ends.feasible[1:].any():
        return
    work = max(tuning.FRONT_WORK, tuning.FRONT_SHARE * work)
    with search.part(Objective((names[0],)), 1.0, found) as part:
        evaluator, first = _begin(part, 0.0)
        values = terms.terms(ends)[1:][ends.feasible[1:]]
        for settings, share in sweep(evaluator, first, terms, values, work):
            found.append(settings)
            search.evaluate(settings)
            search.report("sweeping the front", (1 + share) / 2)


def concede_unmet(search: Search) -> None:
    evaluator, first = _begin(search, 0.0)
    _continuous_optimum(ContinuousOpf(evaluator, first))


def _until_met(evaluator: BudgetedEvaluator, attempt: Callable[[], None]) -> None:
    """What an attempt leaves broken is conceded for the next; at last, all that is broken now."""
    attempt()
    steps: tuple[Callable[[Concessions], bool], ...] = (
        lambda limits: limits.concede(evaluator.best, tuning.ATTEMPT_SHARE),
        lambda limits: limits.concede_all(in_base_case=False) or limits.concede(evaluator.best),
        Concessions.concede_all,
    )
    for step in steps:
        if not evaluator.feasible and evaluator.concede(step):
            evaluator.judge_again()
            attempt()


def _attempt(evaluator: BudgetedEvaluator, first: Batch, min_gain: float) -> None:
    search, movable = evaluator.search, int(evaluator.box.free.sum())
    most = movable if search.max_moves is None else min(search.max_moves, movable)
    limited = most < movable or min_gain > 0
    if most == 0 or exhaust(evaluator, most, tuning.SUBSET_WORK if limited else tuning.SMALL_WORK):
        return
    opf = (BundleOpf if search.objective.outputs else ContinuousOpf)(evaluator, first, search.start)
    if limited:
        _few_moves(opf, most)
    elif search.start is None or not _from_start(opf, search.start):
        _any_moves(opf)
    if search.objective.outputs:
        search.report("evolution strategy", 0.85)
        evolve(
            evaluator, min(evaluator.affordable(tuning.EVOLUTION_WORK), tuning.EVOLUTION_CANDIDATES)
        )
    search.report("dropping idle moves", 0.95)
    drop_idle_moves(evaluator)


def _begin(search: Search, min_gain: float) -> tuple[BudgetedEvaluator, Batch]:
    """The present settings come first, so that no answer is worse than they are.

    Gives the evaluation of the settings from which the solves start.
    """
    evaluator, outputs = BudgetedEvaluator(search), ["bus_voltages", "generator_mvar"]
    first = evaluator.judge_present(outputs)
    value = search.objective.value(first)[0]
    search.move_price = max(
        min_gain, tuning.LEAST_GAIN * (abs(value) if np.isfinite(value) else 1.0)
    )
    if search.start is not None:
        started = evaluator.evaluate(search.start, outputs=outputs)
        first = started if started.converged[0] else first
    return evaluator, first


def _continuous_optimum(opf: ContinuousOpf) -> Point:
    """What the base case cannot meet is settled first, for every contingency would repeat it."""
    evaluator = opf.evaluator
    evaluator.search.report("continuous optimum", 0.0)
    point = None
    if opf.watch and not evaluator.feasible:
        point = met_or_conceded(opf, opf.solve(evaluator.box, secure=False), secure=False)
    opf.conceding = True
    point = opf.solve(evaluator.box, point)
    opf.conceding = False
    return met_or_conceded(opf, point)


def _from_start(opf: ContinuousOpf, start: np.ndarray) -> bool:
    """Keep the earlier positions, and exchange a few. False if that meets not all limits."""
    evaluator = opf.evaluator
    evaluator.search.report("voltages on the earlier positions", 0.0)
    if not evaluator.feasible and opf.concede(
        None, lambda limits: limits.concede_mw_overloads(start)
    ):
        evaluator.judge_again()
    positions = evaluator.problem.snap(start)
    point = opf.solve(evaluator.box.held(evaluator.positions.stepped, positions), rough=True)
    if point.score.violation_pu or point.solution.failed:
        return False
    evaluator.search.report("exchanging positions", 0.5)
    point = _better_positions(opf, point, tuning.WARM_SOLVES * opf.first_work, opf.first_work)
    return not opf.solve(point.box, point).score.violation_pu and evaluator.feasible


def _any_moves(opf: ContinuousOpf) -> None:
    """`ip` first, for an early answer. Each later stage gets a share of a multiple of its work."""
    evaluator, search = opf.evaluator, opf.evaluator.search
    optimum = _continuous_optimum(opf)
    search.report("rounding", 0.1)
    rounded = round_at_once(opf, optimum)
    baseline = evaluator.work - evaluator.wasted
    if optimum.solution.failed and rounded.solution.failed:
        descend(evaluator, baseline)
        return
    fewest, most = (count * baseline for count in tuning.AUTO_BASELINES)
    work = min(max(tuning.AUTO_WORK, fewest), most)
    work += tuning.BUNDLE_EXTRA_WORK * bool(search.objective.outputs)
    until = evaluator.work + work
    search.report("fixing taps and shunts", 0.2)
    staging = min(tuning.ROUNDING_BASELINES * baseline, tuning.ROUNDING_SHARE * work)
    point = round_in_stages(opf, choose_sites(opf, optimum, baseline), staging)
    if point is not optimum:
        search.report("exchanging positions", 0.5)
        point = _best_of((point, opf.solve(rounded.box, rounded, rough=True)))
        point = _better_positions(opf, point, until - evaluator.work, baseline)
        if point.score.violation_pu > optimum.score.violation_pu == 0:
            point = _better_positions(opf, point, work, baseline)  # feasibility is first
        point = opf.solve(point.box, point)
    concede_on_positions(opf, _finish(opf, point, baseline / 2))


def _better_positions(opf: ContinuousOpf, point: Point, work: float, baseline: float) -> Point:
    """The model is the quicker. The exchange sees further, and needs no smooth objective."""
    evaluator, objective = opf.evaluator, opf.evaluator.search.objective
    until, most = evaluator.work + work, tuning.EXCHANGE_BASELINES * baseline
    if objective.outputs or "voltage-deviation" in objective.names:
        return exchange(
            opf, point, min(work, most + tuning.BUNDLE_EXTRA_WORK * bool(objective.outputs))
        )
    if evaluator.box.free.sum() > tuning.MANY_CONTROLS and not point.score.violation_pu:
        point = exchange_far_apart(opf, point, tuning.FAR_APART_SHARE * work)
    while evaluator.work < until:
        branched = branch_locally(opf, point, until - evaluator.work)
        point = exchange(opf, branched, min(until - evaluator.work, most))
        if point is branched:
            break
    return point


def _few_moves(opf: ContinuousOpf, most: int) -> None:
    evaluator, search = opf.evaluator, opf.evaluator.search
    search.report("one move at a time", 0.0)
    move_greedily(evaluator, most, tuning.SUBSET_WORK / 10)
    before = evaluator.work
    full = _continuous_optimum(opf)
    baseline = evaluator.work - max(before, evaluator.wasted)
    if search.max_moves is None:
        round_at_once(opf, full)
    search.report("choosing the moves", 0.2)
    work = min(tuning.SUBSET_WORK, tuning.SUBSET_BASELINES * baseline)
    work /= tuning.LATER_ATTEMPTS if before > work else 1
    ranked = Subsets(opf, most).search(full, work)[: tuning.MOST_FINALISTS]
    search.report("fixing taps and shunts", 0.7)
    placed: list[Point] = []
    for point in ranked:
        if len(placed) >= tuning.FINALISTS and (evaluator.feasible or point.score.violation_pu):
            break
        point = round_in_stages(opf, point, baseline)
        placed.append(opf.solve(point.box, point))
    _finish(opf, _best_of(placed), baseline)


def _finish(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """Neighbouring positions on the evaluator, then a last pass over the continuous controls."""
    evaluator, search = opf.evaluator, opf.evaluator.search
    before = search.best
    if not (opf.watch and evaluator.best_moves):  # which would gain little for its screens
        descend(evaluator, work)
    search.report("last pass over the voltages", 0.8)
    raised = not evaluator.feasible and opf.raise_penalty(point)
    if raised or evaluator.improved_on(before):
        held = evaluator.positions.stepped | ~search.moved(evaluator.best)
        return opf.solve(evaluator.box.held(held, evaluator.best), point)
    return point


def _largest_moves(opf: ContinuousOpf, point: Point, most: int) -> Point:
    evaluator, present = opf.evaluator, opf.evaluator.problem.present
    size = np.where(
        evaluator.must_move(most), np.inf, abs(point.settings - present) / evaluator.span
    )
    held = np.argsort(np.argsort(-size, kind="stable")) >= most
    return opf.solve(evaluator.box.held(held, present), point)


def _best_of(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.score)
