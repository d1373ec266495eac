"""Which sites get a capacitor, when each has a fixed charge that Ipopt cannot see."""

import numpy as np

from optimizer_client.solvers.aim import Bias
from optimizer_client.solvers.relaxation import Point, Relaxation

_REWEIGHTINGS = 3
_EMPTY = 2e-3  # of the largest capacitor


def choose_sites(relaxation: Relaxation, point: Point, work: float) -> Point:
    """Spread each site's charge over its MVAr until the small ones vanish, then close others."""
    trials = relaxation.trials
    sites = relaxation.network.controls.is_capacitor & point.box.free
    if not sites.any() or not relaxation.aim.per_site:
        return point
    until, empty = trials.work + work, _EMPTY * trials.span
    for _ in range(_REWEIGHTINGS):
        price = sites * relaxation.aim.per_site / (point.settings + empty)
        point = relaxation.solve(point.box, point, rough=True, bias=Bias(price=price))
    best = _closed(relaxation, point, sites & (point.settings < empty))
    if best.score.violation_pu > point.score.violation_pu + 1e-6:
        best = point
    for site in np.argsort(best.settings, kind="stable"):
        if sites[site] and best.box.free[site] and trials.work < until:
            trial = _closed(relaxation, best, np.arange(len(sites)) == site)
            best = trial if trial.score.beats(best.score) else best
    return best


def _closed(relaxation: Relaxation, point: Point, sites: np.ndarray) -> Point:
    return relaxation.solve(point.box.held(sites, point.box.low), point, rough=True)
