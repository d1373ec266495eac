"""The text of the problem file that `orpd init` writes. Unedited, it means what the case means."""

import json
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from optimizer_client.evaluation.problem import Problem
from orpd.network.controls import KINDS, Control

_HEAD = """\
# A problem file for orpd. Every key but `case` may be left out.
# A line like this one is a remark. A line with no space after the # is a setting that is
# switched off: remove the # to use it.

case = {case}

# One of loss, voltage-deviation, reactive-reserve, stability, l-index and cost; or weights, as in
# {{ loss = 1, voltage-deviation = 10 }}; or a list, for a Pareto front.
objective = "loss"

[limits]
# Voltage limits in pu, in place of the case's.
#load_voltage = [0.95, 1.05]
#generator_voltage = [0.95, 1.1]
# Whether branch ratings, and the slack's MW range, are limits.
branch_flow = true
slack_power = false
# The lowest critical eigenvalue, in the base case and after each contingency.
#min_eigenvalue = 0.1

[moves]
# The most controls to change, and the least gain in the objective that is worth a move.
#max = 10
#min_gain = 0.01
# Voltage targets in whole steps, in pu; or give voltage_step_kv in its place.
#voltage_step = 0.001
# The most that a target may change, in pu, and a tap or a shunt, in positions.
#largest_voltage_change = 0.03
#largest_position_change = 4

# How far inside its voltage limits and ratings a new dispatch stays. `--operator` presets
# these, the step, a least gain and [power_flow]; a key that is given here wins.
#[margins]
#voltage_pu = 0.005
#flow_percent = 1

# A voltage schedule, from which the objective voltage-deviation is measured.
#[[targets]]
#buses = [{bus}]
#voltage = 1.03

# By default one slack takes up all MW ("single"), and MVAr past a unit's limit is a violation
# ("hold"). A control centre's power flow shares the MW, and lets a unit give up its target.
#[power_flow]
#slack = "distributed"
#reactive_limits = "saturate"

# What the dispatch must survive: "n-1" for each branch and each unit, a file such as "north.con",
# or a list such as ["6-9", "unit:5", "4-18#2 + load:7"]. A .con file may need the keys
# subsystems = "north.sub" and monitored = "north.mon". Then the limits after a contingency.
#[security]
#contingencies = "n-1"
#voltage = [0.9, 1.1]
#rating = "B"

# Sites for new capacitors: a list of buses, or "load". The objective "cost" needs the prices.
#[[candidates]]
#buses = "load"
#max_mvar = 30
#step_mvar = 5

#[costs]
#energy_per_kwh = 0.06
#hours = 8760
#per_site = 1000
#per_kvar = 3
"""
_GENERATORS = (
    "Generators. Each voltage set-point is a control unless it is locked. Other keys: "
    "voltage = [low, high] in pu, q_range_mvar, p_mw and p_range_mw."
)
_LISTED = (
    "{kind}s. Only those listed may move: delete a block to hold a device as it is. To hold them "
    "all, delete every block and put {key} = [] under `case`."
)
_OWN_DATA = " A block with no range keeps the device's positions as the case gives them."
_KEYS = {"tap": ("branches", "range", "step"), "shunt": ("buses", "range_mvar", "step_mvar")}


def starter_file(problem: Problem, case: str) -> str:
    of_kind = {k: [c for c in problem.controls if c.kind == k] for k in ("voltage", *_KEYS)}
    blocks = [
        _HEAD.format(case=json.dumps(case, ensure_ascii=False), bus=problem.bus_ids[-1]).rstrip(),
        *(_remark(f"Assumed: {assumption}") for assumption in problem.assumptions),
        *_devices("tap", of_kind["tap"]),
        *_devices("shunt", of_kind["shunt"]),
        _remark(_GENERATORS),
        *map(_generator, of_kind["voltage"]),
    ]
    return "\n\n".join(blocks) + "\n"


def _devices(kind: str, controls: Sequence[Control]) -> Iterator[str]:
    words = {"kind": kind.title(), "key": f"{kind}s"}
    if not controls:
        yield _remark(f"No {kind} can move. To add one, switch this block on and fill it in.")
        example = ('["1-2"]', "[0.9, 1.1]", "0.0125") if kind == "tap" else ("[1]", "[0, 20]", "5")
        yield _block(kind, example, lines_on=0)
        return
    own_data = any(control.positions for control in controls)
    yield _remark(_LISTED.format(**words) + (_OWN_DATA if own_data else ""))
    for control in controls:
        block = _block(kind, _values(control), lines_on=2 if control.positions else 4)
        yield f"{_describe(control)}\n{block}"


def _values(control: Control) -> list[str]:
    device = control.id.partition(":")[2]
    step = control.step
    if len(control.positions) > 1:
        step = (control.upper - control.lower) / (len(control.positions) - 1)
    return [
        json.dumps(device.split("+")) if control.kind == "tap" else f"[{device}]",
        f"[{control.lower:.14g}, {control.upper:.14g}]",
        *([f"{step:.14g}"] if step else []),
    ]


def _block(kind: str, values: Sequence[str], *, lines_on: int) -> str:
    pairs = (f"{key} = {value}" for key, value in zip(_KEYS[kind], values, strict=False))
    lines = [f"[[{kind}s]]", *pairs]
    return "\n".join([*lines[:lines_on], *("#" + line for line in lines[lines_on:])])


def _generator(control: Control) -> str:
    locked = json.dumps(control.lower == control.upper == control.present)
    return f"{_describe(control)}\n[[generators]]\nbus = {control.bus}\nlocked = {locked}"


def _describe(control: Control) -> str:
    facts = [
        control.name,
        f"now {control.present:.6g} {KINDS[control.kind].unit}",
    ]
    if control.kind == "voltage":
        facts.append(f"limits {control.lower:.6g} to {control.upper:.6g}")
    if control.remote_bus is not None:
        facts.append("a target that units hold from another bus")
    if len(control.positions) > 2 and np.ptp(np.diff(control.positions)) > 1e-9:
        facts.append(f"{len(control.positions)} positions that are NOT evenly spaced")
    return _remark(", ".join(filter(None, facts)))


def _remark(text: str) -> str:
    """Comment lines. A name from the case cannot end the comment."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(plain, 96, initial_indent="# ", subsequent_indent="# ")
