"""Optimal reactive power dispatch: `connect` to an evaluator, load a problem, `optimize` it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer_client.algorithms import Algorithm
    from optimizer_client.batch import Batch, Status
    from optimizer_client.errors import EvaluatorError, InputError, NoSolutionError, OrpdError
    from optimizer_client.inspection import Inspection
    from optimizer_client.problem import Problem
    from optimizer_client.result import Result
    from optimizer_client.run import optimize
    from optimizer_client.search import Progress
    from optimizer_client.session import Evaluator, connect

__all__ = [
    "Algorithm",
    "Batch",
    "Evaluator",
    "EvaluatorError",
    "InputError",
    "Inspection",
    "NoSolutionError",
    "OrpdError",
    "Problem",
    "Progress",
    "Result",
    "Status",
    "connect",
    "optimize",
]

# Each name is imported on first use, so that the command line starts without NumPy or gRPC.
_MODULES = {
    "algorithms": ("Algorithm",),
    "batch": ("Batch", "Status"),
    "errors": ("EvaluatorError", "InputError", "NoSolutionError", "OrpdError"),
    "inspection": ("Inspection",),
    "problem": ("Problem",),
    "result": ("Result",),
    "run": ("optimize",),
    "search": ("Progress",),
    "session": ("Evaluator", "connect"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
