"""`orpd list`: the built-in cases, problems and algorithms."""

import textwrap
from pathlib import Path
from typing import Any

from optimizer_client.cli import terminal
from optimizer_client.cli.options import Json
from optimizer_client.cli.outcome import Outcome
from optimizer_client.files import SCHEMA_VERSION
from optimizer_client.reports.tables import Table

Entry = dict[str, Any]

_OBJECTIVES = {
    "loss": "The active power lost in all branches",
    "voltage-deviation": "The distance of voltages from their targets, or from 1 pu",
    "reactive-reserve": "The squared shares of the units' reactive ranges that are in use",
    "stability": "The critical eigenvalue of the reduced Jacobian, which is maximised",
    "l-index": "The largest L-index of a load bus",
    "cost": "Lost energy and new capacitors, at the problem's prices",
}


def list_built_ins(as_json: Json = False) -> Outcome:
    """Show the built-in cases, problems, objectives and algorithms, with their parameters."""
    from optimizer_client.algorithms import ALGORITHMS
    from optimizer_client.inputs.names import BUILT_IN_CASES, built_in_problems
    from optimizer_client.planner import SOLVERS

    cases = [{"name": name, "summary": text} for name, text in BUILT_IN_CASES.items()]
    problems = [_problem(name, path) for name, path in built_in_problems().items()]
    objectives = [{"name": name, "summary": text} for name, text in _OBJECTIVES.items()]
    algorithms = [_algorithm(name, text, {}) for name, text in SOLVERS.items()]
    algorithms += [_algorithm(name, k.summary, k.defaults()) for name, k in ALGORITHMS.items()]
    if not as_json:
        terminal.show_table(_table("Cases", cases))
        terminal.show_table(_table("Problems", problems))
        terminal.show_table(_table("Objectives", objectives))
        _show_algorithms(algorithms)
    lists = {
        "cases": cases,
        "problems": problems,
        "algorithms": algorithms,
        "objectives": objectives,
    }
    return Outcome({"schema_version": SCHEMA_VERSION, **lists})


def _problem(name: str, path: Path) -> Entry:
    from optimizer_client.inputs.problem_file import read_problem_file

    spec = read_problem_file(path, name)
    return {"name": name, "case": spec.case, "objective": str(spec.objective)}


def _algorithm(name: str, summary: str, parameters: dict[str, Any]) -> Entry:
    return {"name": name, "summary": summary, "parameters": parameters}


def _table(title: str, entries: list[Entry]) -> Table:
    return Table(title, [key.title() for key in entries[0]], [list(e.values()) for e in entries])


def _show_algorithms(algorithms: list[Entry]) -> None:
    tunable = [entry["parameters"] for entry in algorithms if entry["parameters"]]
    shared = {k: v for k, v in tunable[0].items() if all(t.get(k) == v for t in tunable)}
    terminal.say("Algorithms", "bold")
    for entry in algorithms:
        _paragraph(entry["name"], entry["summary"])
        own = {k: v for k, v in entry["parameters"].items() if k not in shared}
        _paragraph("", _assignments(own), "dim")
    terminal.say()
    terminal.say("Change a parameter with --set NAME=VALUE. Every population method also has:")
    _paragraph("", _assignments(shared), "dim")


def _assignments(parameters: dict[str, Any]) -> str:
    return " ".join(f"{name}={str(value).lower()}" for name, value in parameters.items())


def _paragraph(label: str, text: str, style: str = "") -> None:
    first, rest = f"  {label:<11}", " " * 13
    width = max(terminal.out.width, 40)
    for line in textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    ):
        terminal.say(line, style)
