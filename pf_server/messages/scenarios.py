"""The scenarios of a request."""

from itertools import chain

import numpy as np

from orpd.network.scenarios import Scenario, Series
from orpd.v1 import evaluator_pb2 as pb
from pf_server.contingencies import Names
from pf_server.errors import InputError
from pf_server.solving.flows import Snapshots
from pf_server.solving.prepared import Prepared


def read_snapshots(
    request: pb.EvaluateRequest, prepared: Prepared, names: Names
) -> Snapshots | None:
    listed, is_series = prepared.problem.contingencies, request.HasField("series")
    if not (request.scenarios or request.scenario_of or is_series):
        return None
    if listed.strict and listed.scenarios:
        raise InputError("scenarios: a problem with `outages` takes none; give it `contingencies`")
    if is_series:
        if request.scenarios or request.scenario_of:
            raise InputError("series: it stands in place of scenarios and scenario_of")
        series = _series("series", request.series, request.candidates, names)
        return Snapshots(series, prepared.editor.lay_out_series(series), np.arange(len(series)))
    chosen, count = np.array(request.scenario_of, np.int64), len(request.scenarios)
    if len(chosen) != request.candidates or ((chosen < -1) | (chosen >= count)).any():
        raise InputError(
            f"scenario_of: expected for each of {request.candidates} candidates an index below "
            f"{count}, or -1"
        )
    if count == 1:  # the quicker way, for its loads may be many
        series = _series("scenarios[0]", request.scenarios[0], 1, names)
        return Snapshots(series, prepared.editor.lay_out_series(series), chosen)
    scenarios = [
        read_scenario(f"scenarios[{k}]", s, names) for k, s in enumerate(request.scenarios)
    ]
    return Snapshots(scenarios, prepared.editor.lay_out(scenarios), chosen)


def read_scenario(key: str, given: pb.Scenario, names: Names) -> Scenario:
    return _series(key, given, 1, names)[0]


def _series(key: str, given: pb.Scenario, count: int, names: Names) -> Series:
    buses = names.buses(f"{key}.load_buses", given.load_buses)
    plants = [names.units(f"{key}.units", name) for name in given.units]
    fields = ["added_load_mw", *["added_load_mvar"] * bool(given.added_load_mvar)]
    loads = [_values(key, given, field, count, len(buses)) for field in fields]
    sizes = [len(units) for units in plants]
    unit_mw = (_values(key, given, "added_unit_mw", count, len(plants)) / sizes).repeat(sizes, 1)
    common = names.scenario(f"{key}.out", given.out) if given.out else Scenario()
    return Series(
        common, buses, tuple(chain(*plants)), np.hstack((*loads, unit_mw)), len(loads) > 1
    )


def _values(key: str, given: pb.Scenario, field: str, rows: int, columns: int) -> np.ndarray:
    if not (values := np.asarray(getattr(given, field), float)).size:
        return np.zeros((rows, columns))
    if values.size != rows * columns or not np.isfinite(values).all():
        expected = f"{rows} × {columns}" if rows != 1 else columns
        raise InputError(f"{key}.{field}: expected {expected} finite numbers, got {values.size}")
    return values.reshape(rows, columns)
