"""An operator's rules, as the ranges and the margins of a search."""

import numpy as np

from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.ranges import in_steps
from optimizer_client.inputs.rules import Rules
from orpd.network.controls import MAX_POSITIONS, VOLTAGE, ControlRange


def margins_pu(problem: Problem, rules: Rules) -> np.ndarray | None:
    """Per bus. The preset's margin gives way where a band is narrow."""
    if not (margin := rules.voltage_margin_pu):
        return None
    nodes = problem._model.grid.nodes
    band = nodes.v_max - nodes.v_min
    if "voltage_margin_pu" in rules.preset:
        return np.minimum(margin, band / 4)
    if 2 * margin > band[node := band.argmin()] + 1e-12:
        raise rules.mistake(
            "voltage_margin_pu",
            f"wider than half the band of bus {nodes.id[node]}, {nodes.v_min[node]:g} to "
            f"{nodes.v_max[node]:g} pu",
        )
    return np.full(len(band), margin)


def within_largest_changes(problem: Problem, rules: Rules) -> Problem:
    low, high = problem.lower, problem.upper
    if (change := rules.largest_voltage_change) is not None:
        is_voltage = np.array([control.kind == VOLTAGE for control in problem.controls])
        low = np.where(is_voltage, problem.present - change, low)
        high = np.where(is_voltage, problem.present + change, high)
    if (change := rules.largest_position_change) is not None:
        positions, present = problem._positions, problem.present
        index = positions.index(present)
        low = np.where(positions.stepped, np.minimum(positions.value(index - change), present), low)
        high = np.where(
            positions.stepped, np.maximum(positions.value(index + change), present), high
        )
    if low is problem.lower:
        return problem
    view = problem._within(low, high)
    view._forced = problem._forced
    return view


def with_voltage_steps(problem: Problem, rules: Rules, margins: np.ndarray | None) -> Problem:
    """Each target in whole steps from 0. One with no step within its range stays as it is."""
    if not rules.has_steps:
        return problem
    key = "voltage_step" if rules.voltage_step else "voltage_step_kv"
    ranges = list(problem._ranges)
    for k, control in enumerate(problem.controls):
        if control.kind != VOLTAGE or ranges[k].lower == ranges[k].upper:
            continue
        if not (rules.voltage_step or control.base_kv > 0):
            raise rules.mistake(key, f"bus {control.bus} has no nominal voltage; use voltage_step")
        step = rules.voltage_step or (rules.voltage_step_kv or 0.0) / control.base_kv
        margin = 0.0 if margins is None else margins[control.targets[0]]
        if (control.upper - control.lower) / step > MAX_POSITIONS:
            raise rules.mistake(key, f"gives more than {MAX_POSITIONS} positions")
        fits = in_steps(control.lower + margin, control.upper - margin, step)
        if not (fits or key in rules.preset):
            raise rules.mistake(
                key,
                f"no whole step lies within the range of {control.id}, "
                f"{control.lower + margin:g} to {control.upper - margin:g} pu",
            )
        if 0 < (rules.largest_voltage_change or 0) < step:
            raise rules.mistake("largest_voltage_change", f"less than a step of {control.id}")
        stay = ControlRange(control.present, control.present)
        ranges[k] = in_steps(ranges[k].lower, ranges[k].upper, step) or stay
    return problem._with_ranges(ranges)


def without_steps(stepped: Problem, problem: Problem) -> Problem:
    """The targets are continuous again, between their first step and their last."""
    pairs = zip(stepped._ranges, problem._ranges, strict=True)
    return stepped._with_ranges(
        [own if own is old else ControlRange(own.lower, own.upper) for own, old in pairs]
    )
