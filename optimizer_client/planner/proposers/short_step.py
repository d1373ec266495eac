"""Short steps: from an earlier plan, and by single positions around the present one."""

from collections.abc import Iterator

import numpy as np

from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.optimum import optimum
from optimizer_client.planner.rounding import rounded
from optimizer_client.planner.secant import SecantModel
from optimizer_client.planner.single_steps import improved, steps_from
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


def step_controls(state: State) -> Iterator[np.ndarray]:
    """Where one batch cannot hold all steps, those that lessen some excess come first."""
    state.aim_at(state.aim)
    settings, size = state.plan.settings, tuning.BATCH_BUSES // state.judge.buses
    model = SecantModel(state, settings)
    for _ in range(tuning.STEP_ROUNDS):
        columns, values = steps_from(state, settings)
        if len(columns) > size:
            relief = model.relief(settings, model.solve(settings[None])[1][0], priced=True)
            chance = state.search.rng.random(len(columns)) * state.controls.moved(settings)[columns]
            some = np.argsort(-relief[columns] * (values - settings[columns]) - chance / 10)[:size]
            columns, values = columns[some], values[some]
        last, settings = settings, improved(state, settings, model, (columns, values))
        if settings is last:
            break
    yield settings


def undo_idle_moves(state: State) -> Iterator[np.ndarray]:
    """Each move that does not earn its price; where one batch cannot hold all, the smallest."""
    state.aim_at(state.aim)
    controls, settings = state.controls, state.plan.settings
    columns = np.flatnonzero(controls.moved(settings) & ~controls.must_move)
    sizes = (np.abs(settings - controls.present) / controls.span)[columns]
    some = columns[np.argsort(sizes, kind="stable")[: tuning.BATCH_BUSES // state.judge.buses]]
    if len(some):
        yield improved(
            state, settings, SecantModel(state, settings), (some, controls.present[some])
        )
