"""A problem with all that is worked out once, at loading."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orpd.network.controls import TAP, VOLTAGE
from orpd.network.grid import Grid, add_up
from orpd.network.problem import DispatchProblem
from pf_server.kernel import layout
from pf_server.kernel.edits import NO_SCENARIOS, Editor
from pf_server.kernel.lanes import WIDTH
from pf_server.kernel.mismatch import SINGLE_GROWTH
from pf_server.kernel.ordering import Ordering, order_buses
from pf_server.kernel.plan import LaidOut, lay_out
from pf_server.kernel.run import run
from pf_server.model import sparse_newton
from pf_server.model.circuit import Circuit
from pf_server.model.regulation import Regulation, Solution

SHARED_STEPS = 8  # at most
_Start = tuple[Solution, np.ndarray, np.ndarray]  # with each control's MVAr and each island's MW


@dataclass(frozen=True, eq=False)
class Prepared:
    problem: DispatchProblem
    ordering: Ordering
    base: LaidOut
    secure: LaidOut  # for the contingencies; the same as `base` if there are none
    start: np.ndarray  # the complex voltages that every base case starts from, per node
    job: layout.Job  # for the base case, with the precision that the network needs; no flows

    @cached_property
    def switchable(self) -> LaidOut:
        """For the base case in a snapshot, which may open any branch."""
        return lay_out(self.problem, self.ordering, True)

    @cached_property
    def editor(self) -> Editor:
        return Editor(self.problem, self.switchable)

    def state_row(
        self, solution: Solution, shared: np.ndarray, unit_p: np.ndarray, extra: np.ndarray
    ) -> np.ndarray:
        """As the kernel takes it. `unit_p` is in the kernel's order."""
        voltage = solution.voltage[self.ordering.order]
        return np.r_[
            np.ascontiguousarray(voltage).view(float), solution.limit, shared, unit_p, extra
        ]

    def solution(self, row: np.ndarray) -> Solution:
        plan = self.base.plan
        voltage = np.ascontiguousarray(row[: plan.limit_column]).view(complex)[self.ordering.rank]
        return Solution(voltage, row[plan.limit_column : plan.shared_column])

    def unit_p(self, row: np.ndarray) -> np.ndarray:
        """In the grid's order."""
        return row[self.base.plan.unit_column + self.base.unit_of]


def prepare(problem: DispatchProblem, max_fill: int, like: Prepared | None = None) -> Prepared:
    """From the same case in another snapshot, `like`, come the analysis and the first guess."""
    grid, listed = problem.grid, problem.contingencies
    ends, remote = (grid.branches.from_node, grid.branches.to_node), _remote_pairs(grid)
    if like and _same_nodes(grid, like.problem.grid) and like.ordering.has(*ends):
        ordering = like.ordering
    else:
        ordering = order_buses(grid.size, *ends, max_fill, remote)
    base = secure = lay_out(problem, ordering)
    edits, none = NO_SCENARIOS, np.empty(0, np.int64)
    if listed.scenarios:
        rows = [row for scenario in listed.scenarios for row in scenario.branches]
        may_open = np.isin(grid.topology.branch_rows, rows) if listed.strict else True
        secure = lay_out(problem, ordering, may_open, afterwards=True)
        edits = Editor(problem, secure).lay_out(listed.scenarios)
    no_factors = layout.Triangles(*np.empty((3, 0, 4), np.float32))
    job = layout.Job(
        *(none, none, none, none, np.empty((0, 0)), NO_SCENARIOS, edits, none, no_factors),
        own=bool(remote or problem.distributed or problem.saturate or not listed.strict),
        distributed=problem.distributed,
    )
    prepared = Prepared(problem, ordering, base, secure, np.empty(0), job)
    work = layout.new_workspace(base.plan)
    solution, shared, extra = (like and _start_near(prepared, like, work)) or _start(problem)
    room = max(np.pi / 2 - grid.branches.widest_angle(solution.voltage), 0.0)
    start = prepared.state_row(solution, shared, grid.units.p[np.argsort(base.unit_of)], extra)
    job = job._replace(start=start[None], safe_tangent=float(np.tan(room / 2)))
    return replace(prepared, start=solution.voltage, job=_tried_out(prepared, job, work))


def _remote_pairs(grid: Grid) -> list[tuple[int, int]]:
    pairs = zip(grid.plants.node.tolist(), grid.plants.regulated_node.tolist(), strict=True)
    return [(plant, held) for plant, held in pairs if plant != held]


def _same_nodes(grid: Grid, old: Grid) -> bool:
    """And no plant holds a bus from afar that did not."""
    same = np.array_equal(grid.topology.node_of, old.topology.node_of)
    return same and set(_remote_pairs(grid)) <= set(_remote_pairs(old))


def as_population(settings: np.ndarray) -> np.ndarray:
    """The one array type that the kernel is compiled for."""
    population = np.ascontiguousarray(settings, float).reshape(-1, settings.shape[-1])
    population.flags.writeable = False
    return population


def circuit_of(problem: DispatchProblem, settings: np.ndarray) -> Circuit:
    return Circuit(problem.grid, problem.ratios(settings), problem.shunts(settings))


def _start(problem: DispatchProblem) -> _Start:
    """The solution at the present settings, with no unit saturated; failing that, at the most
    favourable ones."""
    grid, count = problem.grid, len(problem.grid.targets)
    wished = [{VOLTAGE: 1.1, TAP: 1.0}.get(c.kind, c.present) for c in problem.controls]
    for settings in (problem.present, problem.positions.snap(np.array(wished))):
        regulation = _regulation(problem, settings)
        solution = regulation.solve()
        if solution is not None and np.abs(solution.voltage).min() > 0.05:
            return _completed(regulation, solution)
    voltage = sparse_newton.dc_voltages(grid, problem.distributed)
    return (
        Solution(voltage, np.zeros(len(grid.plants.node))),
        np.zeros(count),
        np.zeros(grid.island.max() + 1),
    )


def _start_near(prepared: Prepared, like: Prepared, work: layout.Workspace) -> _Start | None:
    """The same by the kernel, from the other snapshot's voltages; None if that fails."""
    problem, grid, plan = prepared.problem, prepared.problem.grid, prepared.base.plan
    before = like.problem.grid.topology.node_of[grid.topology.lead]
    free = np.zeros(len(grid.plants.node))
    guess = Solution(np.where(before >= 0, like.start[before], grid.nodes.stored_voltage), free)
    unit_p, extra = grid.units.p[np.argsort(prepared.base.unit_of)], np.zeros(len(plan.islands))
    start = prepared.state_row(guess, np.zeros(len(grid.targets)), unit_p, extra)
    results = layout.new_results(1, voltage_pu=grid.size, angle_deg=grid.size)
    _solve_present(prepared, prepared.job._replace(start=start[None]), work, results)
    if results.figures[layout.STATUS, 0] != layout.CONVERGED:
        return None
    voltage = results.voltage_pu[0] * np.exp(1j * np.radians(results.angle_deg[0]))
    return _completed(_regulation(problem, problem.present), Solution(voltage, free))


def _regulation(problem: DispatchProblem, settings: np.ndarray) -> Regulation:
    targets = settings[: len(problem.grid.targets)]
    return Regulation(circuit_of(problem, settings), targets, problem.distributed)


def _completed(regulation: Regulation, solution: Solution) -> _Start:
    island, surplus = regulation.circuit.grid.island, regulation.circuit.surplus(solution.voltage)
    return (
        solution,
        regulation.shared_mvar(solution),
        add_up(island, surplus.real, island.max() + 1),
    )


def _tried_out(prepared: Prepared, job: layout.Job, work: layout.Workspace) -> layout.Job:
    """Solve from a start that is a little off, for the precision and the factors to share."""
    results, voltages = layout.new_results(1), prepared.base.plan.limit_column
    start = job.start * np.where(np.arange(job.start.size) < voltages, 1.0001, 1.0)
    _solve_present(prepared, job._replace(start=start), work, results)
    if not results.figures[layout.GROWTH, 0] < SINGLE_GROWTH / 4:
        return job._replace(double_precision=True)
    first_lane = (blocks[::WIDTH].reshape(-1, 4).copy() for blocks in work.single.blocks)
    return job._replace(shared=layout.Triangles(*first_lane), shared_steps=SHARED_STEPS)


def _solve_present(
    prepared: Prepared, job: layout.Job, work: layout.Workspace, results: layout.Results
) -> None:
    one, present = np.zeros(1, np.int64), as_population(prepared.problem.present)
    job = job._replace(rows=one, snapshot=one - 1, contingency=one - 1, start_rows=one)
    run(prepared.base.plan, work, present, job, results, 0, 1)
