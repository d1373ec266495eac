"""Reading what a user gives: a built-in name, a case, a problem file or a PYPOWER dict."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optimizer_client.errors import InputError
from optimizer_client.inputs.cases import LocatedSpec, find_path, names_beside, pack_case
from optimizer_client.inputs.names import BUILT_IN_CASES, built_in_problems, suggestion
from optimizer_client.inputs.preset import with_operator, with_tolerance
from optimizer_client.inputs.problem_file import read_problem_file
from optimizer_client.inputs.pypower import read_pypower
from optimizer_client.inputs.security import Contingencies, with_contingencies
from optimizer_client.inputs.spec import ProblemSpec
from orpd.v1 import evaluator_pb2, problem_pb2

Source = str | os.PathLike[str] | Mapping[str, Any] | ProblemSpec

# Notepad adds ".txt" to a name that it does not know.
_PROBLEM_FILE = re.compile(r"\.toml(\.txt)?$", re.IGNORECASE)


def read_problem(
    source: Source,
    contingencies: Contingencies | None = None,
    operator: bool = False,
    tolerant: bool = False,
) -> ProblemSpec:
    """The problem, with `contingencies` in place of its own list if they are given."""
    spec = with_operator(_read(source)) if operator else _read(source)
    spec = with_tolerance(spec) if tolerant else spec
    return spec if contingencies is None else with_contingencies(spec, contingencies)


def _read(source: Source) -> ProblemSpec:
    """A file is taken before a built-in of the same name; names match in any letter case."""
    if isinstance(source, ProblemSpec):
        return source
    if isinstance(source, Mapping):
        case = problem_pb2.Case(network=read_pypower(source))
        return ProblemSpec("PYPOWER dict", evaluator_pb2.LoadProblemRequest(case=case))
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise InputError(f"expected a built-in name, a path or a PYPOWER dict, got {source!r}")
    given = os.fspath(source)
    path = find_path(given)
    built_in = None if path and path.is_file() else _built_in(given.lower())
    if built_in:
        return built_in
    if path is None:
        raise InputError(f"{given}: no such file or built-in name{_hint(given)}")
    if _PROBLEM_FILE.search(path.name):
        return read_problem_file(path, given)
    return _with_defaults(given, path)


def _built_in(name: str) -> ProblemSpec | None:
    if name in BUILT_IN_CASES:
        return _with_defaults(name, name)
    path = built_in_problems().get(name)
    return read_problem_file(path, name) if path else None


def _with_defaults(name: str, case: str | Path) -> ProblemSpec:
    return LocatedSpec(name, evaluator_pb2.LoadProblemRequest(case=pack_case(case)), case=case)


def _hint(given: str) -> str:
    known = [*BUILT_IN_CASES, *built_in_problems(), *names_beside(Path(given))]
    return suggestion(Path(given).name, known) or "; `orpd list` shows the built-in names"
