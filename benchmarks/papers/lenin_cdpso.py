"""Tables 2 to 4 of Lenin's CDPSO paper: loss and stability together, under four outages."""

import json
import tempfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks.papers.printed import EIGENVALUES, OUTAGES, SETTINGS, STATES
from optimizer_client import Evaluator, Problem, optimize

NAME = "lenin2018-cdpso-ieee30"
GAIN = EIGENVALUES[1][1] / EIGENVALUES[0][1]  # the paper's, under its worst outage
Dispatches = dict[str, np.ndarray]


def under_outages(evaluator: Evaluator, floor: float | None = None) -> Problem:
    """The paper checks only the eigenvalue there, so the voltages and the flows are left free."""
    text = (files("optimizer_client") / "problems" / f"{NAME}.toml").read_text()
    limits = "[limits]\nbranch_flow = false\n" + f"min_eigenvalue = {floor}\n" * bool(floor)
    security = f"\n[security]\noutages = {json.dumps(OUTAGES)}\nload_voltage = [0.7, 1.2]\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.toml"
        path.write_text(text.replace("[limits]\n", limits) + security)
        return evaluator.load(path)


def eigenvalues(secure: Problem, settings: np.ndarray) -> np.ndarray:
    """In the base case, then under each outage."""
    outputs = ["min_eigenvalue", "each_outage", "outage_eigenvalue"]
    batch = secure.evaluate(settings, outputs=outputs)
    return np.r_[batch.min_eigenvalue, batch.each_outage_eigenvalue[0]]


def tables(evaluator: Evaluator) -> Iterator[tuple[str, Iterator[str]]]:
    problem, secure = evaluator.load(NAME), under_outages(evaluator)
    least = optimize(problem).settings
    floor = round(GAIN * eigenvalues(secure, least).min(), 4)
    found = {f"Table {k}": np.array(SETTINGS[f"Lenin CDPSO, Table {k}"][2]) for k in (1, 2)} | {
        "`auto`, loss": least,
        "`cdpso`, both": optimize(problem, "cdpso", objective="loss,stability").settings,
        "`auto`, both": optimize(problem, objective="loss,stability").settings,
        f"`auto`, floor {floor}": optimize(under_outages(evaluator, floor)).settings,
    }
    yield "Lenin CDPSO, Tables 1 and 2", _settings(problem, found)
    yield "Lenin CDPSO, Table 3", _stability(problem, secure, found)
    yield "Lenin CDPSO, Table 4", _limits(problem, found)


def _settings(problem: Problem, found: Dispatches) -> Iterator[str]:
    yield "| Dispatch | Voltages, pu | Taps | Shunts, MVAr |"
    yield "|---|---|---|---|"
    kinds = np.array([control.kind for control in problem.controls])
    for name, settings in found.items():
        forms = ("voltage", ".3f"), ("tap", ".3f"), ("shunt", ".0f")
        cells = (" ".join(format(x, form) for x in settings[kinds == k]) for k, form in forms)
        yield f"| {name} | {' | '.join(cells)} |"


def _stability(problem: Problem, secure: Problem, found: Dispatches) -> Iterator[str]:
    yield f"| Dispatch | Loss, MW | Base case | {' | '.join(OUTAGES)} |"
    yield "|---|" + "--:|" * (2 + len(OUTAGES))
    for k, (name, settings) in enumerate(found.items()):
        if k < len(EIGENVALUES):
            loss = SETTINGS[f"Lenin CDPSO, {name}"][1].removesuffix(" MW")
            printed = " | ".join(f"{value:.4f}" for value in EIGENVALUES[k])
            yield f"| {name}, as printed | {loss} | {printed} |"
        figures = np.r_[problem.evaluate(settings).loss_mw, eigenvalues(secure, settings)]
        yield f"| {name} | {' | '.join(f'{value:.4f}' for value in figures)} |"


def _limits(problem: Problem, found: Dispatches) -> Iterator[str]:
    yield "| Dispatch | MVAr at buses 1, 2, 5, 8, 11, 13 | Load buses, pu | Limits broken |"
    yield "|---|---|---|--:|"

    def row(name: str, mvar: list[float], voltages: list[float], broken: int) -> str:
        band = f"{min(voltages):.4f} to {max(voltages):.4f}"
        return f"| {name} | {', '.join(f'{q:z.1f}' for q in mvar)} | {band} | {broken} |"

    for k, (name, settings) in enumerate(found.items()):
        if k < len(STATES):
            yield row(f"{name}, as printed", STATES[k][:6], STATES[k][6:], 0)
        state = problem.inspect(settings)
        voltages = [bus.voltage_pu for bus in state.buses if not bus.regulated]
        yield row(name, [unit.q_mvar for unit in state.generators], voltages, state.violation_count)
