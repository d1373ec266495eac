"""The papers' experiments that vary one parameter."""

import argparse
import math
from collections.abc import Iterator
from statistics import mean, median, stdev
from typing import Any

import numpy as np

from benchmarks.papers.printed import COSTS, SIZES
from optimizer_client import connect, optimize
from optimizer_client.algorithms import Scored
from optimizer_client.algorithms.csabc import Csabc
from optimizer_client.studies import run_study

COLONIES = {  # each as `csabc` with these parameters
    "Neither, and no scout": {"chaotic_steps": 0, "scouts": 1, "limit": 0},
    "Neither": {"chaotic_steps": 0, "scouts": 1},
    "The chaotic search": {"scouts": 1},
    "The second scout": {"chaotic_steps": 0},
    "Both: `csabc`": {},
    "Both, and no scout": {"limit": 0},
}


def _trials(options: argparse.Namespace, problem: str, name: Any, count: int, **more: Any) -> list:
    shared = {"reference": False, "out": options.out, "jobs": options.jobs}
    return run_study(problem, name, trials=options.trials or count, **shared, **more).trials


def _values(trials: list) -> list[float]:
    return [trial.objective_value for trial in trials if trial.feasible]


def _mean(values: list[float], form: str) -> str:
    """With its standard error."""
    if len(values) < 2:
        return "-"
    return f"{mean(values):{form}} ± {stdev(values) / math.sqrt(len(values)):{form}}"


def number_of_leaders(options: argparse.Namespace) -> Iterator[str]:
    yield "| n | Feasible | Best | Mean |"
    yield "|--:|--:|--:|--:|"
    for n in (1, 2, 3, 4, 5, 6, 8):
        more = {"populations": 50, "generations": 300, "parameters": {"n": n}, "plain": True}
        values = _values(trials := _trials(options, "guo2006-ieee30", "pnsia", 30, **more))
        best = min(values, default=math.nan)
        yield f"| {n} | {len(values)}/{len(trials)} | {best:.4f} | {_mean(values, '.4f')} |"


def particles_and_iterations(options: argparse.Namespace) -> Iterator[str]:
    """Fig. 8. The goal is the worst final deviation of any run, so that every run reaches it."""
    yield "| Particles | Deviation | Last gain | To the goal | Power flows to the goal |"
    yield "|--:|--:|--:|--:|--:|"
    problem = "vlachogiannis2006-ieee118-vd"
    more = {"generations": 100, "parameters": {"patience": 30, "nr": 20}}
    runs = {
        size: [t for t in _trials(options, problem, "ca", 30, populations=size, **more) if t.curve]
        for size in (20, 25, 30, 35, 40)
    }
    goal = max(trial.curve[-1][1] for trials in runs.values() for trial in trials)
    for size, trials in runs.items():
        last = median(trial.curve[-1][0] for trial in trials) / size
        flows = median(next(n for n, value in t.curve if value <= goal) for t in trials)
        deviation = _mean(_values(trials), ".3f")
        yield f"| {size} | {deviation} | {last:.0f} | {flows / size:.0f} | {flows:,.0f} |"
    yield f"\nThe goal is {goal:.3f} pu."


def population_sizes(options: argparse.Namespace) -> Iterator[str]:
    """Table 2, in millions of dollars: as printed, and the median of our feasible runs."""
    names = list(COSTS["ieee14"])
    yield f"| Case | Size | {' | '.join(f'`{name}`' for name in names)} |"
    yield "|---|--:|" + "--:|" * len(names)
    for case, size in ((case, size) for case in COSTS for size in SIZES):
        more = {"populations": size, "generations": 500}
        trials, cells = _trials(options, f"bhattacharyya-{case}", names, 5, **more), []
        for name in names:
            own = [trial for trial in trials if trial.algorithm == name]
            values = _values(own)
            ours = f"{median(values) / 1e6:.3f}" if values else "-"
            short = f" ({len(values)}/{len(own)})" * (len(values) < len(own))
            cells.append(f"{COSTS[case][name][size] / 1e6:.3f} / {ours}{short}")
        yield f"| {case} | {size} | {' | '.join(cells)} |"


class _Counted(Csabc):
    abandoned = 0  # sources, over all runs

    def settle(self, source: np.ndarray, found: Scored) -> None:
        _Counted.abandoned += 1
        super().settle(source, found)


def chaos_and_scouts(options: argparse.Namespace) -> Iterator[str]:
    problems = ("lenin2018-csabc-ieee30", "lenin2018-csabc-ieee118")
    yield "| Added to `abc` | 30 buses, MW | Abandoned | 118 buses, MW | Abandoned |"
    yield "|---|--:|--:|--:|--:|"
    seeds = range(1, 1 + (options.trials or 14))
    with connect(threads=1) as evaluator:
        for name, parameters in COLONIES.items():
            cells = []
            for problem in map(evaluator.load, problems):
                _Counted.abandoned = 0
                results = [
                    optimize(problem, _Counted, seed=seed, parameters=parameters, explain=False)
                    for seed in seeds
                ]
                losses = [result.after.loss_mw for result in results if result.feasible]
                short = f" ({len(losses)}/{len(seeds)})" * (len(losses) < len(seeds))
                cells += [_mean(losses, ".4f" if len(problem.bus_ids) == 30 else ".2f") + short]
                cells += [f"{_Counted.abandoned / len(seeds):.0f}"]
            yield f"| {name} | {' | '.join(cells)} |"


OF_PAPER = {
    "guo": [number_of_leaders],
    "vlachogiannis": [particles_and_iterations],
    "lenin": [chaos_and_scouts],
    "bhattacharyya": [population_sizes],
}
