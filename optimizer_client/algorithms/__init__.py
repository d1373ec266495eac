"""Population methods behind one batch ask/tell interface, one module per algorithm."""

from optimizer_client.algorithms.catalogue import ALGORITHMS
from optimizer_client.algorithms.driver import run_algorithm
from optimizer_client.algorithms.front import Front
from optimizer_client.algorithms.interface import Algorithm, Scored, Task

__all__ = ["ALGORITHMS", "Algorithm", "Front", "Scored", "Task", "run_algorithm"]
