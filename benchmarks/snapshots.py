"""Following a grid: a snapshot against a new load, a year of hours, and a start against none.

python -m benchmarks.snapshots [snapshot] [year] [start]
"""

import argparse
import itertools
import re
import time
from dataclasses import replace

import numpy as np
from lightsim2grid.lightsim2grid_cpp import AlgorithmType, TimeSeriesCPP
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from pypower.api import ext2int

from benchmarks import peers
from benchmarks.measuring import hardware, load, print_table, server, side_by_side
from optimizer_client import Evaluator, Problem, Scenario, optimize
from tests import reference

NO_RATINGS = "[limits]\nbranch_flow = false"


def scaled(problem: Problem, share: float, out: tuple[str, ...] = ()) -> Scenario:
    """Every load, and every unit's MW, higher by `share`."""
    given = problem._injections()
    parts = (
        (given.buses, given.load_mw),
        (given.buses, given.load_mvar),
        (given.units, given.unit_mw),
    )
    added = ({k: share * v for k, v in zip(*part, strict=True) if v} for part in parts)
    return Scenario(out, *added)


def snapshot(evaluator: Evaluator) -> None:
    """No request comes twice, so the server's cache answers none."""
    name, serial = "case9241pegase", itertools.count(1)
    problem = load(evaluator, name, "")
    line = problem.inspect(modes=0).branches[100].id
    changes = scaled(problem, 0.002, (line,))
    tap = next(control for control in problem.controls if control.kind == "tap")
    present = {tap.id: tap.present + tap.step, problem.controls[0].id: problem.present[0] - 0.001}
    settings = [present.get(control.id, control.present) for control in problem.controls]

    def fresh() -> Scenario:
        bus = next(iter(changes.added_load_mw))
        changes.added_load_mw[bus] += 1e-9 * next(serial)
        return changes

    def anew() -> float:
        again = load(
            evaluator, name, f"[limits]\nload_voltage = [0.5, {1.5 + 1e-9 * next(serial)}]"
        )
        return again.evaluate(again.present).loss_mw[0]

    def updated(out: tuple[str, ...] = (line,)) -> float:
        now = problem.updated(replace(fresh(), out=out), present=present)
        return now.evaluate(now.present).loss_mw[0]

    def in_scenario() -> float:
        return problem.evaluate(settings, scenarios=fresh()).loss_mw[0]

    assert abs(updated() - in_scenario()) < 1e-3
    runs = {"`load` and `evaluate`": anew, "`updated` and `evaluate`": updated}
    runs["The same, with no line out"] = lambda: updated(())
    seconds = side_by_side(runs | {"`evaluate` with a scenario": in_scenario}, 5.0)
    slowest = seconds["`load` and `evaluate`"]
    rows = ([way, 1000 * s, f"{slowest / s:.1f}×"] for way, s in seconds.items())
    print_table(f"A new state of {name}", ["Way", "ms", "Ratio"], rows)


def hourly_load_mw(case: dict) -> np.ndarray:
    """Hours × buses. The file's areas are the case's zones, and it changes only the MW."""
    text = (reference.DATA / "scenarios_ACTIVSg200.m").read_text()
    rows = np.array(re.findall(r"(\d+)\s+0\s+CT_TAREALOAD\s+(\d+)\s.*\s([\d.]+);", text), float)
    zone, present = case["bus"][:, bu.ZONE].astype(int), case["bus"][:, bu.PD]
    totals = np.zeros((int(rows[:, 0].max()), zone.max() + 1))
    totals[rows[:, 0].astype(int) - 1, rows[:, 1].astype(int)] = rows[:, 2]
    return totals[:, zone] * present / np.maximum(np.bincount(zone, present), 1e-9)[zone]


def year(evaluator: Evaluator) -> None:
    """The units follow the load in proportion, and the slack takes the loss."""
    problem, case = load(evaluator, "case_ACTIVSg200", ""), reference.read_case("case_ACTIVSg200")
    load_mw, present_mw, given = hourly_load_mw(case), case["bus"][:, bu.PD], problem._injections()
    share = load_mw.sum(axis=1) / present_mw.sum()
    numbers = case["bus"][:, bu.BUS_I].astype(int).tolist()
    series = Scenario(
        added_load_mw={numbers[k]: load_mw[:, k] - present_mw[k] for k in present_mw.nonzero()[0]},
        added_unit_mw={
            u: (share - 1) * mw for u, mw in zip(given.units, given.unit_mw, strict=True)
        },
    )
    inner, start = ext2int(case), reference.ybus_and_voltage(reference.solve(case))[1]

    def peer(refactor_every: int):
        grid = peers.lightsim_grid(inner, refactor_every)
        at, solver = [entry.bus_id for entry in grid.get_loads()], TimeSeriesCPP(grid)
        solver.change_algorithm(AlgorithmType.NRSing_KLU)
        solver.set_algo_config(grid.get_ac_algo_config())
        solver.nb_thread = 1
        mvar = np.tile(inner["bus"][at, bu.QD], (len(share), 1))
        given = np.outer(share, inner["gen"][:, ge.PG]), np.zeros((len(share), 0))
        given += np.ascontiguousarray(load_mw[:, at]), mvar
        tolerance = peers.TOLERANCE_PU * case["baseMVA"]
        return solver, lambda: solver.compute_Vs(*given, start, peers.MAX_ITERATIONS, tolerance)

    ours = problem.evaluate(problem.present, scenarios=series, outputs=["bus_voltages"])
    runs = {"orpd": lambda: problem.evaluate(problem.present, scenarios=series)}
    for every in peers.REFACTOR_EVERY:
        solver, run = peer(every)
        run()
        if abs(abs(solver.get_voltages()[:, : len(start)]) - ours.bus_voltage_pu).max() < 1e-6:
            runs[f"lightsim2grid {every}"] = run
    seconds = side_by_side(runs, 3.0)
    own, theirs = seconds.pop("orpd"), min(seconds.values())
    row = [f"{ours.converged.sum():,}", 1000 * theirs, 1000 * own, f"{theirs / own:.1f}×"]
    header = ["Hours solved", "lightsim2grid, ms", "orpd, ms", "Ratio"]
    print_table("A year of case_ACTIVSg200", header, [row])


def start_row(evaluator: Evaluator, name: str, share: float) -> list[object]:
    problem = load(evaluator, name, NO_RATINGS)
    earlier, now = optimize(problem, explain=False), problem.updated(scaled(problem, share))
    found, seconds = [], []
    for given in (None, earlier):
        started = time.perf_counter()
        found.append(optimize(now, start=given, explain=False))
        seconds.append(time.perf_counter() - started)
    losses = (f"{r.loss_mw:.3f}" + ("" if r.feasible else ", not feasible") for r in found)
    more = f"{100 * (found[1].loss_mw / found[0].loss_mw - 1):.3f}"
    return [name, f"{share:+.0%}", *losses, more, *seconds, f"{seconds[0] / seconds[1]:.1f}×"]


def start(evaluator: Evaluator) -> None:
    header = [
        "Case",
        "Load",
        "Cold, MW",
        "Started, MW",
        "More, %",
        "Cold, s",
        "Started, s",
        "Ratio",
    ]
    runs = itertools.product(["case1354pegase", "case_ACTIVSg2000"], [0.01, -0.01])
    print_table("`start`", header, (start_row(evaluator, *run) for run in runs))


PARTS = {part.__name__: part for part in (snapshot, year, start)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().names
    if set(names) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    print(hardware())
    with server(threads=1) as (evaluator, _):
        for name in names or PARTS:
            PARTS[name](evaluator)


if __name__ == "__main__":
    main()
