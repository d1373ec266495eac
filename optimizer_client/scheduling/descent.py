"""Repairs and improves a plan: a proximal bundle method over the devices' sequences.

Each round plans every device anew on the periods' cuts, and solves the voltages of the periods
whose positions changed. A worse plan is dropped, but its cuts stay, and its devices are damped.
"""

import numpy as np

from optimizer_client.scheduling import tuning
from optimizer_client.scheduling.board import Board, Plan
from optimizer_client.scheduling.cuts import CostModel
from optimizer_client.scheduling.devices import operations


def descend(board: Board, plan: Plan) -> Plan:
    damping, idle = tuning.FIRST_DAMPING * board.first_pull, 0
    for round_ in range(tuning.REPAIR_ROUNDS):
        repairing = plan.broken.any() and idle < tuning.PATIENCE
        if round_ >= tuning.DESCENT_ROUNDS and not repairing:
            break
        least_mwh = 0.0 if repairing else tuning.LEAST_PROMISE * board.energy_mwh
        values, damping = _worthwhile(board, plan, damping, least_mwh)
        if values is None:
            break
        trial = board.solve_held(values, plan)
        better = trial.cost_mwh < plan.cost_mwh
        idle = 0 if better and trial.violation_pu < 0.9 * plan.violation_pu else idle + 1
        if better:
            plan, damping = trial, damping * tuning.DAMPING_AFTER_GAIN
        else:
            moved = (values != plan.values).any(axis=0)
            damping = damping * np.take(tuning.DAMPING_AFTER_LOSS, moved)
    return plan


def _worthwhile(
    board: Board, plan: Plan, damping: np.ndarray, least_mwh: float
) -> tuple[np.ndarray | None, np.ndarray]:
    """The damping is eased until some plan promises enough. Gives that plan and that damping."""
    for _ in range(tuning.EASINGS):
        values, promise_mwh = _proposal(board, plan, damping)
        if promise_mwh > least_mwh:
            return values, damping
        damping = damping / 2
    return None, damping


def _proposal(board: Board, plan: Plan, damping: np.ndarray) -> tuple[np.ndarray, float]:
    """The devices take turns, the most promising first. Also the gain that the cuts promise."""
    model, promise = CostModel(board.cuts, plan.values, plan.cost_mw), 0.0

    def best_for(k: int) -> tuple[float, np.ndarray]:
        def cost_mwh(values: np.ndarray) -> np.ndarray:
            damped = damping[k] * (values - plan.values[:, [k]]) ** 2
            return board.weights[:, [k]] * (model.cost_mw(k, values) + damped)

        def total(values: np.ndarray) -> float:
            count = operations(board.present[[k]], values[:, None])[0]
            return float(cost_mwh(values[:, None]).sum() + board.price_mwh * count)

        device = board.devices[k]
        values = device.cheapest(cost_mwh(device.levels[None]), board.most, board.price_mwh)
        return total(model.plan[:, k]) - total(values), values

    least = board.price_mwh / 2
    for _ in range(tuning.SWEEPS):
        gains = np.array([best_for(k)[0] for k in range(len(board.devices))])
        for k in np.argsort(-gains, kind="stable")[: (gains > least).sum()]:
            gain, values = best_for(k)
            if gain > least:
                model.move(k, values)
                promise += gain
    return model.plan, promise
