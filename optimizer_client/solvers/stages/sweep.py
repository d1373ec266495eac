"""A Pareto front by the ε-constraint method (Haimes, Lasdon and Wismer, 1971, IEEE Transactions on
Systems, Man, and Cybernetics): one term is minimised under ceilings on the others."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.inputs.objective import Objective
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.ceilings import Ceiling, DeviationCeiling
from optimizer_client.solvers.stages.bundle import BundleOpf
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point
from optimizer_client.solvers.stages.rounding import round_at_once, round_in_stages

_PRIMES = (2, 3, 5, 7, 11)


def sweep(
    evaluator: BudgetedEvaluator, present: Batch, terms: Objective, ends: np.ndarray, work: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Dispatches on their positions, each with the share of the sweep that is done.

    The search minimises the first of `terms`. `ends` has their values at each one's own optimum.
    The levels fill their box ever more finely, so a sweep that is cut short is still even.
    """
    best, span = ends.min(axis=0), np.ptp(ends, axis=0)
    capped = 1 + np.flatnonzero(span[1:] > tuning.LEAST_GAIN * np.abs(best[1:]))
    if not (len(capped) and span[0] > 0):
        return
    ceilings = [_ceiling(evaluator, terms.names[k], span[k], span[0]) for k in capped]
    kind = BundleOpf if evaluator.search.objective.outputs else ContinuousOpf
    opf, until = kind(evaluator, present, ceilings=ceilings), evaluator.work + work
    solved: list[tuple[np.ndarray, np.ndarray, Point]] = []  # the levels, the terms, the optimum
    count = tuning.FRONT_POINTS[len(capped) > 1]
    for turn, shares in enumerate(_shares(count, len(capped))):
        if evaluator.work > until and turn >= tuning.FEWEST_FRONT_POINTS:
            return
        levels = best[capped] + shares * span[capped]
        if any(((values <= levels) & (levels <= old)).all() for old, values, _ in solved):
            continue  # the optimum under looser ceilings is under these too
        for ceiling, level in zip(ceilings, levels, strict=True):
            ceiling.level = level
        near = min(solved, key=lambda s: np.abs((s[0] - levels) / span[capped]).sum(), default=None)
        started, point = evaluator.work, opf.solve(evaluator.box, near and near[2], rough=True)
        if point.solution.failed:
            continue
        batch = evaluator.evaluate(point.settings, outputs=terms.outputs, outages=[])
        solved.append((levels, terms.terms(batch)[0, capped], point))
        yield _on_positions(opf, point, evaluator.work - started).settings, (turn + 1) / count


def _ceiling(evaluator: BudgetedEvaluator, name: str, span: float, minimised: float) -> Ceiling:
    """Its price is below that of a true limit, so levels that cannot be met break none."""
    kind = DeviationCeiling if name == "voltage-deviation" else Ceiling
    price = tuning.CEILING_PRICE * minimised / span
    return kind(evaluator, name, price, tuning.CEILING_TOLERANCE * span)


def _on_positions(opf: ContinuousOpf, point: Point, solve_work: float) -> Point:
    rounded = round_at_once(opf, point)
    if not (rounded.score.violation_pu or rounded is point):
        return rounded
    staged = round_in_stages(opf, point, tuning.REROUNDING_STAGES * solve_work)
    return opf.solve(staged.box, staged)


def _shares(count: int, dimensions: int) -> np.ndarray:
    """Halton's sequence, squared: a front is steepest where a term is near its best."""
    shares = np.zeros((count, dimensions))
    for column, base in enumerate(_PRIMES[:dimensions]):
        places = base ** np.arange(count.bit_length())
        digits = np.arange(count)[:, None] // places % base
        shares[:, column] = (digits / (places * base)).sum(axis=1)
    return shares**2
