"""Local search on positions: each control one step up, one down, or back to where it stands now."""

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.controls import SAME, varied
from optimizer_client.planner.secant import SecantModel
from optimizer_client.planner.state import State
from orpd.network.limits import FEASIBLE_PU

Changes = tuple[np.ndarray, np.ndarray]  # controls, and a new value for each
_FEWEST, _MOST = 64, 200  # changes that a repair measures; and among which the search chooses


def steps_from(state: State, settings: np.ndarray) -> Changes:
    """Each move undone, and then each single step."""
    controls, moved = state.controls, state.controls.moved(settings)
    back = np.where(controls.must_move, settings, controls.present)
    steps = controls.neighbours(settings)
    values = np.r_[back[None], np.where(np.abs(steps - back) > SAME, steps, settings)]
    may = moved | (moved.sum() < controls.most_moves)
    side, columns = np.nonzero(may & (values != settings))
    return columns, values[side, columns]


def repaired(state: State, settings: np.ndarray) -> tuple[np.ndarray, bool]:
    """With the steps that remove what the model finds breached; and whether they remove it all."""
    model = SecantModel(state, settings)
    count = max(tuning.STEP_BUSES // state.judge.buses, _FEWEST)
    for rounds_left in range(tuning.STEP_ROUNDS, -1, -1):
        (cost,), (excess,) = model.measure(settings[None])
        if not (np.isfinite(cost) and model.breach(excess) and rounds_left):
            break
        columns, values = steps_from(state, settings)
        change = values - settings[columns]
        relief = model.relief(settings, excess)[columns] * change
        short = np.flatnonzero(np.abs(change) < 2 * state.controls.step[columns])
        some = short[np.argsort(-relief[short], kind="stable")[:count]]
        last = settings
        settings = improved(state, settings, model, (columns[some], values[some]), repairing=True)
        if settings is last:
            break
    return settings, bool(np.isfinite(cost) and not model.breach(excess))


def improved(
    state: State,
    settings: np.ndarray,
    model: SecantModel,
    changes: Changes,
    repairing: bool = False,
) -> np.ndarray:
    """With the best sequence of some of the changes; `settings` themselves if none gains."""
    chosen = _greedy(state, settings, model, changes, repairing)
    if not chosen:
        return settings
    rows, (columns, values) = np.tile(settings, (len(chosen) + 1, 1)), changes
    for k, change in enumerate(chosen):
        rows[k + 1 :, columns[change]] = values[change]
    cost, excess = model.measure(rows)
    best = int((cost + model.charge(excess)).argmin())
    return rows[best] if best else settings


def _greedy(
    state: State, settings: np.ndarray, model: SecantModel, changes: Changes, repairing: bool
) -> list[int]:
    """The best change, then the best on top of that, and so on, with their effects added up.

    When `repairing`, only a change that lessens the breach counts.
    """
    controls, (columns, values) = state.controls, changes
    cost, excess = model.measure(np.r_[settings[None], varied(settings, columns, values)])
    if not np.isfinite(cost[0]):
        return []
    effects, gains = excess[1:] - excess[0], cost[0] - cost[1:]
    counts_from = np.where(model.price > 0, 0.0, model.most)
    live = np.flatnonzero(excess[0] + 3 * effects.max(axis=0, initial=0.0) > counts_from)
    effects, now, chosen = effects[:, live], excess[0, live], list[int]()
    moved, open_ = controls.moved(settings), np.arange(len(columns))
    adds = 1 * (values != controls.present[columns]) - moved[columns]
    spare = controls.most_moves - moved.sum()
    while len(open_ := open_[adds[open_] <= spare]):
        trials = np.r_[now[None], now + effects[open_]]
        charges, breaches = model.charge(trials, live), model.breach(trials, live)
        net = gains[open_] + charges[0] - charges[1:]
        net[repairing & (breaches[1:] > breaches[0] - FEASIBLE_PU)] = -np.inf
        if not net.max() > state.noise / 2:
            break
        chosen.append(best := int(open_[net.argmax()]))
        now, spare = now + effects[best], spare - adds[best]
        open_ = open_[np.argsort(-net, kind="stable")[:_MOST]]
        open_ = open_[columns[open_] != columns[best]]
    return chosen
