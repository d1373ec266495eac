"""The tables of a study, and its HTML page."""

from typing import TYPE_CHECKING

from optimizer_client.inputs.objective import Objective
from optimizer_client.reports.tables import NO_VALUE, Table, number
from optimizer_client.studies.statistics import Summary, friedman_p, grouped

if TYPE_CHECKING:
    from optimizer_client.studies.record import StudiedProblem, Study

_FIGURES = {
    "reactive-reserve": "squared MVAr shares in use",
    "loss": "loss, MW",
    "voltage-deviation": "voltage deviation, pu",
    "stability": "minus the critical eigenvalue",
    "l-index": "L-index",
    "cost": "cost",
}
_COLUMNS = (
    *("Algorithm", "Size>", "Feasible>", "Best>", "Mean>", "Worst>", "Deviation>"),
    *("Best gap>", "Mean gap>", "Evaluations>", "Seconds>", "Rank>", "p>"),
)
LEGEND = (
    "Lower is better. Best, mean, worst and standard deviation are over the feasible runs; gaps "
    "are to the best known. Rank is by all runs, infeasible ones last. p is a Mann-Whitney U test "
    "against rank 1, with Holm's correction: below 0.05, the difference is unlikely to be chance."
)


def conditions(study: "Study") -> str:
    seeds = sorted({trial.seed for trial in study.trials})
    runs = f"Seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"Seed {seeds[0]}"
    form = (
        "in the papers' plain form"
        if study.plain
        else "with the aids (present settings in the first population, repair by reactive limits)"
    )
    solvers = dict.fromkeys(trial.algorithm for trial in study.trials if trial.population is None)
    exempt = f" The budget does not apply to {' or '.join(solvers)}." if solvers else ""
    return f"{runs}, {study.max_evaluations:,} evaluations each, {form}.{exempt}"


def figure_name(problem: "StudiedProblem") -> str:
    objective = Objective.parse(problem.objective)
    return _FIGURES[objective.names[0]] if objective.weights == (1.0,) else problem.objective


def problem_table(study: "Study", problem: "StudiedProblem") -> Table:
    best_known = study._best_known(problem)
    form = _form(best_known or problem.present_value)
    rows = [_row(summary, form) for summary in study.summaries if summary.problem == problem.name]
    state = "feasible" if problem.present_feasible else "not feasible"
    note = f"Present settings: {number(problem.present_value, form)}, {state}."
    if best_known is not None:
        source = "auto" if best_known == problem.reference_value else "this study"
        note += f" Best known: {best_known:{form}}, from {source}."
    if (p := study._kruskal_p(problem)) is not None:
        note += f" Kruskal-Wallis p = {p:.2g}."
    return Table(f"{problem.name}: {figure_name(problem)}", _COLUMNS, rows, note)


def overall_table(study: "Study") -> Table:
    """Empty unless there are several problems and several entrants."""
    places = study._places()
    rows = [
        [s.algorithm, number(s.population, "d"), f"{ranks.mean():.2f}", f"{(ranks == 1).sum()}"]
        for s, ranks in zip(study.summaries, places.T, strict=False)
        if min(places.shape) > 1
    ]
    p = friedman_p(places)
    return Table(
        "Over all problems",
        ("Algorithm", "Size>", "Mean rank>", "First on>"),
        sorted(rows, key=lambda row: float(row[2])),
        "" if p is None else f"Friedman p = {p:.2g}.",
    )


def study_page(study: "Study") -> str:
    """One self-contained HTML page, with convergence curves and box plots."""
    from optimizer_client.reports import study_plots
    from optimizer_client.reports.page import render

    sections = []
    for problem in study.problems:
        groups = grouped(study._trials_of(problem))
        plotted = (groups, figure_name(problem), study._best_known(problem))
        sections.append(
            {
                "table": problem_table(study, problem),
                "curves": study_plots.convergence(*plotted, study.max_evaluations),
                "boxes": study_plots.boxes(*plotted),
                "remarks": [*problem.assumptions, *problem.warnings],
            }
        )
    used = [
        [name, ", ".join(f"{key}={value}" for key, value in parameters.items()) or NO_VALUE]
        for name, parameters in study.parameters.items()
    ]
    return render(
        "study.html",
        title="Study of reactive power dispatch",
        conditions=conditions(study),
        legend=LEGEND,
        sections=sections,
        overall=overall_table(study),
        parameters=Table("Parameters", ("Algorithm", "As used"), used, f"orpd {study.version}"),
    )


def _form(size: float | None) -> str:
    """Five decimals for MW and pu, none for money."""
    size = abs(size or 0)
    return ",.0f" if size >= 1e5 else ",.3f" if size >= 100 else ".5f"


def _row(s: Summary, form: str) -> list[str]:
    return [
        s.algorithm,
        number(s.population, "d"),
        f"{round(s.feasible_share * s.trials)}/{s.trials}",
        *(number(value, form) for value in (s.best, s.mean, s.worst, s.deviation)),
        *(number(gap, "z.2%") for gap in (s.best_gap, s.mean_gap)),
        f"{s.evaluations:,.0f}",
        f"{s.seconds:.2f}",
        str(s.rank),
        number(s.p_value, ".2g"),
    ]
