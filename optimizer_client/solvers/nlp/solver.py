"""Solves one program again and again: from the last solution, else from cold, else by Ipopt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp import interior, ipopt
from optimizer_client.solvers.nlp.kkt import Kkt
from optimizer_client.solvers.nlp.program import Program, Solution
from optimizer_client.solvers.nlp.tape import Tape


class Solver:
    """Each solve takes the program's bounds and start as they then are."""

    def __init__(self, program: Program, movable: np.ndarray) -> None:
        """`movable` are variables that are held now, and may be free in a later solve."""
        self._program, self.tape = program, Tape(program)
        self._variables = np.isin(np.arange(len(program.low)), movable)
        self._kkt: Kkt | None = None

    def solve(
        self, stop: Callable[[], bool], warm: Solution | None = None, *, rough: bool = False
    ) -> Solution:
        """`stop` is asked after each iteration. The iterations of all tries are counted."""
        program = self._program
        free = program.low < program.high
        if self._kkt is None or (free & ~self._variables).any():
            self._variables = self._variables | free
            self._kkt = Kkt(self.tape, self._variables, len(program.row_low))
        found = interior.solve(program, self.tape, self._kkt, stop, warm, rough)
        spent = found.iterations
        if warm and found.failed:
            program.start[:] = warm.x
            found = interior.solve(program, self.tape, self._kkt, stop, None, rough)
            spent += found.iterations
        if found.failed and not (rough and warm):  # a trial near a known point may just fail
            found = ipopt.solve(program, stop)
            spent += tuning.IPOPT_ITERATION * found.iterations
        return replace(found, iterations=spent)
