"""Runs Ipopt on a program: silently, and only for as long as the caller allows."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.interrupts import deferred_interrupt
from optimizer_client.solvers.nlp.program import Program, Solution
from optimizer_client.solvers.nlp.symbolic import functions_of

_QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}  # a stray ipopt.opt must not count


def solve(program: Program, stop: Callable[[], bool]) -> Solution:
    """`stop` is asked after each iteration."""
    with deferred_interrupt() as pressed:
        functions, watch = functions_of(program), _Watch(lambda: pressed.is_set() or stop())
        options: dict[str, Any] = {
            "ipopt": _QUIET | tuning.IPOPT,
            "iteration_callback": watch,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,  # it warns on standard error when every control is held
            "calc_lam_p": False,
            "no_nlp_grad": True,
            **functions.derivatives,
        }
        solver = ca.nlpsol("dispatch", "ipopt", functions.problem, options)
        found = solver(
            x0=np.clip(program.start, program.low, program.high),
            lbx=program.low,
            ubx=program.high,
            lbg=program.row_low,
            ubg=program.row_high,
        )
        x, lam_x, lam_g = (found[key].full().ravel() for key in ("x", "lam_x", "lam_g"))
        ending = solver.stats()
    cut_short = ending["return_status"] == "User_Requested_Stop"
    return Solution(x, lam_x, lam_g, ending["success"], cut_short, watch.iterations)


class _Watch(ca.Callback):
    """Called after each iteration; a result of 1 ends the solve."""

    def __init__(self, stop: Callable[[], bool]) -> None:
        super().__init__()
        self._stop, self.iterations = stop, 0
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        self.iterations += 1
        return [int(self._stop())]
