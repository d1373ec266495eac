"""An operator's rules, as the ranges and the margins of a search."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from optimizer_client.errors import NoSolutionError
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.ranges import in_steps, narrowed
from optimizer_client.inputs.rules import Rules
from orpd.network.controls import MAX_POSITIONS, VOLTAGE, ControlRange
from orpd.network.limits import BASE_CASE, FEASIBLE_PU


def under_rules(problem: Problem) -> tuple[Problem, dict[Limit, float]]:
    """The problem with the ranges that its rules leave, and its margins.

    Raises `InputError` if the rules contradict its limits.
    """
    rules = problem._spec.rules
    margins = _voltage_margins(problem, rules) | _flow_margins(problem, rules)
    stepped = _with_voltage_steps(within_largest_changes(problem, rules), rules, margins)
    return _within_margins(stepped, margins), margins


def _voltage_margins(problem: Problem, rules: Rules) -> dict[Limit, float]:
    """The preset's gives way where a band is narrow."""
    if not (margin := rules.voltage_margin_pu):
        return {}
    nodes = problem._model.grid.nodes
    band = nodes.v_max - nodes.v_min
    margins = np.minimum(margin, band / 4 if "voltage_margin_pu" in rules.preset else np.inf + band)
    if 2 * margins[node := band.argmin()] > band[node] + 1e-12:
        raise rules.mistake(
            "voltage_margin_pu",
            f"wider than half the band of bus {nodes.id[node]}, {nodes.v_min[node]:g} to "
            f"{nodes.v_max[node]:g} pu",
        )
    sides, each = ("low-voltage", "high-voltage"), enumerate(margins.tolist())
    return {Limit(BASE_CASE, side, node): pu for node, pu in each for side in sides if pu}


def _flow_margins(problem: Problem, rules: Rules) -> dict[Limit, float]:
    """A branch that is within the margin now is there by its MW, and only must get no nearer."""
    if not rules.flow_margin_percent:
        return {}
    widths = problem._model.grid.branches.ratings.min(axis=(1, 2)) * rules.flow_margin_percent / 100
    rated = np.flatnonzero(np.isfinite(widths)).tolist()
    margins = {Limit(BASE_CASE, "branch-flow", k): float(widths[k]) for k in rated}
    with suppress(NoSolutionError):
        near = problem._broken(None, [], max(margins.values())) if margins else {}
        for limit in (limit for limit in near.keys() & margins if near[limit] <= FEASIBLE_PU):
            margins[limit] = min(margins[limit], max(-near[limit], 0.0))
    return margins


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


def _with_voltage_steps(problem: Problem, rules: Rules, margins: Mapping[Limit, float]) -> Problem:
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
        margin = margins.get(Limit(BASE_CASE, "low-voltage", control.targets[0]), 0.0)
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


def _within_margins(problem: Problem, margins: Mapping[Limit, float]) -> Problem:
    """Each target's range keeps the margins of its bus. One with no value there stays as it is."""
    grid, ranges = problem._model.grid, list(problem._ranges)
    for k, node in enumerate(grid.targets.tolist() if margins else ()):
        if margin := margins.get(Limit(BASE_CASE, "low-voltage", node)):
            low, high = grid.nodes.v_min[node] + margin, grid.nodes.v_max[node] - margin
            stay = ControlRange(problem.present[k], problem.present[k])
            ranges[k] = narrowed(ranges[k], low, high) or stay
    return problem._with_ranges(ranges) if margins else problem
