"""Changes to a loaded case, in which a candidate is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optimizer_client.connection.population import Population
from optimizer_client.errors import InputError
from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb


@dataclass(frozen=True)
class Scenario:
    """Elements switched out, and MW or MVAr added to what the case has.

    Elements are named as contingencies are: "6-9", "unit:5", "load:7". Loads go by bus number.
    For a time series, an amount is an array with one entry per candidate.
    """

    out: Sequence[str] = ()
    added_load_mw: Mapping[int, ArrayLike] = field(default_factory=dict)
    added_load_mvar: Mapping[int, ArrayLike] = field(default_factory=dict)
    added_unit_mw: Mapping[str, ArrayLike] = field(default_factory=dict)


_KEYS = {"added_load_mw": Integral, "added_load_mvar": Integral, "added_unit_mw": str}
Scenarios = Scenario | Sequence[Scenario | None] | None


def in_scenarios(rows: np.ndarray, scenarios: Scenarios) -> Population:
    """The rows with their scenarios, each different one packed once."""
    if scenarios is None:
        return Population(rows)
    if isinstance(scenarios, Scenario) and (series := _series(rows, scenarios)):
        return series
    each = [scenarios] * len(rows) if isinstance(scenarios, Scenario) else _each(scenarios, rows)
    distinct = {id(scenario): scenario for scenario in each if scenario is not None}
    packed: dict[bytes, int] = {}
    index = {key: packed.setdefault(_pack(s), len(packed)) for key, s in distinct.items()}
    return Population(rows, tuple(packed), np.array([index.get(id(s), -1) for s in each], int))


def _series(rows: np.ndarray, scenario: Scenario) -> Population | None:
    """None if it has single amounts. One row of settings goes through all of a series."""
    message, added = _taken_apart(scenario)
    if not (lengths := {len(matrix) for matrix in added.values() if matrix.ndim == 2}):
        return None
    if len(lengths | {len(rows)} - {1}) > 1:
        raise InputError(
            f"scenarios: expected arrays of one length, and as many candidates or one; got lengths "
            f"{sorted(lengths)} and {len(rows)} candidates"
        )
    count, numbers = lengths.pop(), pb.Scenario.DESCRIPTOR.fields_by_name
    matrices = {numbers[name].number: _repeated(matrix, count) for name, matrix in added.items()}
    return Population(_repeated(rows, count), series=message.SerializeToString(), added=matrices)


def _repeated(rows: np.ndarray, count: int) -> np.ndarray:
    return np.broadcast_to(rows, (count, rows.shape[-1]))


def _each(scenarios: Any, rows: np.ndarray) -> list[Scenario | None]:
    listed = list(scenarios) if isinstance(scenarios, Sequence | np.ndarray) else [scenarios]
    for scenario in listed:
        if scenario is not None and not isinstance(scenario, Scenario):
            got = scenarios if isinstance(scenarios, str) else scenario
            raise InputError(f"scenarios: expected a Scenario or None, got {got!r:.80}")
    if len(listed) != len(rows):
        raise InputError(
            f"scenarios: expected one Scenario, or one entry for each of the {len(rows)} "
            f"candidates; got {len(listed)}"
        )
    return listed


def _pack(scenario: Scenario) -> bytes:
    """The scenario as the bytes that add it to an EvaluateRequest."""
    return pb.EvaluateRequest(scenarios=[write_scenario(scenario)]).SerializeToString()


def write_snapshot(
    scenario: Scenario | None, switched_in: Sequence[str], present: Mapping[str, float]
) -> pb.Snapshot:
    if not hasattr(present, "items") or not all(
        isinstance(name, str) and isinstance(value, Real) for name, value in present.items()
    ):
        raise InputError(
            f'present: expected a dict such as {{"voltage:2": 1.04}}, got {present!r:.80}'
        )
    return pb.Snapshot(
        scenario=None if scenario is None else write_scenario(scenario),
        switched_in=_names("switched_in", switched_in),
        present=[{"id": name, "value": value} for name, value in present.items()],
    )


def _names(key: str, given: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence | set | frozenset) or not all(
        isinstance(n, str) for n in names
    ):
        raise InputError(f'{key}: expected names such as "6-9", got {names!r:.80}')
    return sorted(names)


def write_scenario(scenario: Scenario) -> pb.Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: expected a Scenario or None, got {scenario!r:.80}")
    message, added = _taken_apart(scenario)
    for name in (name for name, amounts in added.items() if amounts.ndim > 1):
        raise InputError(f"Scenario.{name}: expected single numbers here, and no time series")
    packing.put(message, **added)
    return message


def _taken_apart(scenario: Scenario) -> tuple[pb.Scenario, dict[str, np.ndarray]]:
    """The message without its amounts; and those, each a row or, in a time series, many."""
    given = {name: _checked_keys(scenario, name, kind) for name, kind in _KEYS.items()}
    buses = sorted(given["added_load_mw"].keys() | given["added_load_mvar"].keys())
    units = list(given["added_unit_mw"])
    out = _names("Scenario.out", scenario.out)
    columns = {name: units if kind is str else buses for name, kind in _KEYS.items()}
    added = {name: _amounts(name, given[name], columns[name]) for name in _KEYS if len(given[name])}
    return pb.Scenario(out=out, load_buses=map(int, buses), units=units), added


def _checked_keys(scenario: Scenario, name: str, kind: type) -> dict[Any, Any]:
    given = getattr(scenario, name)
    if not hasattr(given, "items"):
        raise InputError(
            f"Scenario.{name}: expected a dict such as {_example(name)}, got {given!r:.80}"
        )
    for key, amount in given.items():
        known = (
            type(key) is int or isinstance(key, kind) if kind is Integral else isinstance(key, str)
        )
        if not (known and (kind is str or 0 <= key < 2**63)):
            raise _mistake(name, key, amount)
    return dict(given.items())


def _amounts(name: str, given: dict[Any, Any], keys: list[Any]) -> np.ndarray:
    values = [given.get(key, 0.0) for key in keys]
    amounts = _numbers(values)
    if amounts is None:  # single numbers may stand beside arrays
        for key, value in zip(keys, values, strict=True):
            if (one := _numbers(value)) is None or one.ndim > 1:
                raise _mistake(name, key, value)
        if len({np.shape(value) for value in values} - {()}) > 1:
            raise InputError(f"Scenario.{name}: expected arrays of one length")
        amounts = np.array(np.broadcast_arrays(*values), float)
    return amounts.T


def _numbers(values: Any) -> np.ndarray | None:
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    sound = array.dtype.kind in "biuf" and array.ndim <= 2 and np.isfinite(array).all()
    return array.astype(float, copy=False) if sound else None


def _mistake(name: str, key: Any, amount: Any) -> InputError:
    expected = f"expected finite numbers as in {_example(name)}"
    return InputError(f"Scenario.{name}: {expected}, got {key!r}: {amount!r:.80}")


def _example(name: str) -> str:
    return '{"unit:5": 10.0}' if _KEYS[name] is str else "{7: 10.0}, by bus number"
