"""What a report needs to be filed: when it was made, by what, and from which inputs."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from google.protobuf.json_format import MessageToDict

from optimizer_client.inputs.rules import KEYS
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.reports.tables import Table
from optimizer_client.results.dispatch import Dispatch
from optimizer_client.results.result import Result
from orpd.v1 import problem_pb2 as pb

_Row = tuple[str, str]
_SHOWN_APART = ("power_flow", "security", "stored_settings")
_LONGEST = 600  # characters of one option; the problem's hash covers the rest


def stamp() -> str:
    return f"Written {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC by orpd {version('orpd')}."


def record_table(dispatch: Dispatch, options: Mapping[str, object]) -> Table:
    """`options` are those of the command that the dispatch itself does not know."""
    rows = [("Problem", dispatch.problem)]
    if spec := dispatch._spec:
        rows += [*_inputs(spec), *_model(spec.request.options)]
    if isinstance(dispatch, Result):
        rows += _search(dispatch)
    rows += [
        (flag, str(value)) for flag, value in options.items() if value not in (None, False, "")
    ]
    return Table("Inputs and options", ("Item", "As in force"), rows)


def _inputs(spec: ProblemSpec) -> Iterator[_Row]:
    case, security = spec.request.case, spec.request.options.security
    if case.HasField("file"):
        yield "Case", _file(case.file)
    else:
        yield "Case", f"{case.built_in}, built in" if case.built_in else "a typed network"
    listed = security.contingencies
    if listed.HasField("file"):
        yield "Contingencies", _file(listed.file)
    else:
        yield (
            "Contingencies",
            "n-1" if listed.n_minus_1 else _cut(", ".join(listed.names) or "none"),
        )
    for name, file in (("Subsystems", security.subsystems), ("Monitored", security.monitored)):
        if file.ByteSize():
            yield name, _file(file)
    whole = spec.request.SerializeToString(deterministic=True)
    yield "Case, lists and problem options together", f"SHA-256 {hashlib.sha256(whole).hexdigest()}"


def _model(options: pb.ProblemOptions) -> Iterator[_Row]:
    flow = options.power_flow
    yield "[power_flow] slack", "distributed" if flow.distributed_slack else "single"
    yield "[power_flow] reactive_limits", "saturate" if flow.saturate else "hold"
    given = MessageToDict(options, preserving_proto_field_name=True)
    for key, value in given.get("security", {}).items():
        if key not in ("contingencies", "subsystems", "monitored"):
            yield f"[security] {key}", _cut(_text(value))
    for key, value in given.items():
        if key not in _SHOWN_APART and (value or key != "limits"):
            yield f"[{key}]", _cut(_text(value) or "none")


def _search(result: Result) -> Iterator[_Row]:
    yield "Search", f"{result.algorithm}, objective {result.objective}, seed {result.seed}"
    yield "[moves] max", "any number" if result.max_moves is None else str(result.max_moves)
    if not (spec := result._spec):
        return
    rules = spec.rules
    yield "Operator's preset", "on" if spec.operator else "off"
    for name, key in KEYS.items():
        if (value := getattr(rules, name)) is not None:
            yield key, f"{value:g}" + ", from the preset" * (name in rules.preset)
    if spec.min_gain:
        yield "[moves] min_gain", f"{spec.min_gain:g}"
    if rules.gain_per_move:
        each = rules.gain_per_move / sum(control.kind == "voltage" for control in result.controls)
        shares = f"{each:.3%} for a move and {rules.gain_per_plan:.2%} for a plan"
        yield "Least gain", f"{shares}, from the preset"


def _file(file: pb.CaseFile) -> str:
    return f"{file.name}, SHA-256 {hashlib.sha256(file.content).hexdigest()}"


def _text(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"groups"}:
        return _text(value["groups"])
    if isinstance(value, dict) and value and value.keys() <= {"low", "high"}:
        return f"{value.get('low', 0)} to {value.get('high', 0)}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ("; " if isinstance(value[0], dict) else " ").join(map(_text, value))
    return value if isinstance(value, str) else json.dumps(value)


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ..."
