"""A population's answer: the base case, the outages, the cost and the verdict."""

from dataclasses import dataclass, replace

import numpy as np

from orpd.network.controls import POSITION_TOLERANCE
from orpd.network.limits import BASE_CASE, FEASIBLE_PU, UNSOLVED_PU
from orpd.network.status import Status
from pf_server.kernel import layout
from pf_server.kernel.layout import Results
from pf_server.solving.allowances import Allowances
from pf_server.solving.flows import Snapshots, Solver, Wanted

FLOWS_AT_ONCE = 1 << 14  # bounds the memory that outages take
VALUES_AT_ONCE = 1 << 22  # and that of the base cases' states

Answer = dict[str, np.ndarray]  # by field of EvaluateResponse

_OF_AN_OUTAGE = [layout.STATUS, layout.TOTAL, layout.WORST, layout.EIGENVALUE]
_FIGURES = {
    "loss_mw": layout.LOSS,
    "voltage_deviation": layout.DEVIATION,
    "reactive_reserve": layout.RESERVE,
    "violation_pu": layout.TOTAL,
    "max_violation_pu": layout.WORST,
    "voltage_violation_pu": layout.VOLTAGE,
    "reactive_violation_pu": layout.REACTIVE,
    "branch_violation_pu": layout.BRANCH_FLOW,
    "slack_violation_pu": layout.SLACK,
    "control_violation_pu": layout.CONTROL_RANGE,
}


@dataclass(frozen=True)
class Question:
    wanted: Wanted
    outages: np.ndarray  # different indices into the problem's
    repair: bool = False
    each_outage: bool = False
    outage_eigenvalue: bool = False
    snapshots: Snapshots | None = None
    allowances: Allowances | None = None


def answer_for(solver: Solver, population: np.ndarray, question: Question) -> Answer:
    """Under allowances each limit's excess is kept for a while, so the rows go in parts."""
    size = question.allowances.base.at_once if question.allowances else len(population)
    if len(population) <= size:
        return evaluate(solver, population, question)[0]
    answers = []
    for rows in np.split(np.arange(len(population)), range(size, len(population), size)):
        part = replace(question, snapshots=question.snapshots and question.snapshots.of(rows))
        answers.append(evaluate(solver, population[rows], part)[0])
    return {name: np.concatenate([answer[name] for answer in answers]) for name in answers[0]}


def evaluate(solver: Solver, population: np.ndarray, question: Question) -> tuple[Answer, Results]:
    """The answer, and the base case as the kernel gave it."""
    problem, wanted = solver.prepared.problem, question.wanted
    if question.repair:
        population = _repaired(solver, population, question.snapshots)
    fits = len(population) * solver.prepared.job.start.size <= VALUES_AT_ONCE
    keep = wanted.state or (fits and question.outages.size > 0 and not problem.contingencies.strict)
    table = question.allowances and question.allowances.base
    asked = replace(wanted, state=True) if keep else wanted
    results = solver.base_case(
        population, table.wanted(asked) if table else asked, question.snapshots
    )
    if table:
        table.judge(results, np.full(len(population), BASE_CASE))
    answer = _base_answer(solver, results, wanted)
    converged = answer["status"] == layout.CONVERGED
    answer["outage_violation_pu"] = np.where(converged, 0.0, np.inf)
    if question.outages.size:
        _add_outages(solver, population, question, answer, results if keep else None)
    placed = results.figures[layout.OFF_POSITION] <= POSITION_TOLERANCE
    answer["feasible"] = placed & (answer["max_violation_pu"] <= FEASIBLE_PU)
    if len(question.outages) < len(problem.contingencies.scenarios):
        answer["holds"], answer["feasible"] = answer["feasible"], np.zeros(len(placed), bool)
    if question.repair or wanted.enforce_limits:
        answer["held_settings"] = _with_held(population, results)
    return answer, results


def _repaired(solver: Solver, population: np.ndarray, snapshots: Snapshots | None) -> np.ndarray:
    limited = solver.base_case(population, Wanted(enforce_limits=True, verdict=False), snapshots)
    held, controls = _with_held(population, limited), solver.prepared.base.plan.controls
    return np.where(held != population, held.clip(controls["lower"], controls["upper"]), population)


def _with_held(population: np.ndarray, results: Results) -> np.ndarray:
    settings, held = population.copy(), results.held_pu
    np.copyto(settings[:, : held.shape[1]], held, where=~np.isnan(held))
    return settings


def _base_answer(solver: Solver, results: Results, wanted: Wanted) -> Answer:
    figures, problem = results.figures, solver.prepared.problem
    costs = problem.costs
    answer = {name: figures[row] for name, row in _FIGURES.items()}
    answer["status"] = figures[layout.STATUS]
    if costs is not None:
        answer["cost"] = (
            costs.per_mw * figures[layout.LOSS]
            + costs.per_mvar * figures[layout.BOUGHT]
            + costs.per_site * figures[layout.SITES]
        )
    extras = (
        (wanted.eigenvalue, "min_eigenvalue", figures[layout.EIGENVALUE]),
        (problem.min_eigenvalue, "eigenvalue_violation_pu", figures[layout.BELOW_FLOOR]),
        (wanted.l_index, "l_index", figures[layout.L_INDEX]),
        (wanted.voltages, "bus_voltage_pu", results.voltage_pu),
        (wanted.voltages, "bus_angle_deg", results.angle_deg),
        (wanted.generator_mvar, "generator_mvar", results.generator_mvar),
        (wanted.loss_sensitivity, "loss_sensitivity", results.loss_sensitivity),
    )
    return answer | {name: values for asked, name, values in extras if asked}


def _add_outages(
    solver: Solver, population: np.ndarray, question: Question, answer: Answer, base: Results | None
) -> None:
    count, width = len(population), len(question.outages)
    answer["worst_outage"] = np.full(count, -1)
    answer["worst_outage_violation_pu"] = np.full(count, np.inf)
    if question.outage_eigenvalue:
        answer["worst_outage_eigenvalue"] = np.full(count, np.nan)
    if question.each_outage:
        answer["each_outage_status"] = np.zeros((count, width), np.uint8)
        answer["each_outage_violation_pu"] = np.full((count, width), np.inf)
        if question.outage_eigenvalue:
            answer["each_outage_eigenvalue"] = np.full((count, width), np.nan)
    solved = np.flatnonzero(answer["status"] == layout.CONVERGED)
    at_once = max(1, min(FLOWS_AT_ONCE // width, VALUES_AT_ONCE // solver.prepared.job.start.size))
    for first in range(0, len(solved), at_once):
        rows = solved[first : first + at_once]
        status, total, worst, eigenvalue = _solve_outages(solver, population, rows, question, base)
        summed = total.cumsum(axis=1)[:, -1]  # unlike sum, in one order for any number of rows
        block = {
            "outage_violation_pu": summed,
            "violation_pu": answer["violation_pu"][rows] + summed,
            "max_violation_pu": np.maximum(answer["max_violation_pu"][rows], worst.max(axis=1)),
            "worst_outage": question.outages[total.argmax(axis=1)],
            "worst_outage_violation_pu": total.max(axis=1),
            "worst_outage_eigenvalue": eigenvalue.min(axis=1),
            "each_outage_status": status,
            "each_outage_violation_pu": total,
            "each_outage_eigenvalue": eigenvalue,
        }
        for name in block.keys() & answer.keys():
            answer[name][rows] = block[name]


def _solve_outages(
    solver: Solver,
    population: np.ndarray,
    rows: np.ndarray,
    question: Question,
    base: Results | None,
) -> np.ndarray:
    """Status, summed violation, worst violation and eigenvalue: each rows × outages.

    `base` has the states of the whole population, if they were few enough to keep.
    """
    listed, population, starts = solver.prepared.problem.contingencies, population[rows], None
    snapshots = question.snapshots and question.snapshots.of(rows)
    enforce = question.wanted.enforce_limits
    if not listed.strict:
        if base is None:
            base = solver.base_case(population, Wanted(enforce, state=True), snapshots)
        else:
            base = base._replace(figures=base.figures[:, rows], state=base.state[rows])
        starts = solver.starts(population, base, snapshots)
    allowances = question.allowances
    excused = allowances.excused[question.outages] if allowances else False
    whole = ~(np.isin(question.outages, list(listed.splitting)) | excused)
    chosen, wanted = question.outages[whole], Wanted(enforce, eigenvalue=question.outage_eigenvalue)
    # Outage by outage, so that lanes of like difficulty go together and none waits long.
    flows = np.array([np.tile(np.arange(len(rows)), len(chosen)), chosen.repeat(len(rows))])
    figures, count = np.empty((4, flows.shape[1])), flows.shape[1]
    size = allowances.after.at_once if allowances else max(count, 1)
    wanted = allowances.after.wanted(wanted) if allowances else wanted
    for part in (slice(first, first + size) for first in range(0, count, size)):
        row, outage = flows[:, part]
        results = solver.contingencies(population, row, outage, wanted, starts, snapshots)
        if allowances:
            allowances.after.judge(results, outage)
        figures[:, part] = results.figures[_OF_AN_OUTAGE]
    table = np.full((4, len(rows), len(whole)), np.nan)
    table[0] = Status.SPLITS_NETWORK
    table[:, :, whole] = figures.reshape(4, len(chosen), len(rows)).swapaxes(1, 2)
    table[1:3, table[0] != layout.CONVERGED] = UNSOLVED_PU
    table[:3, :, excused] = 0.0
    return table
