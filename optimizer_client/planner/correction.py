"""From a refused candidate back within the limits, with as little change as will do."""

from functools import partial

import numpy as np

from optimizer_client.errors import NoSolutionError
from optimizer_client.planner import tuning
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.limits import COLLAPSE, VOLTAGES
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.rounding import rounded
from optimizer_client.planner.selection import with_needed_moves
from optimizer_client.planner.single_steps import repaired
from optimizer_client.planner.state import State
from orpd.network.limits import BASE_CASE, FEASIBLE_PU


def corrected(state: State, refused: Verdict) -> np.ndarray:
    """By releasing saturated plants; else by single steps; else by solving the relaxation again.

    If that cannot mend it either, half the step is taken back.
    """
    controls, settings = state.controls, refused.settings
    released, strongest = _remedies(state, refused)
    if released.any():
        state.needed |= released
        return np.where(released, controls.released(settings, refused.voltage), settings)
    if (controls.positions.stepped | ~controls.moved(settings)).all():
        stepped, holds = repaired(state, settings)
        if holds and stepped is not settings:
            return stepped
    region = controls.region(
        settings, refused.voltage, max(state.trust.radius / 4, tuning.RADII[0])
    )
    box = controls.without_new_moves(region, settings)
    solved = partial(optimum, state, near=state.point, anchor=settings, most_rounds=2)
    point = solved(box.held(controls.coarse, settings), hopeless=_breaches)
    if _breaches(point):
        spare = controls.most_moves >= (controls.moved(settings) | strongest).sum()
        wider = controls.region(settings, refused.voltage, max(state.trust.radius, tuning.REACH_PU))
        point = solved(
            box.where(strongest & spare, controls.without_new_moves(wider, np.inf + settings))
        )
        point = with_needed_moves(state, point, wider)
    if point.breach_pu > max(sum(refused.breaches.values()) / 2, tuning.CUT_ERROR_PU):
        return controls.nearest((settings + state.plan.settings) / 2)
    return rounded(state, point, tuning.STAGES_WITH_CUTS)


def _breaches(point: Point) -> bool:
    return point.breach_pu > FEASIBLE_PU


def _remedies(state: State, refused: Verdict) -> tuple[np.ndarray, np.ndarray]:
    """The plants to release, and the controls that move the breached limits most.

    A saturated plant whose target is far off does not answer a contingency, and no slope shows that
    it could. So the slopes are taken with every target at the voltage that its bus has.
    """
    controls, settings = state.controls, refused.settings
    kinds = (*VOLTAGES, "branch-flow", COLLAPSE)
    breaches = {
        k: pu
        for k, pu in refused.breaches.items()
        if k.kind in kinds and (state.judge.count or k.contingency == BASE_CASE)
    }
    held = controls.released(settings, refused.voltage)
    sizes = np.array(list(breaches.values()))
    was = np.array([refused.excess[limit] for limit in breaches])

    def mended(settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            excess, slopes = state.judge.sensitivities(settings, list(breaches))
        except NoSolutionError:
            return 0 * sizes, np.zeros((len(sizes), len(settings)))
        return np.minimum(np.nan_to_num(was - excess), sizes), np.nan_to_num(slopes)

    relief, slopes = mended(held)
    reach = np.where(slopes > 0, held - controls.range.low, controls.range.high - held)
    strongest = _largest(np.abs(slopes) * reach.clip(0, tuning.REACH_PU * controls.scale), 0.5)
    for share in (0.5, 0.1, 0.02):
        some = _largest(slopes[relief > sizes / 2] * (settings - held), share)
        trial = np.where(some, held, settings)
        few = some.any() and controls.moved(trial).sum() <= controls.most_moves
        if few and mended(trial)[0].sum() > max(sizes.sum() / 4, 0.8 * relief.clip(0).sum()):
            return some, strongest
    return np.zeros(len(settings), bool), strongest


def _largest(effects: np.ndarray, share: float) -> np.ndarray:
    """The columns that have, in some row, more than a share of its largest value."""
    return (effects > share * effects.max(axis=1, keepdims=True, initial=0.0)).any(axis=0)
