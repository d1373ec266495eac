"""Many power flows: the kernel on the worker pool, and a second try where its pivots failed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_server.kernel import layout
from pf_server.kernel.layout import Results, Workspace
from pf_server.kernel.run import run
from pf_server.solving import second_try, stability
from pf_server.solving.prepared import Prepared, as_pairs, as_population, circuit_of
from pf_server.workers import Workers, check_active


@dataclass(frozen=True)
class Wanted:
    """What to do beyond a plain solve."""

    enforce_limits: bool = False
    eigenvalue: bool = False
    l_index: bool = False
    voltages: bool = False
    loss_sensitivity: bool = False
    generator_mvar: bool = False


@dataclass(frozen=True)
class Solver:
    """Solves one problem's flows for one request."""

    prepared: Prepared
    workers: Workers
    active: Callable[[], bool]

    def base_case(self, population: np.ndarray, wanted: Wanted) -> Results:
        count = len(population)
        return _Flows(self, population, np.arange(count), np.full(count, -1), wanted, False).solve()

    def outages(
        self, population: np.ndarray, rows: np.ndarray, lines: np.ndarray, wanted: Wanted
    ) -> Results:
        """Flow k is candidate `rows[k]` without `lines[k]`."""
        return _Flows(self, population, rows, lines, wanted, True).solve()


class _Flows:
    def __init__(
        self,
        solver: Solver,
        population: np.ndarray,
        rows: np.ndarray,
        lines: np.ndarray,
        wanted: Wanted,
        secure: bool,
    ) -> None:
        self.solver, self.lines, self.wanted = solver, lines, wanted
        self.prepared = prepared = solver.prepared
        self.population = as_population(population)
        laid_out = prepared.secure if secure else prepared.base
        self.plan = laid_out.plan
        modal = prepared.free_buses if wanted.enforce_limits else prepared.load_buses
        self.job = prepared.job._replace(
            rows=rows,
            outages=laid_out.state_of[lines],
            modal_buses=modal if wanted.eigenvalue else modal[:0],
            enforce_limits=wanted.enforce_limits,
            l_index=wanted.l_index,
        )
        self.results = self._new_results(len(rows), wanted.voltages)

    def solve(self) -> Results:
        plan, wanted = self.plan, self.wanted
        effort = 1 + 3 * wanted.eigenvalue + wanted.l_index + wanted.enforce_limits
        cost_us = effort * (0.025 * len(plan.buses) + 0.002 * len(plan.pattern.target))
        widest = self.prepared.secure.plan
        self.solver.workers.share(self._slice, widest, len(self.lines), cost_us, self.solver.active)
        return self.results

    def _new_results(self, count: int, voltages: bool) -> Results:
        buses, units, wanted = len(self.plan.buses), len(self.plan.generators), self.wanted
        return layout.new_results(
            count,
            voltages=buses * voltages,
            sensitivities=buses * wanted.loss_sensitivity,
            outputs=units * wanted.generator_mvar,
            held=units * wanted.enforce_limits,
        )

    def _slice(self, work: Workspace, start: int, stop: int) -> None:
        run(self.plan, work, self.population, self.job, self.results, start, stop)
        figures = self.results.figures[:, start:stop]
        for k in (figures[layout.STATUS] == layout.DOUBTFUL).nonzero()[0]:
            self._solve_again(work, start + k, pivot=True)
        if self.wanted.eigenvalue or self.wanted.l_index:
            left_open = np.isnan(figures[layout.EIGENVALUE]) & self.wanted.eigenvalue
            left_open |= np.isnan(figures[layout.L_INDEX]) & self.wanted.l_index
            for k in np.flatnonzero(left_open & (figures[layout.STATUS] == layout.CONVERGED)):
                self._solve_again(work, start + k, pivot=False)

    def _solve_again(self, work: Workspace, flow: int, *, pivot: bool) -> None:
        """Redo one flow. Even from SuperLU's voltages, the kernel gives the figures and verdict."""
        check_active(self.solver.active)
        problem, job, only = self.prepared.problem, self.job, slice(flow, flow + 1)
        settings = self.population[job.rows[flow]]
        circuit = circuit_of(problem, settings, self.lines[flow])
        job = job._replace(rows=job.rows[only], outages=job.outages[only])
        if pivot:
            found = second_try.solve(self.prepared, circuit, settings, job.enforce_limits)
            if found is None:
                self.results.figures[layout.STATUS, flow] = layout.DIVERGED
                return
            job = job._replace(start=as_pairs(found[0][self.prepared.order]), start_limit=found[1])
        one = self._new_results(1, True)
        run(self.plan, work, self.population, job, one, 0, 1)
        figures = one.figures[:, 0]
        if figures[layout.STATUS] != layout.CONVERGED:
            figures[layout.STATUS] = layout.DIVERGED
        else:
            voltage, is_pq = solved_state(self.prepared, one, settings)
            if self.wanted.eigenvalue and np.isnan(figures[layout.EIGENVALUE]):
                figures[layout.EIGENVALUE] = stability.critical_eigenvalue(circuit, voltage, is_pq)
            if self.wanted.l_index and np.isnan(figures[layout.L_INDEX]):
                figures[layout.L_INDEX] = stability.largest_l_index(circuit, voltage)
        self.results.figures[:, flow] = figures
        for matrix, row in zip(self.results[1:], one[1:], strict=True):
            matrix[flow] = row[0, : matrix.shape[1]]


def solved_state(
    prepared: Prepared, results: Results, settings: np.ndarray, flow: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A flow's complex voltages, and which nodes ended as PQ."""
    grid, held = prepared.problem.grid, results.held_pu[flow]
    is_pq = ~grid.nodes.regulated
    is_pq[grid.plants.node[: len(held)]] = held != settings[: len(held)]
    return results.voltage_pu[flow] * np.exp(1j * np.radians(results.angle_deg[flow])), is_pq
