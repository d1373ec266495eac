"""Optimal reactive power dispatch: `connect` to an evaluator, load a problem, `optimize` it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer_client.algorithms import Algorithm
    from optimizer_client.errors import EvaluatorError, InputError, NoSolutionError, OrpdError
    from optimizer_client.evaluation.batch import Batch, Status
    from optimizer_client.evaluation.inspection import Inspection
    from optimizer_client.evaluation.problem import Problem
    from optimizer_client.evaluation.scenario import Scenario
    from optimizer_client.evaluation.session import Evaluator, connect
    from optimizer_client.optimization.run import optimize
    from optimizer_client.results.result import Result
    from optimizer_client.scheduling.record import Schedule
    from optimizer_client.scheduling.run import schedule
    from optimizer_client.search.bookkeeping import Progress

__all__ = [
    "Algorithm", "Batch", "Evaluator", "EvaluatorError", "InputError", "Inspection",
    "NoSolutionError", "OrpdError", "Problem", "Progress", "Result", "Scenario", "Schedule",
    "Status", "connect", "optimize", "schedule",
]  # fmt: skip

# Each name is imported on first use, so that the command line starts without NumPy or gRPC.
_MODULES = {
    "algorithms": ("Algorithm",),
    "errors": ("EvaluatorError", "InputError", "NoSolutionError", "OrpdError"),
    "evaluation.batch": ("Batch", "Status"),
    "evaluation.inspection": ("Inspection",),
    "evaluation.problem": ("Problem",),
    "evaluation.scenario": ("Scenario",),
    "evaluation.session": ("Evaluator", "connect"),
    "optimization.run": ("optimize",),
    "results.result": ("Result",),
    "scheduling.record": ("Schedule",),
    "scheduling.run": ("schedule",),
    "search.bookkeeping": ("Progress",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
