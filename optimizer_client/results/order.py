"""The order in which to switch a dispatch's actions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.results.actions import describe_settings


@dataclass(frozen=True)
class Step:
    control: str


def switching_order(
    problem: Problem, settings: np.ndarray, before: Inspection, stopped: Callable[[], bool]
) -> tuple[Step, ...]:
    return tuple(Step(s.id) for s in describe_settings(problem.controls, settings) if s.moved)
