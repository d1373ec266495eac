"""A problem file. Its form is checked here; the evaluator checks its buses and branches."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from optimizer_client.errors import InputError
from optimizer_client.inputs import quantities, security, toml
from optimizer_client.inputs.cases import LocatedSpec, find_case, pack_case
from optimizer_client.inputs.objective import Objective
from optimizer_client.inputs.rules import Rules
from optimizer_client.inputs.text import read_text
from optimizer_client.inputs.toml import Expected, Section
from orpd.v1 import evaluator_pb2
from orpd.v1 import problem_pb2 as pb

_KEYS = {
    "limits": ("load_voltage", "generator_voltage", "branch_flow", "slack_power", "min_eigenvalue"),
    "generators": ("bus", "p_mw", "p_range_mw", "q_range_mvar", "voltage", "locked"),
    "taps": ("branches", "range", "step", "together"),
    "shunts": ("buses", "range_mvar", "step_mvar"),
    "candidates": ("buses", "max_mvar", "step_mvar"),
    "costs": ("energy_per_kwh", "hours", "per_site", "per_kvar"),
    "power_flow": ("slack", "reactive_limits"),
    "security": security.KEYS,
    "moves": (
        "max",
        "min_gain",
        "voltage_step",
        "voltage_step_kv",
        "largest_voltage_change",
        "largest_position_change",
    ),
    "margins": ("voltage_pu", "flow_percent"),
    "tolerance": ("voltage_pu", "flow_percent"),
    "targets": ("buses", "voltage"),
}
_TOP_KEYS = ("case", "objective", *_KEYS)


def read_problem_file(path: Path, name: str) -> LocatedSpec:
    text = read_text(path)
    try:
        table = toml.parse(text)
        _check_placement(table)
        return _spec(Section(table, _TOP_KEYS), path, name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check_placement(table: dict[str, Any]) -> None:
    """TOML gives a key to the heading above it, which is easy to overlook."""
    for key, value in table.items():
        homes = [f"[{home}]" for home, keys in _KEYS.items() if key.lower() in keys]
        if homes:
            raise InputError(f"unknown key {key} here; it belongs under {' or '.join(homes)}")
        for section in value if isinstance(value, list) else [value]:
            misplaced = [k for k in _TOP_KEYS if isinstance(section, dict) and k in section]
            if misplaced:
                cause = "it belongs at the top of the file, above the first heading"
                raise InputError(f"[{key}]: unknown key {misplaced[0]} here; {cause}")


def _spec(top: Section, path: Path, name: str) -> LocatedSpec:
    secure = security.read_security(top.section("security", _KEYS["security"]), path.parent)
    options = _options(top, secure.message)
    objective = top.get("objective", Objective.parse) or Objective()
    if "cost" in objective.names and not options.HasField("costs"):
        raise top.mistake("objective", "cost needs prices, in a [costs] table")
    moves, margins, tolerance, flow = (
        top.section(key, _KEYS[key]) or Section({}, ())
        for key in ("moves", "margins", "tolerance", "power_flow")
    )
    max_moves, min_gain = moves.get("max", toml.whole), moves.get("min_gain", toml.not_negative)
    case = _case(top, path.parent)
    request = evaluator_pb2.LoadProblemRequest(case=pack_case(case), options=options)
    return LocatedSpec(
        name,
        request,
        objective,
        max_moves,
        min_gain or 0.0,
        secure.files,
        case=case,
        problem_file=path,
        rules=_rules(moves, margins, tolerance),
        stated=frozenset(k for k in ("min_gain", *_KEYS["power_flow"]) if k in moves or k in flow),
    )


def _rules(moves: Section, margins: Section, tolerance: Section) -> Rules:
    return Rules(
        voltage_margin_pu=margins.get("voltage_pu", toml.not_negative),
        flow_margin_percent=margins.get("flow_percent", toml.not_negative),
        voltage_step=moves.get("voltage_step", toml.not_negative),
        voltage_step_kv=moves.get("voltage_step_kv", toml.not_negative),
        largest_voltage_change=moves.get("largest_voltage_change", toml.not_negative),
        largest_position_change=moves.get("largest_position_change", toml.whole),
        flow_tolerance_percent=tolerance.get("flow_percent", toml.not_negative),
        voltage_tolerance_pu=tolerance.get("voltage_pu", toml.not_negative),
    )


def _case(top: Section, folder: Path) -> str | Path:
    given = top.need("case", _case_name)
    try:
        return find_case(given, folder)
    except InputError as error:
        raise top.mistake("case", str(error)) from None


def _options(top: Section, secure: pb.Security | None) -> pb.ProblemOptions:
    limits, costs, flow = (top.section(k, _KEYS[k]) for k in ("limits", "costs", "power_flow"))
    generators, taps, shunts, candidates, targets = (
        top.sections(k, _KEYS[k]) for k in ("generators", "taps", "shunts", "candidates", "targets")
    )
    return pb.ProblemOptions(
        limits=_limits(limits) if limits else None,
        generators=map(_generator, generators or ()),
        taps=None if taps is None else pb.TapList(groups=map(_taps, taps)),
        shunts=None if shunts is None else pb.ShuntList(groups=map(_shunts, shunts)),
        candidates=map(_candidates, candidates or ()),
        costs=_costs(costs) if costs else None,
        security=secure,
        power_flow=_power_flow(flow) if flow else None,
        targets=map(_targets, targets or ()),
    )


def _limits(table: Section) -> pb.Limits:
    return pb.Limits(
        load_voltage=table.get("load_voltage", quantities.per_unit_range),
        generator_voltage=table.get("generator_voltage", quantities.per_unit_range),
        branch_flow=table.get("branch_flow", toml.flag),
        slack_power=table.get("slack_power", toml.flag),
        min_eigenvalue=table.get("min_eigenvalue", toml.positive),
    )


def _generator(table: Section) -> pb.GeneratorOptions:
    return pb.GeneratorOptions(
        bus=table.need("bus", toml.whole),
        p_mw=table.get("p_mw", toml.number),
        p_range_mw=table.get("p_range_mw", quantities.open_range),
        q_range_mvar=table.get("q_range_mvar", quantities.open_range),
        voltage=table.get("voltage", quantities.per_unit_range),
        locked=table.get("locked", toml.flag),
        unlocked=table.get("locked", toml.flag) is False,
    )


def _taps(table: Section) -> pb.TapGroup:
    return pb.TapGroup(
        branches=table.need("branches", quantities.branches),
        range=_stepped_range(table, "range", "step", quantities.per_unit_range),
        step=table.get("step", quantities.step),
        together=table.get("together", toml.flag),
    )


def _shunts(table: Section) -> pb.ShuntGroup:
    return pb.ShuntGroup(
        buses=table.need("buses", toml.list_of(toml.whole, "[10, 24]")),
        range_mvar=_stepped_range(table, "range_mvar", "step_mvar", quantities.finite_range),
        step_mvar=table.get("step_mvar", quantities.step),
    )


def _stepped_range(
    table: Section, key: str, step_key: str, read: Callable[[Any], pb.Range]
) -> pb.Range | None:
    """None keeps each device's own positions, which leaves no room for a step."""
    found = table.get(key, read)
    step = table.get(step_key, quantities.step)
    if found is None and step is not None:
        raise table.mistake(step_key, f"a step needs a {key}, from whose low end it counts")
    return found


def _candidates(table: Section) -> pb.CandidateGroup:
    listed = toml.list_of(toml.whole, '[10, 24], or "load"')
    everywhere = table.need("buses", lambda value: toml.is_word(value, "load"))
    return pb.CandidateGroup(
        buses=() if everywhere else table.need("buses", listed),
        load_buses=everywhere,
        max_mvar=table.need("max_mvar", toml.positive),
        step_mvar=table.get("step_mvar", quantities.step),
    )


def _targets(table: Section) -> pb.TargetGroup:
    return pb.TargetGroup(
        buses=table.need("buses", toml.list_of(toml.whole, "[10, 24]")),
        voltage=table.need("voltage", toml.positive),
    )


def _costs(table: Section) -> pb.Costs:
    return pb.Costs(
        energy_per_kwh=table.need("energy_per_kwh", toml.not_negative),
        hours=table.need("hours", toml.not_negative),
        per_site=table.get("per_site", toml.not_negative),
        per_kvar=table.get("per_kvar", toml.not_negative),
    )


def _power_flow(table: Section) -> pb.PowerFlow:
    return pb.PowerFlow(
        distributed_slack=table.get("slack", toml.one_of("single", "distributed")) == "distributed",
        saturate=table.get("reactive_limits", toml.one_of("hold", "saturate")) == "saturate",
    )


def _case_name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Expected("a path or a built-in name, in quotes")
    return value.strip()
