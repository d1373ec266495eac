"""Runs each paper's experiment, and prints the tables of docs/papers.md.

    python -m benchmarks.reproduce [PAPER ...] [--jobs N] [--out FOLDER] [--trials N]

Trials are kept in FOLDER, so a run that is stopped goes on where it was.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from benchmarks.measuring import study_options
from benchmarks.papers import lenin_cdpso, sweeps
from benchmarks.papers.printed import COSTS, SETTINGS, SIZES
from optimizer_client import Evaluator, connect, optimize
from optimizer_client.studies import run_study

UNSTATED_TRIALS = 5  # where a paper prints a result without saying of how many runs


@dataclass(frozen=True)
class Experiment:
    problem: str
    printed: dict[str, str]  # per algorithm: the best and, in brackets, the mean
    trials: int
    populations: tuple[int, ...]
    generations: int
    parameters: dict[str, Any] = field(default_factory=dict)
    stands_for: str = ""  # if the algorithm, with these parameters, has another name in the paper


def _vlachogiannis(problem: str, *printed: str) -> Experiment:
    parameters: dict[str, Any] = {"patience": 30}
    if "118" in problem:  # Table IV
        parameters |= {"nr": 20, "w_min": 0.1, "w_max": 1.0, "gpac.w_max": 0.9, "gpac.c3": 1.2}
        parameters |= {"c1": 2.05, "c2": 2.05, "cfpso.c1": 2.1, "cfpso.c2": 2.1}
    columns = dict(zip(("cfpso", "gpac", "lpac", "ca", "ip"), printed, strict=True))
    return Experiment(f"vlachogiannis2006-{problem}", columns, 100, (30,), 100, parameters)


def _bhattacharyya(case: str) -> Experiment:
    columns = {name: f"{min(costs.values()):,}" for name, costs in COSTS[case].items()}
    return Experiment(f"bhattacharyya-{case}", columns, 1, SIZES, 500)


GUO = "guo2006-ieee30"
PAPERS = {
    "guo": [  # Table 3
        Experiment(GUO, {"pnsia": "4.8711 (4.8721)", "ga": "4.9800 (5.0810)"}, 30, (50,), 300),
        Experiment(GUO, {"pnsia": "4.9716 (4.9973)"}, 30, (50,), 300, {"n": 1}, "n=1, its PSO"),
    ],
    "vlachogiannis": [  # Tables II, III and V to VIII
        _vlachogiannis("ieee30", "5.09219", "5.09226", "5.09212", "5.09209", "5.10091"),
        _vlachogiannis("ieee30-vd", "0.13029", "0.12737", "0.12401", "0.12252", "0.17328"),
        _vlachogiannis(
            "ieee118",
            *("131.915 (131.918)", "131.908 (131.914)", "131.901 (131.909)", "131.864 (131.867)"),
            "132.110",
        ),
        _vlachogiannis(
            "ieee118-vd",
            *("1.29768 (1.29803)", "1.28499 (1.28854)", "1.28891 (1.29231)", "1.27558 (1.27592)"),
            "1.32235",
        ),
    ],
    "lenin": [  # CDPSO Table 1; CSABC Tables 4 and 7
        Experiment("lenin2018-cdpso-ieee30", {"cdpso": "4.1034"}, UNSTATED_TRIALS, (50,), 300),
        Experiment("lenin2018-csabc-ieee30", {"csabc": "4.1284"}, UNSTATED_TRIALS, (50,), 300),
        Experiment("lenin2018-csabc-ieee118", {"csabc": "112.24 (114.68)"}, 50, (50,), 300),
    ],
    "bhattacharyya": [  # Table 1, which is the best of Table 2: a run at each of four sizes
        _bhattacharyya(case) for case in COSTS
    ],
}


def results(experiments: list[Experiment], options: argparse.Namespace) -> Iterator[str]:
    yield "| Problem | Algorithm | Printed | Plain | Feasible | With the aids | Feasible |"
    yield "|---|---|--:|--:|--:|--:|--:|"
    for e in experiments:
        forms = [_runs(e, options, plain=plain) for plain in (True, False)]
        for algorithm, printed in e.printed.items():
            name = f"`{algorithm}`" + (f" ({e.stands_for})" if e.stands_for else "")
            ours = " | ".join(_cells(runs[algorithm]) for runs in forms)
            yield f"| {e.problem} | {name} | {printed} | {ours} |"


def _runs(e: Experiment, options: argparse.Namespace, *, plain: bool) -> dict[str, list[Any]]:
    """Per algorithm, each run's value; None if it is not feasible. `ip` is run once."""
    swarms = [name for name in e.printed if name != "ip"]
    shared = {"reference": False, "out": options.out, "jobs": options.jobs}
    trials = run_study(e.problem, "ip", trials=1, **shared).trials if "ip" in e.printed else []
    for size in e.populations:
        trials += run_study(
            e.problem,
            swarms,
            trials=options.trials or e.trials,
            populations=size,
            generations=e.generations,
            parameters=e.parameters,
            plain=plain,
            **shared,
        ).trials
    return {
        name: [t.objective_value if t.feasible else None for t in trials if t.algorithm == name]
        for name in e.printed
    }


def _cells(runs: list[float | None]) -> str:
    values = [value for value in runs if value is not None]
    best = _number(min(values)) if values else "-"
    mean = f" ({_number(sum(values) / len(values))})" if len(values) > 1 else ""
    return f"{best}{mean} | {len(values)}/{len(runs)}"


def _number(value: float) -> str:
    return format(value, ",.0f" if value > 1e5 else ".3f" if value > 100 else ".4f")


def bounds(evaluator: Evaluator, experiments: list[Experiment]) -> Iterator[str]:
    yield "| Problem | Lowest printed | Lower bound | Printed over the optimum |"
    yield "|---|--:|--:|--:|"
    for name in dict.fromkeys(e.problem for e in experiments):
        problem = evaluator.load(name)
        result = optimize(problem, bound=str(problem._spec.objective) == "loss")
        printed = [
            p.split()[0] for e in experiments if e.problem == name for p in e.printed.values()
        ]
        lowest = min(printed, key=lambda text: float(text.replace(",", "")))
        over = float(lowest.replace(",", "")) / result.objective_value - 1
        bound = "-" if result.lower_bound_mw is None else _number(result.lower_bound_mw)
        yield f"| {name} | {lowest} | {bound} | {f'{over:+.1%}' if result.feasible else '-'} |"


def resolved(evaluator: Evaluator) -> Iterator[str]:
    yield "| Settings | Printed | Loss, MW | Deviation | Limits broken | The worst |"
    yield "|---|---|--:|--:|--:|---|"
    for source, (name, figure, settings) in SETTINGS.items():
        state = evaluator.load(name).inspect(settings)
        figures = f"{state.loss_mw:.4f} | {state.voltage_deviation:.4f} | {len(state.violations)}"
        worst = "".join(
            f"bus {v.element} at {v.value:.4g} {v.unit}, limit {v.limit:.4g}"
            for v in state.violations[:1]
        )
        yield f"| {source} | {figure} | {figures} | {worst or '-'} |"


def show(title: str, lines: Iterator[str]) -> None:
    print(f"\n## {title}\n")
    for line in lines:
        print(line, flush=True)


def main() -> None:
    options = study_options(__doc__, PAPERS, "build/reproduce")
    chosen = {paper: PAPERS[paper] for paper in options.names}
    with connect() as evaluator:
        show(
            "Printed, optimum and bound",
            bounds(evaluator, [e for es in chosen.values() for e in es]),
        )
        show("The printed settings, solved again", resolved(evaluator))
        for title, lines in lenin_cdpso.tables(evaluator) if "lenin" in chosen else ():
            show(title, lines)
    for paper, experiments in chosen.items():
        show(paper.capitalize(), results(experiments, options))
        for table in sweeps.OF_PAPER[paper]:
            show(table.__name__.replace("_", " ").capitalize(), table(options))


if __name__ == "__main__":
    main()
