"""A first plan, on which the periods' optima and the limit on operations come to agree.

This is the alternating direction method of multipliers, as a heuristic for a set that is not
convex. With x the periods' own positions, z the plan, y the prices and w the pull:

    z = the plan nearest to x - y / 2w, by dynamic programming for each device
    y = y + 2w (z - x)
    x = each period's optimum of  loss(x) - y·x + w (x - z)², under its limits

A solve sees how the devices interact and where the limits are. A period that cannot follow the plan
gets a stronger pull, and so draws the plan to itself.
"""

import numpy as np

from optimizer_client.scheduling import tuning
from optimizer_client.scheduling.board import Board


def agreed_plan(board: Board) -> np.ndarray:
    """A value for each period and device."""
    steps = np.array([device.step or 1.0 for device in board.devices])
    own, pull = board.optima, np.tile(board.first_pull, (len(board.hours), 1))
    slopes = np.zeros_like(own)
    plan = _nearest_plan(board, own, slopes, pull)
    for _ in range(tuning.CONSENSUS_ROUNDS - 1):
        prices = slopes + 2 * pull * (plan - own)
        own = board.solve_pulled(plan, prices, pull)
        slopes = prices - tuning.OVER_RELAXATION * 2 * pull * (own - plan)
        resistance = np.abs(own - plan) / steps
        pull = pull * np.interp(resistance, (0, tuning.RESISTING_STEPS), tuning.PULL_GROWTH)
        last, plan = plan, _nearest_plan(board, own, slopes, pull)
        if np.array_equal(plan, last) and resistance.max() <= tuning.RESISTING_STEPS:
            break
    return plan


def _nearest_plan(
    board: Board, own: np.ndarray, slopes: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    plan = np.empty_like(own)
    for k, device in enumerate(board.devices):
        away = device.levels - own[:, [k]]
        cost_mw = slopes[:, [k]] * away + pull[:, [k]] * away**2
        plan[:, k] = device.cheapest(board.weights[:, [k]] * cost_mw, board.most, board.price_mwh)
    return plan
