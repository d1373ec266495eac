"""One candidate after each of some contingencies: what breaks, and what was broken before."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from orpd.network.limits import FEASIBLE_PU, UNSOLVED_PU
from orpd.v1 import evaluator_pb2 as pb
from pf_server.kernel import layout
from pf_server.messages.violations import below_floor, flow_violation, voltage_violation
from pf_server.solving.flows import Solver, Wanted, judged_eigenvalue
from pf_server.solving.prepared import circuit_of

LISTED_IN_ALL, LEAST_LISTED = 200_000, 10
VALUES_AT_ONCE = 1 << 22  # of solved states, which bounds the memory


class Analysis:
    def __init__(self, solver: Solver, settings: np.ndarray, base: layout.Results) -> None:
        self._solver, self._settings = solver, settings
        self._start = solver.starts(settings[None], base)
        self._problem = problem = solver.prepared.problem
        self._limits, self._branches = problem.contingencies, problem.grid.branches
        self._most = max(LISTED_IN_ALL // len(self._limits.scenarios), LEAST_LISTED)
        self._rated = np.flatnonzero(np.isfinite(self._limits.ratings).any(axis=(1, 2)))
        self._circuit = circuit_of(problem, settings)
        voltage = solver.prepared.solution(self._start[0]).voltage
        self._magnitude = np.abs(voltage)
        self._carried = self._branches.rated_flows(self._circuit.flows(voltage), voltage)
        self._overload = (self._carried - self._limits.ratings).max(axis=(1, 2), initial=0.0)

    def states(self, indices: np.ndarray) -> Iterator[pb.ContingencyState]:
        wanted = Wanted(state=True, overloads=True)
        at_once = max(VALUES_AT_ONCE // self._start.size, 16)
        for first in range(0, len(indices), at_once):
            chosen = indices[first : first + at_once]
            results = self._solver.contingencies(
                self._settings[None], 0 * chosen, chosen, wanted, self._start
            )
            for flow, (index, figures) in enumerate(
                zip(chosen, results.figures.T.tolist(), strict=True)
            ):
                state = _summary(
                    self._limits.scenarios[index].id, figures, self._problem.grid.base_mva
                )
                if state.status == layout.CONVERGED and figures[layout.WORST] > FEASIBLE_PU:
                    voltage = self._solver.prepared.solution(results.state[flow]).voltage
                    self._add_violations(state, voltage, results.overload_pu[flow])
                    for weak in below_floor(self._problem, results.figures[:, flow]):
                        self._add_eigenvalue(state, weak)
                yield state

    def _add_eigenvalue(self, state: pb.ContingencyState, weak: pb.Violation) -> None:
        """First if it is new, for it is of the whole grid; else last."""
        before = weak.limit - self._eigenvalue
        weak.before, weak.already_broken = self._eigenvalue, before > FEASIBLE_PU
        state.worsening_pu += max(weak.excess_pu - before * weak.already_broken, 0.0)
        state.violation_count += 1
        state.new_violation_count += not weak.already_broken
        state.violations.insert(len(state.violations) * weak.already_broken, weak)

    @cached_property
    def _eigenvalue(self) -> float:
        """Before any contingency, with the units saturated as they are after one."""
        first = np.zeros(1, int)
        results = self._solver.contingencies(
            self._settings[None], first, first - 1, Wanted(), self._start
        )
        return float(judged_eigenvalue(results.figures[:, 0]))

    def _add_violations(
        self, state: pb.ContingencyState, voltage: np.ndarray, overload: np.ndarray
    ) -> None:
        limits, magnitude = self._limits, np.abs(voltage)
        beyond = np.maximum(limits.v_min - magnitude, magnitude - limits.v_max)
        nodes = np.flatnonzero((beyond > FEASIBLE_PU) & (magnitude > 0))
        low = magnitude[nodes] < limits.v_min[nodes]
        limit = np.where(low, limits.v_min[nodes], limits.v_max[nodes])
        loaded = np.flatnonzero(overload > FEASIBLE_PU)
        branches, excess = self._rated[loaded], np.r_[beyond[nodes], overload[loaded]]
        before = np.r_[
            np.where(low, -1, 1) * (self._magnitude[nodes] - limit), self._overload[branches]
        ]
        old = before > FEASIBLE_PU
        state.worsening_pu = (excess - before * old).clip(0).sum()
        state.violation_count, state.new_violation_count = len(excess), (~old).sum()
        flows = self._branches.flows(self._circuit.admittances, voltage, branches)
        carried = self._branches.rated_flows(flows, voltage, branches)
        for k in np.lexsort((before * old - excess, old))[: self._most].tolist():
            if k < len(nodes):
                found = voltage_violation(self._problem, nodes[k], magnitude[nodes[k]], limit[k])
                found.before = self._magnitude[nodes[k]]
            else:
                at, branch = k - len(nodes), branches[k - len(nodes)]
                terms = carried[at], limits.ratings[branch], self._carried[branch]
                found = flow_violation(self._problem, branch, flows[:, at], *terms)
            found.already_broken = bool(old[k])
            state.violations.append(found)


def _summary(name: str, figures: list[float], base_mva: float) -> pb.ContingencyState:
    state = pb.ContingencyState(
        id=name,
        status=int(figures[layout.STATUS]),  # type: ignore[arg-type]
        lost_load_mw=figures[layout.LOST_LOAD],
        lost_generation_mw=figures[layout.LOST_GENERATION],
    )
    if state.status == layout.CONVERGED:
        state.violation_pu = figures[layout.TOTAL]
        state.shortfall_mw = figures[layout.SHORTFALL] * base_mva
        state.min_voltage_pu = figures[layout.LOWEST_VOLTAGE]
        state.max_voltage_pu = figures[layout.HIGHEST_VOLTAGE]
        return state
    state.violation_pu = state.worsening_pu = UNSOLVED_PU
    state.violations.add(kind=pb.VIOLATION_KIND_NO_SOLUTION, element=name, excess_pu=UNSOLVED_PU)
    state.violation_count = state.new_violation_count = 1
    if (reached := figures[layout.REACHED]) >= 0:
        state.failure, state.collapse_at = pb.FAILURE_COLLAPSE, reached
    else:
        state.failure = pb.FAILURE_NO_UNIT if reached == layout.NO_UNIT else pb.FAILURE_NUMERICAL
    return state
