"""`auto`'s taps and shunts against those of Bonmin, the branch-and-bound solver inside CasADi.

python -m benchmarks.positions [PROBLEM ...]

Bonmin gets our model, with each stepped control tied to a whole number. The voltages are solved
again on its positions, which is not timed.
"""

import sys
import time

import casadi as ca
import numpy as np

from benchmarks.measuring import hardware, print_table, server
from optimizer_client import Evaluator, Problem, Result, optimize
from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.model import Model, Penalties, first_guess
from optimizer_client.solvers.nlp.objective import NlpObjective
from optimizer_client.solvers.nlp.symbolic import functions_of
from orpd.network.limits import BASE_CASE

PROBLEMS = ["guo2006-ieee30", "lenin2018-csabc-ieee118", "ieee57", "ieee118", "ieee300"]
TIME_LIMIT_S = 60
BONMIN = {
    "algorithm": "B-BB",
    "heuristic_dive_fractional": "yes",
    "time_limit": TIME_LIMIT_S,
    "nlp_scaling_method": "none",
    "bb_log_level": 0,
    "nlp_log_level": 0,
    "nlp_log_at_root": 0,
    "print_level": 0,
    "sb": "yes",
}


def bonmin(problem: Problem) -> tuple[np.ndarray, float]:
    """Its settings, and its seconds."""
    network, stepped = problem._model, problem._positions.stepped
    penalties = Penalties(tuning.PENALTY, tuning.PENALTY, tuning.PENALTY)
    model = Model(network, {BASE_CASE: first_guess(network)}, penalties, {})
    model.confine(Interval(problem.lower, problem.upper), problem.present)
    NlpObjective(model, problem._spec.objective, 0.01 * problem.base_mva)
    program, step = model.program, np.array([control.step for control in problem.controls])[stepped]
    low, high, unit = problem.lower[stepped], problem.upper[stepped], network.per_unit[stepped]
    steps = program.variables(0 * low, np.rint((high - low) / step), 0.0)
    ties = program.constraints(low / step, low / step)
    program.rows.add_linear(ties, model.controls[stepped], unit / step)
    program.rows.add_linear(ties, steps, -1.0)

    functions, whole = functions_of(program), np.isin(np.arange(len(program.low)), steps)
    options = {"discrete": whole.tolist(), "bonmin": BONMIN, "print_time": False}
    solver = ca.nlpsol("positions", "bonmin", functions.problem, options | functions.derivatives)
    started = time.perf_counter()
    found = solver(
        x0=program.start.clip(program.low, program.high),
        lbx=program.low,
        ubx=program.high,
        lbg=program.row_low,
        ubg=program.row_high,
    )
    settings = found["x"].full().ravel()[model.controls] * network.per_unit
    return problem.snap(settings), time.perf_counter() - started


def loss(result: Result) -> str:
    return f"{result.loss_mw:.5f}" if result.feasible else "not feasible"


def row(evaluator: Evaluator, name: str) -> list[object]:
    problem = evaluator.load(name)
    settings, seconds = bonmin(problem)
    stepped = problem._positions.stepped
    held = problem._within(
        *(np.where(stepped, settings, b) for b in (problem.lower, problem.upper))
    )
    theirs, ours = optimize(held, "ip", explain=False), optimize(problem, explain=False)
    return [name, loss(theirs), seconds, loss(ours), ours.seconds, f"{seconds / ours.seconds:.1f}×"]


def main() -> None:
    header = ["Problem", "Bonmin, MW", "Seconds", "`auto`, MW", "Seconds", "Ratio"]
    with server(threads=1) as (evaluator, _):
        rows = [row(evaluator, name) for name in sys.argv[1:] or PROBLEMS]  # Bonmin prints too
    print_table(hardware(), header, rows)


if __name__ == "__main__":
    main()
