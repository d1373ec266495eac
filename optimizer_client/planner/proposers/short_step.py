"""Short steps: around the plan, and from a refused candidate back within the limits."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.relaxation import Aim
from optimizer_client.planner.rounding import rounded
from optimizer_client.planner.single_steps import SecantModel, improved, steps_from
from optimizer_client.planner.state import State


def from_start(state: State) -> Iterator[np.ndarray]:
    """An earlier plan as it is, and then with its voltages solved again."""
    controls, start = state.controls, state.search.start
    if start is None or controls.moved(start).sum() > controls.most_moves:
        return
    yield start
    state.aim_at(Aim(insist=True))
    box = controls.without_new_moves(controls.bounds, start)
    point = optimum(state, box.held(controls.coarse, controls.nearest(start)))
    if not point.breach_pu:
        yield rounded(state, point)


def step_controls(state: State, undo_only: bool = False) -> Iterator[np.ndarray]:
    """The smallest moves undone come first, then steps of the controls that move anyway."""
    state.aim_at(state.aim)
    controls, settings = state.controls, state.plan.settings
    model, size = SecantModel(state, settings), tuning.BATCH_BUSES // state.judge.buses
    columns, values = steps_from(state, settings)
    undoes = values == controls.present[columns]
    change = np.abs(values - settings[columns]) / controls.span[columns]
    later = 1 + state.search.rng.random(len(values)) + ~controls.moved(settings)[columns]
    some = np.argsort(np.where(undoes, change, later))[: min(size, undoes.sum() if undo_only else size)]
    yield improved(state, settings, model, columns[some], values[some])


def undo_idle_moves(state: State) -> Iterator[np.ndarray]:
    return step_controls(state, undo_only=True)


