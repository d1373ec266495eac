"""Measures what the population methods find, and prints the tables of docs/algorithms.md.

    python -m benchmarks.search_quality [TABLE ...] [--jobs N] [--out FOLDER] [--trials N]

Nothing is timed. Trials are kept in FOLDER, so a run that is stopped goes on where it was.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

from benchmarks.measuring import study_options
from optimizer_client import Problem, connect, optimize
from optimizer_client.algorithms import ALGORITHMS
from optimizer_client.inputs.objective import Objective
from optimizer_client.studies import Study, Summary, run_study

GUO, LARGE, FRONT = "guo2006-ieee30", "lenin2018-csabc-ieee118", "lenin2018-cdpso-ieee30"
EVALUATIONS = 15_000
AUTO_RUNS = 3  # its seed matters little


def study(options: argparse.Namespace, problem: Any, names: Any, trials: int, **more: Any) -> Study:
    more = {"populations": 50, "out": options.out, "jobs": options.jobs} | more
    return run_study(problem, names, trials=options.trials or trials, **more)


def loss(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["Algorithm", *(["Feasible", "Best", "Median", "Best gap"] * 2), "Feasible, plain"]
    small, large = (study(options, name, ALGORITHMS, 30) for name in (GUO, LARGE))
    plain = study(options, LARGE, ALGORITHMS, 10, plain=True)
    for a, b, c in zip(small.summaries, large.summaries, plain.summaries, strict=True):
        yield [f"`{a.algorithm}`", *_spread(a, ".4f"), *_spread(b, ".2f"), _feasible(c)]
    worst = max(t.loss_mw for t in large.trials)
    yield [f"Worst run on 118 buses {worst:.2f} MW, base {large.problems[0].present_value:.2f} MW"]


def _feasible(s: Summary) -> str:
    return f"{round(s.feasible_share * s.trials)}/{s.trials}"


def _spread(s: Summary, form: str) -> list[str]:
    if s.best is None:
        return [_feasible(s), "-", "-", "-"]
    return [_feasible(s), format(s.best, form), format(s.median, form), f"{s.best_gap:.2%}"]


def readings(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["Reading", "Feasible", "Best", "Mean", "Worst", "Worst - best"]
    shared_out = 1.49618 / 4
    for parameters in (
        {},
        {"c2": shared_out},
        {"leaders": "positions"},
        {"leaders": "positions", "c2": shared_out},
        {"update": "generation"},
        {"constraints": "penalty"},
    ):
        (s,) = study(options, GUO, "pnsia", 30, parameters=parameters, plain=True).summaries
        name = " ".join(f"`{key}={value}`" for key, value in parameters.items()) or "default"
        figures = (s.best, s.mean, s.worst, s.worst - s.best) if s.best else ()
        yield [name, _feasible(s), *(f"{figure:.4f}" for figure in figures)]


def bests(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["Problem", "Algorithm", "`pbest=own`", "Feasible", "`pbest=generation`", "Feasible"]
    names, size = ("pso", "fuzzy-pso"), {"populations": 20, "generations": 500}
    for name in ("bhattacharyya-ieee14", "bhattacharyya-ieee30"):
        readings = [
            study(options, name, names, 10, parameters={"pbest": reading}, **size).summaries
            for reading in ("own", "generation")
        ]
        for both in zip(*readings, strict=True):
            cells = (cell for s in both for cell in (f"{s.median or np.nan:,.0f}", _feasible(s)))
            yield [name, f"`{both[0].algorithm}`", *cells]


def stability(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["Case", "Objective", "`auto`", "Best run of any other", "By"]
    for case in ("ieee30", "ieee118"):
        for objective in ("stability", "l-index"):
            found = study(options, case, ALGORITHMS, 3, objective=objective)
            rival = min((s for s in found.summaries if s.best is not None), key=lambda s: s.best)
            values = found.problems[0].reference_value, rival.best
            yield [case, objective, *(f"{abs(v):.6f}" for v in values), f"`{rival.algorithm}`"]


class ForPymoo(PymooProblem):
    """With the repair that cdpso has."""

    def __init__(self, problem: Problem, objective: Objective) -> None:
        shape = {"n_var": len(problem.lower), "n_obj": len(objective.names), "n_ieq_constr": 1}
        super().__init__(**shape, xl=problem.lower, xu=problem.upper)
        self.dispatch, self.objective = problem, objective

    def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray]) -> None:
        batch = self.dispatch.evaluate(
            self.dispatch.snap(x), outputs=self.objective.outputs, reactive_limits="repair"
        )
        out["F"] = np.nan_to_num(self.objective.terms(batch), nan=1e9)
        out["G"] = np.where(batch.feasible, 0.0, np.minimum(batch.violation_pu, 1e9))


def nsga2_front(problem: Problem, objective: Objective, seed: int) -> np.ndarray:
    """Its population is the size of cdpso's archive, and starts with the present settings too."""
    first = np.random.default_rng(seed).uniform(
        problem.lower, problem.upper, (100, len(problem.lower))
    )
    first[0] = problem.snap(problem.present)
    method = NSGA2(len(first), sampling=first)
    found = minimize(ForPymoo(problem, objective), method, ("n_eval", EVALUATIONS), seed=seed).F
    return np.empty((0, len(objective.names))) if found is None else found


def our_front(problem: Problem, objective: Objective, algorithm: str, seed: int) -> np.ndarray:
    front = optimize(problem, algorithm, objective=objective, seed=seed, explain=False).front
    if front is None:
        return np.empty((0, len(objective.names)))
    batch = problem.evaluate(front.settings, outputs=objective.outputs)
    terms = objective.terms(batch)
    if not (batch.feasible.all() and moocore.is_nondominated(terms).all()):
        raise SystemExit(f"seed {seed}: {algorithm}'s front is not feasible and non-dominated")
    return terms


def fronts(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["Problem", "Objectives", "`auto`", "Its worst", "NSGA-II", "Its best", "`cdpso`"]
    seeds = range(1, 1 + (options.trials or 10))
    pairs = ("loss,stability", "loss,voltage-deviation", "loss,voltage-deviation,stability")
    with connect() as evaluator:
        for name, names in [(name, names) for name in (FRONT, LARGE) for names in pairs]:
            problem, objective = evaluator.load(name), Objective.parse(names)
            found = (
                [our_front(problem, objective, "auto", seed) for seed in seeds[:AUTO_RUNS]],
                [nsga2_front(problem, objective, seed) for seed in seeds],
                [our_front(problem, objective, "cdpso", seed) for seed in seeds],
            )
            joint = moocore.filter_dominated(np.vstack([f for runs in found for f in runs]))
            ideal, span = joint.min(axis=0), np.ptp(joint, axis=0)
            auto, nsga2, cdpso = (
                [moocore.hypervolume((f - ideal) / span, ref=1.1) for f in runs] for runs in found
            )
            volumes = np.median(auto), min(auto), np.median(nsga2), max(nsga2), np.median(cdpso)
            yield [name, names, *(f"{volume:.3f}" for volume in volumes)]


def main() -> None:
    tables = {table.__name__: table for table in (loss, readings, bests, fronts, stability)}
    options = study_options(__doc__, tables, "build/search-quality")
    for name in options.names:
        print(f"\n## {name}\n")
        for k, row in enumerate(tables[name](options)):
            print(f"| {' | '.join(row)} |" if len(row) > 1 else f"\n{row[0]}", flush=True)
            if k == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
