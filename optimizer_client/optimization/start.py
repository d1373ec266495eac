"""The earlier dispatch from which a search goes on."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from optimizer_client.errors import InputError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.dispatch import Dispatch

Start = Dispatch | Mapping[str, float] | ArrayLike


def read_start(problem: Problem, start: Start) -> np.ndarray:
    """One value per control, within its range. The grid may have changed since: a control that is
    not named starts from its present value, and one that has gone is passed over."""
    if isinstance(start, Dispatch):
        start = {control.id: control.after for control in start.controls}
    if isinstance(start, Mapping):
        if not any(control.id in start for control in problem.controls):
            raise InputError(f"start: it names no control of {problem.name}")
        start = [start.get(control.id, control.present) for control in problem.controls]
    try:
        settings = problem._row(start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    for k in np.flatnonzero(~np.isfinite(settings)):
        raise InputError(
            f"start: {problem.controls[k].id} = {settings[k]}: expected a finite number"
        )
    stays = (settings == problem.present) & ~problem._forced
    return np.where(stays, settings, problem.snap(settings))
