"""Checks a caller's parameters against those that an algorithm declares."""

import difflib
import inspect
import math
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

from optimizer_client.algorithms.interface import Algorithm
from optimizer_client.errors import InputError

_MAX_POPULATION = 100_000
_ACCEPTED: dict[type, type] = {bool: bool, int: Integral, float: Real, str: str}
_TRUTH = {"true": True, "false": False}


def configure(kind: type[Algorithm], given: Mapping[str, Any]) -> Algorithm:
    """An instance of `kind` with the `given` parameters, which may be text from a command line."""
    values = kind.defaults()
    rules = {f.name: f for f in fields(kind)}
    for name, value in given.items():
        if name not in values:
            raise InputError(f"parameter {name!r} is unknown{suggestion(name, list(values))}")
        real = rules[name].type in (float, "float")  # even if the default is written as 1
        values[name] = _converted(name, value, float if real else type(values[name]))
        _check(name, values[name], rules[name].metadata)
    _check("population", values["population"], {"range": (1, _MAX_POPULATION)})
    _check("generations", values["generations"], {"range": (1, math.inf)})
    try:
        inspect.signature(kind).bind(**values)
    except TypeError as error:
        raise InputError(
            f"algorithm {kind.__name__}: {error}; declare each parameter as a dataclass field with "
            "a default, and set up the rest in `start`"
        ) from None
    return kind(**values)


def suggestion(name: object, known: list[str]) -> str:
    """The end of a message about an unknown name."""
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f"; did you mean {nearest[0]}?" if nearest else "."
    return f"{hint} The choices are {', '.join(known)}"


def _converted(name: str, value: Any, kind: type) -> Any:
    if kind not in _ACCEPTED:
        return value
    try:
        if isinstance(value, str):
            return _TRUTH[value.lower()] if kind is bool else kind(value)
        if isinstance(value, _ACCEPTED[kind]) and isinstance(value, bool) == (kind is bool):
            return kind(value)
    except (KeyError, ValueError, OverflowError):
        pass
    expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
    raise InputError(f"parameter {name}: expected {expected}, got {value!r}")


def _check(name: str, value: Any, rule: Mapping[str, Any]) -> None:
    if "choices" in rule and value not in rule["choices"]:
        raise InputError(f"parameter {name}: {value!r} is not one of {', '.join(rule['choices'])}")
    if "range" in rule:
        low, high = rule["range"]
        if not low <= value <= high or value == math.inf:
            allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
            raise InputError(f"parameter {name}: must be {allowed}, got {value!r}")
