"""`orpd optimize`: one search, its action list and its files."""

import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from optimizer_client.cli import terminal
from optimizer_client.cli.findings import show_conclusion, show_limits
from optimizer_client.cli.options import (
    Connection,
    Contingencies,
    Json,
    Operator,
    ProblemArgument,
    assignments,
    option,
    takes_connection,
)
from optimizer_client.cli.outcome import Outcome, Status

if TYPE_CHECKING:
    from optimizer_client.results.result import Result


_SEARCH, _SWARM, _FILES = "Search", "Population methods", "Files to write"

_Algorithm = Annotated[
    str, option(_SEARCH, "--algorithm", "NAME", "From `orpd list`, or FILE.py:Class for your own.")
]
_Objective = Annotated[
    str | None,
    option(
        _SEARCH,
        "--objective",
        "NAME",
        "loss, voltage-deviation, reactive-reserve, stability, l-index or cost. "
        "Weights: `loss=1,l-index=10`. A Pareto front: `loss,stability`. Default: the problem's.",
    ),
]
_Seed = Annotated[int, option(_SEARCH, "--seed", "N", "The same seed gives the same answer.")]
_MaxMoves = Annotated[int | None, option(_SEARCH, "--max-moves", "N", "Change at most N controls.")]
_TimeLimit = Annotated[
    float | None,
    option(
        _SEARCH, "--time-limit", "S", "End within S seconds with the best so far, as on Ctrl-C."
    ),
]
_Start = Annotated[
    str | None,
    option(_SEARCH, "--start", "RESULT.json", "Start from an earlier result, or its actions CSV."),
]
_Tolerant = Annotated[
    bool,
    option(
        _SEARCH,
        "--tolerant",
        None,
        "A limit that is broken at present may grow by 1% of its rating, or by 0.002 pu.",
    ),
]
_Verbose = Annotated[
    bool, option(_SEARCH, "--verbose", None, "Show each proposal, and why it was kept or refused.")
]
_Bound = Annotated[bool, option(_SEARCH, "--bound", None, "Prove a lower bound on the loss.")]
_Population = Annotated[int | None, option(_SWARM, "--population", "N", "Candidates at a time.")]
_Generations = Annotated[int | None, option(_SWARM, "--generations", "N", "Populations in all.")]
_MaxEvaluations = Annotated[
    int | None, option(_SWARM, "--max-evaluations", "N", "Stop after N candidates.")
]
_Parameters = Annotated[
    list[str] | None,
    option(_SWARM, "--set", "NAME=VALUE", "Set a parameter that `orpd list` shows. Repeatable."),
]
_Plain = Annotated[
    bool,
    option(_SWARM, "--plain", None, "The paper's form: no start from the present, no repair."),
]
_SaveCase = Annotated[
    Path | None,
    option(
        _FILES,
        "--save-case",
        "OUT.m",
        "The solved case: .m, .raw, or its own .json, .xiidm or .zip (CGMES).",
    ),
]
_SaveActions = Annotated[
    Path | None, option(_FILES, "--save-actions", "OUT.csv", "The action list.")
]
_SaveFront = Annotated[Path | None, option(_FILES, "--save-front", "OUT.csv", "The Pareto front.")]
_Report = Annotated[Path | None, option(_FILES, "--report", "OUT.html", "One self-contained page.")]


@takes_connection
def optimize(
    source: ProblemArgument,
    contingencies: Contingencies = None,
    operator: Operator = False,
    tolerant: _Tolerant = False,
    algorithm: _Algorithm = "auto",
    objective: _Objective = None,
    seed: _Seed = 1,
    max_moves: _MaxMoves = None,
    time_limit_s: _TimeLimit = None,
    start: _Start = None,
    bound: _Bound = False,
    verbose: _Verbose = False,
    population: _Population = None,
    generations: _Generations = None,
    max_evaluations: _MaxEvaluations = None,
    parameters: _Parameters = None,
    plain: _Plain = False,
    as_json: Json = False,
    save_case: _SaveCase = None,
    save_actions: _SaveActions = None,
    save_front: _SaveFront = None,
    report: _Report = None,
    *,
    connection: Connection,
) -> Outcome:
    """Find the best feasible dispatch, and list the actions that lead to it."""
    started = time.monotonic()
    from optimizer_client.cli.outputs import Outputs
    from optimizer_client.cli.progress import progress_bar
    from optimizer_client.inputs import read_problem
    from optimizer_client.inputs.objective import Objective
    from optimizer_client.inputs.settings import read_settings
    from optimizer_client.optimization import run

    spec = read_problem(source, contingencies, operator, tolerant)
    goal = spec.objective if objective is None else Objective.parse(objective)
    assigned = assignments(parameters or [])
    earlier = None if start is None else read_settings(start)
    flags: dict[str, object] = {
        "--start": start, "--time-limit": time_limit_s, "--bound": bound, "--plain": plain,
        "--population": population, "--generations": generations,
        "--max-evaluations": max_evaluations, "--set": " ".join(parameters or []),
    }  # fmt: skip
    outputs = Outputs(save_case, save_actions, save_front, report, flags)
    outputs.check(spec, pareto=goal.pareto, start=start)
    with connection.open() as evaluator:
        problem = evaluator.load(spec)
        outputs.check_format(problem)
        first, left_out = earlier.as_start(problem.controls) if earlier else (None, [])
        spent = time.monotonic() - started + outputs.seconds_needed(problem)
        with terminal.interruptible() as stop:
            with terminal.logged() if verbose else progress_bar(stop) as progress:
                result = run.optimize(
                    problem,
                    algorithm,
                    objective=goal,
                    seed=seed,
                    population=population,
                    generations=generations,
                    max_evaluations=max_evaluations,
                    max_moves=max_moves,
                    time_limit_s=_left_of(time_limit_s, spent),
                    parameters=assigned,
                    plain=plain,
                    bound=bound,
                    progress=progress,
                    stop=stop,
                    start=first,
                )
            result = dataclasses.replace(result, warnings=(*result.warnings, *left_out))
            warnings, errors = outputs.write(problem, result)
    error = "; ".join(filter(None, [result.error, *errors])) or None
    result = dataclasses.replace(result, warnings=(*result.warnings, *warnings), error=error)
    return _conclude(result, as_json)


def _left_of(time_limit_s: float | None, spent_s: float) -> float | None:
    """The limit is for the whole command, but start-up and files never take more than half."""
    if time_limit_s is None or not time_limit_s > 0:
        return time_limit_s
    return max(time_limit_s - spent_s, time_limit_s / 2)


def _conclude(result: "Result", as_json: bool) -> Outcome:
    from optimizer_client.reports import plan

    if not as_json:
        _show_tables(result)
    show_conclusion(
        result, plan.summary(result), plan.security_line(result), plan.bound_line(result)
    )
    if result.error:
        terminal.complain(result.error)
        return Outcome(result.to_dict(), Status.FAILED)
    return Outcome(result.to_dict(), Status.DONE if result.feasible else Status.INFEASIBLE)


def _show_tables(result: "Result") -> None:
    from optimizer_client.reports import actions, plan, reserves, state

    terminal.show_table(plan.front_table(result))
    if result.after.converged:
        terminal.show_table(actions.actions_table(result))
    show_limits(result)
    terminal.show_table(plan.binding_table(result))
    terminal.show_table(plan.unmet_table(result))
    terminal.show_table(plan.support_table(result))
    terminal.show_table(reserves.reserve_summary(result, compared=True))
    terminal.show_table(state.figures_table(result.after, result.before))
