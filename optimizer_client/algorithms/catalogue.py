"""Finds an algorithm by its name, or loads a user's own."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from optimizer_client.algorithms.bee_colony import Abc
from optimizer_client.algorithms.ca import Ca
from optimizer_client.algorithms.cdpso import Cdpso
from optimizer_client.algorithms.cfpso import Cfpso
from optimizer_client.algorithms.configuration import suggestion
from optimizer_client.algorithms.csabc import Csabc
from optimizer_client.algorithms.de import De
from optimizer_client.algorithms.fuzzy_pso import FuzzyPso
from optimizer_client.algorithms.ga import Ga
from optimizer_client.algorithms.gpac import Gpac
from optimizer_client.algorithms.interface import Algorithm
from optimizer_client.algorithms.lpac import Lpac
from optimizer_client.algorithms.pnsia import Pnsia
from optimizer_client.algorithms.pso import Pso
from optimizer_client.errors import InputError

ALGORITHMS: dict[str, type[Algorithm]] = {
    "pso": Pso,
    "cfpso": Cfpso,
    "pnsia": Pnsia,
    "gpac": Gpac,
    "lpac": Lpac,
    "ca": Ca,
    "cdpso": Cdpso,
    "fuzzy-pso": FuzzyPso,
    "abc": Abc,
    "csabc": Csabc,
    "ga": Ga,
    "de": De,
}


def find_algorithm(algorithm: str | type) -> type[Algorithm]:
    """From a class, a built-in name, "module:Class" or "file.py:Class". The last two run code."""
    if not isinstance(algorithm, str):
        return _checked(algorithm, getattr(algorithm, "__name__", repr(algorithm)))
    if algorithm in ALGORITHMS:
        return ALGORITHMS[algorithm]
    source, _, name = algorithm.rpartition(":")
    if not source:
        hint = suggestion(algorithm, ["auto", "ip", *ALGORITHMS])
        raise InputError(f"algorithm {algorithm!r} is unknown{hint}, or FILE.py:Class for your own")
    try:
        module = _load(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:  # whatever the user's module raises
        raise InputError(f"cannot load {source}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        raise InputError(f"{source} has no class {name!r}")
    return _checked(getattr(module, name), algorithm)


def _load(path: Path) -> ModuleType:
    identity = bytes(path.resolve()) + path.read_bytes()
    name = f"orpd_algorithm_{hashlib.sha256(identity).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader  # true of any path that ends in .py
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _checked(kind: object, name: str) -> type[Algorithm]:
    if not (isinstance(kind, type) and issubclass(kind, Algorithm)):
        raise InputError(f"algorithm {name}: expected a subclass of optimizer_client.Algorithm")
    if inspect.isabstract(kind):
        missing = ", ".join(sorted(kind.__abstractmethods__))
        raise InputError(f"algorithm {name}: the class must define {missing}")
    return kind if "__dataclass_fields__" in vars(kind) else dataclass(kw_only=True)(kind)
