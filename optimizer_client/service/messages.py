"""Progress and results as protobuf. A result is made from its JSON form, so the two agree."""

import math
from typing import Any

from google.protobuf.json_format import ParseDict

from optimizer_client.inputs.objective import Objective
from optimizer_client.results.result import Result
from optimizer_client.search.bookkeeping import Progress
from orpd.transport.records import enum_member
from orpd.v1 import optimizer_pb2 as pb


def write_progress(state: Progress) -> pb.Progress:
    """Without the settings."""
    figures = {key: value for key, value in vars(state).items() if key != "settings"}
    known = {key: value for key, value in figures.items() if value != math.inf}
    return pb.Progress(**known | {"feasible": bool(state.feasible)})


def write_result(result: Result) -> pb.OptimizeResult:
    document = result.to_dict()
    del document["history"]  # the message has more of each entry
    document["objective"] = _objective(result.objective)
    document["ended"] = enum_member("ENDING", result.ended)
    for control in document["controls"]:
        control["kind"] = enum_member("CONTROL_KIND", control["kind"])
    for contingency in document["contingencies"]:
        contingency["failure"] = enum_member("FAILURE", contingency["failure"] or "unspecified")
    for limit in document["unmet"]:
        limit["cure"] = enum_member("CURE", limit["cure"])
    states = (document, *document["contingencies"], *document["steps"])
    unmet = (limit["violation"] for limit in document["unmet"])
    for violation in (*(v for state in states for v in state["violations"]), *unmet):
        violation["kind"] = enum_member("VIOLATION_KIND", violation["kind"])
    for outage in (*document["outages"], *document["contingencies"]):
        outage["status"] = enum_member(
            "STATUS", outage["status"].replace("not-solved", "unspecified")
        )
    for limit in document["binding"]:
        limit["kind"] = enum_member("LIMIT_KIND", limit["kind"])
    for point in document.get("front", ()):
        point["settings"] = list(point["settings"].values())
    message = ParseDict(document, pb.OptimizeResult(), ignore_unknown_fields=True)
    message.history.extend(map(write_progress, result.history))
    return message


def _objective(objective: Objective) -> dict[str, Any]:
    terms = [
        {
            "kind": enum_member("OBJECTIVE_KIND", name),
            "weight": None if objective.pareto else weight,
        }
        for name, weight in zip(objective.names, objective.weights, strict=True)
    ]
    return {"terms": terms, "front": objective.pareto}
