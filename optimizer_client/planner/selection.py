"""Which controls move, where each move has a charge or their number is limited.

A fixed charge is approached by the logarithm of the move's size, and that by a quadratic term which
is weighted anew after each solve (Candès, Wakin and Boyd, 2008, Journal of Fourier Analysis and
Applications). A limit on the number of moves is a charge that rises until it is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Point
from optimizer_client.planner.state import State
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.plants import mvar_per_pu
from orpd.network.limits import FEASIBLE_PU

_MOST_RISES, _RISE = 16, 1.6  # of the charge, from 1e-4 of the cost to a fifth of it


def with_few_moves(
    state: State,
    box: Interval,
    near: Point | None = None,
    *,
    anchor: np.ndarray | None = None,
    hopeless: Callable[[Point], bool] = lambda _: False,
) -> Point:
    """The optimum, with the controls held whose moves would not earn their charge."""
    charges = state.controls.charges * ~state.needed
    if state.is_varied:
        charges = charges * np.exp(state.search.rng.normal(0.0, tuning.SPREAD, len(charges)))
    reweighting = partial(weights, state, charges) if charges.any() else None
    point = optimum(state, box, near, anchor=anchor, reweighting=reweighting, hopeless=hopeless)
    return point if point.solution.failed or hopeless(point) else selected(state, charges, point)


def weights(state: State, charges: np.ndarray, point: Point) -> np.ndarray:
    """Of the quadratic terms, for a solve near `point`."""
    small = _small_move(state)
    return charges * ~state.controls.must_move * tuning.STRENGTH / (point.moves**2 + small**2 / 16)


def selected(
    state: State, charges: np.ndarray, point: Point, bias: np.ndarray | float = 1.0
) -> Point:
    """The smallest moves of a reweighted solution are undone, and the rest solved again.

    `bias` weighs each control's share of the charge that keeps their number.
    """
    controls, solve, box = state.controls, state.relaxation.solve, point.box
    size = state.plan.merit.cost if state.plan.converged else state.relaxation.unit
    limited, added = False, 1e-4 * abs(size)
    for _ in range(_MOST_RISES):
        if (_sizes(state, point) > 0.5).sum() <= controls.most_moves:
            break
        point = solve(
            box, point, staying=weights(state, charges + added * bias, point), passing=True
        )
        limited, added = True, added * _RISE
    sizes = _sizes(state, point)
    stays = ~controls.moved(controls.nearest(point.settings, False))
    stays |= (sizes < 0.5) & ((charges > 0) | limited)
    stays |= (
        np.argsort(np.argsort(np.where(stays, 0.0, -sizes), kind="stable")) >= controls.most_moves
    )
    narrower = controls.without_new_moves(box, np.where(stays, controls.present, np.inf))
    if (
        not controls.are_rationed
        and np.abs(narrower.clip(point.settings) - point.settings).max() < 1e-6
    ):
        return replace(point, box=narrower, settings=narrower.clip(point.settings))
    found = solve(narrower, point, passing=bool((controls.coarse & narrower.free).any()))
    return with_needed_moves(state, found, box, point.breach_pu)


def with_needed_moves(state: State, point: Point, box: Interval, breach_pu: float = 0.0) -> Point:
    """While it breaches more than that, the held controls that would help most are freed."""
    controls, box = state.controls, state.controls.without_new_moves(box, np.inf + point.settings)
    for _ in range(tuning.TURNS):
        spare = controls.most_moves - (controls.moved(point.settings) | point.box.free).sum()
        reach = np.where(point.slopes > 0, point.settings - box.low, box.high - point.settings)
        relief = (
            np.abs(point.slopes) * reach.clip(0, tuning.REACH_PU * controls.scale) * ~point.box.free
        )
        if not (breach_pu + FEASIBLE_PU < point.breach_pu < np.inf and spare > 0 and relief.any()):
            break
        freed = (relief > relief.max() / 2) & (np.argsort(np.argsort(-relief)) < min(spare, 3))
        point = state.relaxation.solve(point.box.where(freed, box), point, passing=True)
    return point


def _sizes(state: State, point: Point) -> np.ndarray:
    return np.where(state.controls.must_move, np.inf, point.moves / _small_move(state))


def _small_move(state: State) -> np.ndarray:
    """Half of this counts as none. On a stiff grid the least change of a target moves many MVAr."""
    controls = state.controls
    small = np.maximum(tuning.SMALL_MOVE * controls.span, controls.step / 2)
    stiff = tuning.SMALL_MVAR_PU / mvar_per_pu(state.limits.network.grid)
    small[controls.is_target] = np.minimum(small[controls.is_target], stiff)
    return small
