"""Prints the table of docs/bound.md: how far each relaxation's bound lies below `auto`'s loss.

python -m benchmarks.bound [PROBLEM ...]
"""

import math
import sys
import time
from collections.abc import Callable

from benchmarks.measuring import hardware, load, print_table, server
from optimizer_client import Evaluator, optimize
from optimizer_client.solvers import lower_bound
from optimizer_client.solvers.proof.bound import Proof

BUILT_IN = ("guo2006-ieee30", "ieee57", "ieee118", "ieee300")
WITHOUT_RATINGS = ("case_ACTIVSg500", "case1354pegase")
HEADER = ("Problem", "`auto`, MW", "Cone gap, %", "Seconds", "Tight gap, %", "Seconds")


def row(evaluator: Evaluator, name: str) -> list[object]:
    unrated = "[limits]\nbranch_flow = false"
    problem = load(evaluator, name, unrated) if name.startswith("case") else evaluator.load(name)
    result = optimize(problem, explain=False)
    if not result.feasible:
        return [name, "not feasible", *"----"]
    cone = gap(result.loss_mw, Proof(problem, lambda: False, for_loss=True).cone)
    tight = gap(result.loss_mw, lambda: lower_bound(problem, math.inf).loss_mw)
    return [name, f"{result.loss_mw:.4f}", *cone, *tight]


def gap(loss_mw: float, prove: Callable[[], float | None]) -> tuple[object, float]:
    """In percent, and the seconds that the proof takes."""
    started = time.perf_counter()
    bound = prove()
    seconds = time.perf_counter() - started
    return "-" if bound is None else f"{100 * (1 - bound / loss_mw):.2f}", seconds


def main() -> None:
    with server(threads=1) as (evaluator, _):
        rows = (row(evaluator, name) for name in sys.argv[1:] or BUILT_IN + WITHOUT_RATINGS)
        print_table(f"Proved gaps, on {hardware()}", HEADER, rows)


if __name__ == "__main__":
    main()
