"""A day from one case file a period. Each gets the problem's options and present positions."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np

from optimizer_client.errors import InputError, NoSolutionError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.scheduling.day import (
    ENDINGS,
    Day,
    Period,
    for_least_loss,
    new_day,
    own_format,
)
from optimizer_client.scheduling.devices import is_switched
from orpd.network.controls import POSITION_TOLERANCE, SHUNT, TAP, Control
from orpd.network.names import listing
from orpd.v1 import problem_pb2 as pb

_SHARED = 0.8  # of their buses and branches, by two cases of one grid


def day_of_cases(problem: Problem, cases: Sequence[ProblemSpec], minutes: float) -> Day:
    if not (isinstance(minutes, Real) and 0 < minutes < math.inf):
        raise InputError(f"a case must last more than 0 minutes, got {minutes!r}")
    spec, warnings = for_least_loss(problem._spec)
    periods = []
    for case in cases:
        if case.request.HasField("options"):
            raise InputError(f"{case.name}: a period takes a case, and this is a problem file")
        own, loaded = _fitted(problem, replace(spec, name=case.name), case.request.case, warnings)
        ids = {control.id for control in loaded.controls}
        present = {c.id: c.present for c in problem.controls if is_switched(c) and c.id in ids}
        time = PurePath(case.name).name
        periods.append(Period(time, minutes / 60, own, own_format(loaded), present=present))
    if _sorted_as_text([case.name for case in cases]):
        warnings.append("the cases come in the order given, in which 10 stands before 2")
    note = (
        f"operations count from the positions in {problem.name}. The first period is "
        f"{periods[0].time}, and each lasts {minutes:g} minutes"
    )
    return new_day(problem, periods, [note], warnings)


def _fitted(
    problem: Problem, spec: ProblemSpec, case: pb.Case, warnings: list[str]
) -> tuple[ProblemSpec, Problem]:
    """Ranges that are assumed from a case's own values differ by case; then they are stated."""
    request = type(spec.request)(case=case, options=spec.request.options)
    spec, evaluator = replace(spec, request=request), Evaluator(problem._pool)
    loaded = evaluator.load(spec)
    there = _elements(loaded)
    if len(there & _elements(problem)) < _SHARED * max(len(there), len(_elements(problem))):
        raise InputError(f"{spec.name}: its buses and branches are not those of {problem.name}")
    wanted = [c for c in problem.controls if is_switched(c) and there & set(_places(c))]
    if extra := {c.id for c in loaded.controls if is_switched(c)} - {c.id for c in wanted}:
        warnings.append(
            f"{spec.name}: {problem.name} has no such controls, so they stay as the case has "
            f"them: {listing(sorted(extra), 5)}"
        )
    if extra or _unlike(wanted, loaded):
        _state_devices(request.options, wanted)
        loaded = evaluator.load(spec)
    if _unlike(wanted, loaded):
        with suppress(InputError, NoSolutionError):
            request.case.CopyFrom(_standing_alike(loaded, wanted))
            loaded = evaluator.load(spec)
    if unlike := _unlike(wanted, loaded):
        raise InputError(f"{spec.name}: {unlike[0]} has other positions than in {problem.name}")
    return spec, loaded


def _standing_alike(loaded: Problem, wanted: list[Control]) -> pb.Case:
    """A file prints a ratio with few digits, and that value stands in for the device's position.
    So the case is saved with the problem's values, and then has the very same positions."""
    values = {control.id: control.present for control in wanted}
    settings = [values.get(control.id, control.present) for control in loaded.controls]
    form = own_format(loaded)
    content = loaded.export(settings, format=form).content
    return pb.Case(file=pb.CaseFile(name=f"case{ENDINGS[form]}", content=content))


def _elements(problem: Problem) -> set[str]:
    """The numbers of its buses in service, and the ids of its branches."""
    return {*map(str, problem._injections().buses), *problem._model.grid.branches.id}


def _places(control: Control) -> list[str]:
    return control.id.partition(":")[2].split("+")


def _unlike(wanted: list[Control], loaded: Problem) -> list[str]:
    def alike(one: Control, other: Control) -> bool:
        a, b = ((c.lower, c.upper, c.step, *c.positions) for c in (one, other))
        return len(a) == len(b) and np.allclose(a, b, rtol=0, atol=POSITION_TOLERANCE)

    known = {control.id: control for control in loaded.controls}
    return [c.id for c in wanted if c.id not in known or not alike(c, known[c.id])]


def _state_devices(options: pb.ProblemOptions, controls: list[Control]) -> None:
    """A device whose positions the case lists keeps those."""
    taps, shunts = pb.TapList(), pb.ShuntList()
    for control in controls:
        span: Any = None if control.positions else pb.Range(low=control.lower, high=control.upper)
        step, places = control.step or None, _places(control)
        if control.kind == TAP:
            named, together = (places, len(places) > 1) if span else (places[:1], False)
            taps.groups.add(branches=named, range=span, step=step, together=together)
        elif control.kind == SHUNT:
            shunts.groups.add(buses=[control.bus], range_mvar=span, step_mvar=step)
    options.taps.CopyFrom(taps)
    options.shunts.CopyFrom(shunts)


def _sorted_as_text(names: list[str]) -> bool:
    """As a shell expands hour*.m."""

    def by_number(name: str) -> str:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)

    return names == sorted(names) != sorted(names, key=by_number)
