"""Many power flows: the kernel on the worker pool, and further tries where it failed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orpd.network.scenarios import Scenario, Series
from pf_server.kernel import layout
from pf_server.kernel.edits import NO_SCENARIOS
from pf_server.kernel.layout import Job, Results, Workspace
from pf_server.kernel.plan import LaidOut
from pf_server.kernel.run import run
from pf_server.model.regulation import Solution
from pf_server.solving import fallback, stability
from pf_server.solving.prepared import Prepared, as_population
from pf_server.workers import Workers, check_active

SWITCH_BELOW_PU = 1.0  # of mismatch: the plants' MVAr are then near enough to tell who saturates


@dataclass(frozen=True)
class Wanted:
    """What to do beyond a plain solve."""

    enforce_limits: bool = False
    eigenvalue: bool = False
    l_index: bool = False
    voltages: bool = False
    loss_sensitivity: bool = False
    generator_mvar: bool = False
    state: bool = False  # only flows with `Job.own` have one
    overloads: bool = False
    plant_limits: bool = False
    magnitudes: bool = False  # of the voltages, without their angles
    verdict: bool = True  # if not, the eigenvalue is not held against its floor
    watched: np.ndarray | None = None  # as `Job.watched`; the flows all have a snapshot, or none


class Snapshots(NamedTuple):
    """The scenarios in which a population's candidates are solved."""

    scenarios: Sequence[Scenario] | Series
    edits: layout.Scenarios
    of_row: np.ndarray  # -1 for none

    @classmethod
    def none(cls, count: int) -> "Snapshots":
        return cls((), NO_SCENARIOS, np.full(count, -1))

    def of(self, rows: np.ndarray) -> "Snapshots":
        return self._replace(of_row=self.of_row[rows])


@dataclass(frozen=True)
class Solver:
    """Solves one problem's flows for one request."""

    prepared: Prepared
    workers: Workers
    active: Callable[[], bool]

    def base_case(
        self, population: np.ndarray, wanted: Wanted, snapshots: Snapshots | None = None
    ) -> Results:
        """A candidate with no snapshot is solved as if no other had one."""
        job = _saturating(self.prepared.job, self.prepared.problem.saturate, wanted)

        def solve(laid_out: LaidOut, job: Job, rows: np.ndarray) -> Results:
            first = np.zeros(len(rows), np.int64)
            job = job._replace(
                rows=rows, snapshot=first - 1, contingency=first - 1, start_rows=first
            )
            return _Flows(self, laid_out, population, job, wanted, snapshots).solve()

        if snapshots is None:
            return solve(self.prepared.base, job, np.arange(len(population), dtype=np.int64))
        changed = snapshots.of_row >= 0
        results = solve(self.prepared.base, job, np.flatnonzero(~changed))
        if not changed.any():
            return results
        others = solve(self.prepared.switchable, job._replace(own=True), np.flatnonzero(changed))
        order = np.argsort(np.argsort(changed, kind="stable"))
        matrices = (
            np.concatenate(pair)[order] for pair in zip(results[1:], others[1:], strict=True)
        )
        return Results(np.hstack((results.figures, others.figures))[:, order], *matrices)

    def starts(
        self, population: np.ndarray, base: Results, snapshots: Snapshots | None = None
    ) -> np.ndarray:
        """The base cases' states, with the units that pass a limit there already saturated."""
        rows, plan = np.flatnonzero(base.figures[layout.REACTIVE] > 0), self.prepared.base.plan
        if not rows.size:
            return base.state
        wanted, none = Wanted(state=True, verdict=False), np.full(len(rows), -1)
        found = self.contingencies(population, rows, none, wanted, base.state, snapshots)
        solved = found.figures[layout.STATUS] == layout.CONVERGED
        starts, rows, states = base.state.copy(), rows[solved], found.state[solved]
        added = (states - starts[rows])[:, plan.unit_column : plan.extra_column]
        starts[rows, : plan.unit_column] = states[:, : plan.unit_column]
        starts[rows, plan.extra_column :] = np.add.reduceat(added, plan.islands["unit0"], axis=1)
        return starts

    def contingencies(
        self,
        population: np.ndarray,
        rows: np.ndarray,
        indices: np.ndarray,
        wanted: Wanted,
        starts: np.ndarray | None = None,
        snapshots: Snapshots | None = None,
    ) -> Results:
        """Flow k is candidate `rows[k]` after the problem's contingency `indices[k]`.

        It starts from the candidate's row of `starts`. A strict outage has no need of those.
        """
        job = self.prepared.job._replace(
            rows=rows, snapshot=np.full(len(rows), -1), contingency=indices, start_rows=0 * rows
        )
        if starts is not None:
            job = job._replace(start=starts, start_rows=rows, shared_steps=0, safe_tangent=0.0)
            job = job._replace(distributed=True, from_base_case=True)
        job = _with_flows(_saturating(job, starts is not None, wanted), slice(None))
        return _Flows(self, self.prepared.secure, population, job, wanted, snapshots).solve()


def _saturating(job: Job, all_units: bool, wanted: Wanted) -> Job:
    if not (all_units or wanted.enforce_limits):
        return job
    return job._replace(
        own=True, saturate=True, slacks_saturate=all_units, switch_below_pu=SWITCH_BELOW_PU
    )


def _with_flows(job: Job, flows: Any) -> Job:
    """In the one array type that the kernel is compiled for."""
    keys = ["rows", "snapshot", "contingency", "start_rows", *["watched"] * bool(job.watched.size)]
    chosen: Any = {key: np.ascontiguousarray(getattr(job, key)[flows], np.int64) for key in keys}
    return job._replace(**chosen)


class _Flows:
    def __init__(
        self,
        solver: Solver,
        laid_out: LaidOut,
        population: np.ndarray,
        job: Job,
        wanted: Wanted,
        snapshots: Snapshots | None,
    ) -> None:
        self.solver, self.prepared, self.plan = solver, solver.prepared, laid_out.plan
        self.population = as_population(population)
        self.floor = self.prepared.problem.min_eigenvalue if wanted.verdict else None
        self.wanted = wanted = replace(wanted, eigenvalue=True) if self.floor else wanted
        self.snapshots = snapshots.scenarios if snapshots else ()
        if wanted.eigenvalue:
            job = job._replace(modal_buses=np.flatnonzero(self.plan.buses["is_load"] + job.own))
        if wanted.l_index:
            job = job._replace(l_index=True)
        if snapshots:
            job = job._replace(snapshot=snapshots.of_row[job.rows], snapshots=snapshots.edits)
        if wanted.watched is not None:
            job = job._replace(watched=wanted.watched, own=True)
        if snapshots or wanted.watched is not None:
            job = _with_flows(job, slice(None))
        self.job = job
        self.results = self._new_results(len(job.rows), False)

    def solve(self) -> Results:
        figures = self._run(self.job, self.results).figures
        status = figures[layout.STATUS]
        if status.min(initial=0) < 0:
            patient = self.job._replace(gradual=self.job.from_base_case)
            for failure, double in (
                (layout.RETRY_FULL_NEWTON, False),
                (layout.RETRY_PRECISELY, True),
            ):
                flows = np.flatnonzero(status == failure)
                self._adopt(
                    flows,
                    self._again(
                        flows, patient._replace(double_precision=double or patient.double_precision)
                    ),
                )
            for flow in np.flatnonzero(status == layout.RETRY_PRECISELY).tolist():
                self._pivot(flow)
        if self.wanted.eigenvalue or self.wanted.l_index:
            left_open = np.isnan(figures[[layout.EIGENVALUE, layout.L_INDEX]]).any(axis=0)
            for flow in np.flatnonzero(left_open & (status == layout.CONVERGED)).tolist():
                job = self.job._replace(double_precision=True, gradual=self.job.from_base_case)
                self._fill_in(flow, self._again([flow], job, detailed=True))
        if self.floor:
            below = np.maximum(self.floor - judged_eigenvalue(figures), 0.0)
            figures[layout.BELOW_FLOOR] = np.where(status == layout.CONVERGED, below, np.inf)
            figures[layout.TOTAL] += figures[layout.BELOW_FLOOR]
            figures[layout.WORST] = np.maximum(figures[layout.WORST], figures[layout.BELOW_FLOOR])
        return self.results

    def _run(self, job: Job, results: Results) -> Results:
        plan, wanted, solver, prepared = self.plan, self.wanted, self.solver, self.prepared

        def task(work: Workspace, start: int, stop: int) -> None:
            run(plan, work, self.population, job, results, start, stop)

        effort = 1 + 3 * wanted.eigenvalue + wanted.l_index + 2 * job.saturate + 20 * job.gradual
        cost_us = effort * (0.015 * len(plan.buses) + 0.002 * len(plan.pattern.target))
        largest = (
            plan if len(plan.varying) > len(prepared.secure.plan.varying) else prepared.secure.plan
        )
        solver.workers.share(task, largest, len(job.rows), cost_us, solver.active)
        return results

    def _new_results(self, count: int, detailed: bool) -> Results:
        plan, wanted = self.plan, self.wanted
        voltages = len(plan.buses) * (wanted.voltages or detailed)
        return layout.new_results(
            count,
            voltage_pu=voltages or len(plan.buses) * wanted.magnitudes,
            angle_deg=voltages,
            loss_sensitivity=len(plan.buses) * wanted.loss_sensitivity,
            generator_mvar=len(plan.targets) * wanted.generator_mvar,
            held_pu=len(plan.targets) * wanted.enforce_limits,
            state=self.job.start.shape[1] * (self.job.own and (wanted.state or detailed)),
            overload_pu=len(plan.ratings) * wanted.overloads,
            beyond_pu=2 * len(plan.generators) * wanted.plant_limits,
            slopes=(len(plan.controls) + len(plan.units)) * (wanted.watched is not None),
        )

    def _again(self, flows: Any, job: Job, detailed: bool = False) -> Results:
        """Some of the flows, by Newton's method alone, switching only once it has converged."""
        job = _with_flows(job, flows)._replace(shared_steps=0, switch_below_pu=0.0)
        return self._run(job, self._new_results(len(flows), detailed))

    def _adopt(self, flows: Any, again: Results) -> None:
        self.results.figures[:, flows] = again.figures
        for matrix, rows in zip(self.results[1:], again[1:], strict=True):
            matrix[flows] = rows[:, : matrix.shape[1]]

    def _pivot(self, flow: int) -> None:
        """SuperLU finds the voltages; the kernel still gives the figures and the verdict."""
        if (row := self._alone(flow).solve()) is not None:
            job = self.job._replace(start=row[None], start_rows=0 * self.job.rows, safe_tangent=0.0)
            again = self._again([flow], job._replace(double_precision=True), detailed=True)
            self._adopt([flow], again)
            self._fill_in(flow, again)
        figures = self.results.figures[:, flow]
        if figures[layout.STATUS] != layout.CONVERGED:
            figures[layout.STATUS], figures[layout.REACHED] = layout.DIVERGED, np.nan

    def _fill_in(self, flow: int, solved: Results) -> None:
        """The stability figures that the lanes left open."""
        figures = self.results.figures[:, flow]
        left_open = np.isnan(figures[[layout.EIGENVALUE, layout.L_INDEX]])
        if solved.figures[layout.STATUS, 0] != layout.CONVERGED or not left_open.any():
            return
        alone = self._alone(flow)
        voltage, is_pq = alone.state(solution_of(self.prepared, solved))
        if left_open[0]:
            figures[layout.EIGENVALUE] = stability.critical_eigenvalue(
                alone.circuit, voltage, is_pq
            )
        if left_open[1]:
            figures[layout.L_INDEX] = stability.largest_l_index(alone.circuit, voltage)

    def _alone(self, flow: int) -> fallback.Flow:
        check_active(self.solver.active)
        job, listed = self.job, self.prepared.problem.contingencies.scenarios
        named = (self.snapshots, job.snapshot[flow]), (listed, job.contingency[flow])
        scenarios = [among[index] if index >= 0 else None for among, index in named]
        settings, start = self.population[job.rows[flow]], job.start[job.start_rows[flow]]
        return fallback.Flow(self.prepared, job, settings, start, scenarios)


def judged_eigenvalue(figures: np.ndarray) -> np.ndarray:
    """One that is not known meets no floor."""
    return np.where(np.isnan(figures[layout.EIGENVALUE]), 0.0, figures[layout.EIGENVALUE])


def solution_of(prepared: Prepared, results: Results, flow: int = 0) -> Solution:
    """From results with voltages, and with the state if they can have one."""
    if results.state.shape[1]:
        return prepared.solution(results.state[flow])
    voltage = results.voltage_pu[flow] * np.exp(1j * np.radians(results.angle_deg[flow]))
    return Solution(voltage, np.zeros(len(prepared.problem.grid.plants.node)))
