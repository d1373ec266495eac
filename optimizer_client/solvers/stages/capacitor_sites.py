"""Which sites get a capacitor, when each has a fixed charge that the model cannot see."""

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp.objective import ProximalTerms
from optimizer_client.solvers.stages.continuous import ContinuousOpf, Point


def choose_sites(opf: ContinuousOpf, point: Point, work: float) -> Point:
    """Spread each site's charge over its MVAr until the small ones vanish, then close others."""
    evaluator = opf.evaluator
    sites = opf.network.is_bought & point.box.free
    if not sites.any() or not opf.objective.per_site:
        return point
    until, empty = evaluator.work + work, tuning.EMPTY_SITE * evaluator.span
    for _ in range(tuning.SITE_REWEIGHTINGS):
        price = sites * opf.objective.per_site / (point.settings + empty)
        point = opf.solve(point.box, point, rough=True, proximal=ProximalTerms(price=price))
    best = _closed(opf, point, sites & (point.settings < empty))
    if best.score.violation_pu > point.score.violation_pu + 1e-6:
        best = point
    for site in np.argsort(best.settings, kind="stable"):
        if sites[site] and best.box.free[site] and evaluator.work < until:
            trial = _closed(opf, best, np.arange(len(sites)) == site)
            best = trial if trial.score.beats(best.score) else best
    return best


def _closed(opf: ContinuousOpf, point: Point, sites: np.ndarray) -> Point:
    return opf.solve(point.box.held(sites, point.box.low), point, rough=True)
