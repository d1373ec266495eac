"""A lower bound on the loss: the cone relaxation's, then the semidefinite one's if it fits."""

import math
import time
from collections.abc import Callable

import numpy as np

from optimizer_client.evaluation.problem import Problem
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.proof.chordal import Clique, maximal_cliques
from optimizer_client.solvers.proof.cones import Minimum
from optimizer_client.solvers.proof.effort import shortage
from optimizer_client.solvers.proof.nodes import Nodes
from optimizer_client.solvers.proof.relaxation import Relaxation
from orpd.network.problem import FEASIBLE_PU
from orpd.network.slack import weights

_IMBALANCE_ROUNDS = 2  # each narrows the units' freedom by about the marginal loss, a tenth
_SAME = 1e-4  # of a bound: less is the solver's noise


class Proof:
    """Each bound is in MW: +inf if no feasible dispatch exists, and -inf if nothing is proved."""

    def __init__(self, problem: Problem, stopped: Callable[[], bool], *, for_loss: bool) -> None:
        network, unit = problem._model, problem._model.per_unit
        box = Interval(problem.lower / unit - FEASIBLE_PU, problem.upper / unit + FEASIBLE_PU)
        self._nodes, self._stopped, self._for_loss = Nodes(network, box), stopped, for_loss
        self._least_imbalance = np.full(network.grid.island.max() + 1, -np.inf)

    def best(self, deadline: float) -> tuple[float, str]:
        """The bound, and why it is not the semidefinite one if it is not."""
        cone = self.cone()
        if cone == math.inf or (cone == -math.inf and self._stopped()):
            return cone, ""
        cliques = maximal_cliques(self._nodes.links(across_taps=True))
        if lacking := shortage(cliques, deadline - time.monotonic()):
            return cone, _cone_given(f"would not fit in the {lacking}")
        tight = self._minimum(cliques)
        if tight.stopped and tight.proved > cone:
            return tight.proved, "the semidefinite bound was cut short, and is weaker for it"
        if tight.stopped:
            return cone, _cone_given("was cut short")
        failed = tight.proved < cone - _SAME * abs(cone)
        return max(cone, tight.proved), _cone_given("did not converge") if failed else ""

    def cone(self) -> float:
        if self._nodes.network.distributed and not self._bound_imbalances():
            return math.inf
        found = self._minimum(None)
        return -math.inf if found.stopped else found.proved

    def _minimum(self, cliques: list[Clique] | None) -> Minimum:
        """In MW. With no objective, Clarabel ends as soon as it has a feasible point."""
        if self._stopped():
            return Minimum(-math.inf, stopped=True)
        relaxation = Relaxation(self._nodes, self._least_imbalance, cliques)
        found = relaxation.program.prove_minimum(relaxation.loss_pu * self._for_loss, self._stopped)
        return Minimum(found.proved * self._nodes.network.grid.base_mva, found.stopped)

    def _bound_imbalances(self) -> bool:
        """Raise the least that each island's units must add. False if no dispatch is feasible."""
        grid, least = self._nodes.network.grid, self._least_imbalance
        sharing = np.unique(grid.units.node[weights(grid) > 0])
        islands = np.flatnonzero(np.bincount(grid.island[sharing]) > 1)
        for island in np.tile(islands, _IMBALANCE_ROUNDS):
            if self._stopped():
                break
            relaxation = Relaxation(self._nodes, least, None)
            drawn, constant = relaxation.imbalance(island)
            found = relaxation.program.prove_minimum(drawn, self._stopped).proved
            if found == math.inf:
                return False
            least[island] = max(least[island], found + constant)
        return True


def _cone_given(why: str) -> str:
    return f"the cone bound is given, for the semidefinite one {why}"
