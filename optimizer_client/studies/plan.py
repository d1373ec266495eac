"""Turns what a caller asks for into checked problems and entrants, before any trial runs."""

import hashlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

from optimizer_client.algorithms import ALGORITHMS, Algorithm
from optimizer_client.algorithms.catalogue import find_algorithm
from optimizer_client.algorithms.configuration import suggestion
from optimizer_client.algorithms.driver import prepare
from optimizer_client.errors import InputError
from optimizer_client.inputs import Source, read_problem
from optimizer_client.inputs.objective import Objective, ObjectiveLike
from optimizer_client.inputs.rules import Rules
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.optimization.method import choose_algorithm
from optimizer_client.planner import SOLVERS
from optimizer_client.studies.trial import Entrant

POPULATION, GENERATIONS = 50, 300
_SET_BY_THE_STUDY = ("population", "generations")


def listed(what: str, given: Any) -> list[Any]:
    """One item or several, as a list that is not empty. A PYPOWER dict is one item."""
    single = isinstance(given, str | type) or (isinstance(given, Mapping) and what == "problems")
    several = hasattr(given, "__iter__") and not single
    items = list(given) if several else [given]
    if not items:
        raise InputError(f"{what}: expected at least one")
    return items


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: expected a whole number, {least} or more, got {value!r}")


def sizes(populations: object, generations: int | None) -> list[int | None]:
    """None stands for each algorithm's own, which would leave `generations` without a meaning."""
    if populations is None:
        return [None if generations is None else POPULATION]
    given = listed("populations", populations)
    for size in given:
        check_count("populations", size)
    return [int(size) for size in given]


def budget(sizes: Sequence[int | None], generations: int | None, evaluations: int | None) -> int:
    """The evaluations that every trial gets."""
    if evaluations is not None and generations is not None:
        raise InputError("give the budget as generations or as max_evaluations, not as both")
    if evaluations is not None:
        check_count("max_evaluations", evaluations)
        return int(evaluations)
    if generations is None:
        return POPULATION * GENERATIONS
    check_count("generations", generations)
    return int(generations) * max(size or POPULATION for size in sizes)


def read_problems(sources: Sequence[Source], objective: ObjectiveLike | None) -> list[ProblemSpec]:
    specs: list[ProblemSpec] = []
    for source in sources:
        spec = read_problem(source)
        if objective is not None:
            spec = replace(spec, objective=Objective.parse(objective))
        if spec.objective.pareto:
            raise InputError(
                f"{spec.name}: a study compares one figure, not a front; give the objective as "
                f"weights, as in {'=1,'.join(spec.objective.names)}=1"
            )
        if isinstance(source, Mapping):
            spec = replace(spec, name=f"{spec.name} {len(specs) + 1}")
        specs.append(spec)
    _check_distinct("problems", [spec.name for spec in specs])
    return specs


def fingerprint(spec: ProblemSpec) -> str:
    options = repr((spec.name, str(spec.objective), spec.max_moves, spec.min_gain)).encode()
    options += repr(spec.rules).encode() * (spec.rules != Rules())
    tolerances = spec.rules.flow_tolerance_percent, spec.rules.voltage_tolerance_pu
    options += repr(tolerances).encode() * spec.rules.is_tolerant
    return hashlib.sha256(options + spec.request.SerializeToString(deterministic=True)).hexdigest()


def solver(name: str) -> Entrant:
    return Entrant(name, name, None, {}, _our_code("solvers"))


def entrants(
    algorithms: Sequence[str | type],
    sizes: Sequence[int | None],
    parameters: Mapping[str, Any],
    evaluations: int,
) -> list[Entrant]:
    """A parameter goes to each algorithm that has it; one named "ga.blend" to that one alone."""
    chosen = [choose_algorithm(algorithm, Objective()) for algorithm in algorithms]
    names = _names(chosen)
    _check_distinct("algorithms", names)
    _check_distinct("populations", sizes)
    kinds = {n: find_algorithm(a) for n, a in zip(names, chosen, strict=True) if a not in SOLVERS}
    own = _shared_out(parameters, kinds)
    found = []
    for name, algorithm in zip(names, chosen, strict=True):
        if name in kinds:
            found += [_entrant(name, algorithm, size, own[name], evaluations) for size in sizes]
        else:
            found.append(solver(name))
    return found


def _names(algorithms: Sequence[str | type]) -> list[str]:
    """A user's algorithm goes by the name of its class, unless another has that name too."""
    full = [getattr(algorithm, "__name__", str(algorithm)) for algorithm in algorithms]
    short = [name.rpartition(":")[2] for name in full]
    taken = [*short, *SOLVERS, *ALGORITHMS]
    return [s if taken.count(s) == 1 else f for s, f in zip(short, full, strict=True)]


def _entrant(
    name: str, algorithm: str | type, size: int | None, given: dict[str, Any], evaluations: int
) -> Entrant:
    try:
        method, _ = prepare(algorithm, size, None, evaluations, given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    used = {key: getattr(method, key) for key in method.defaults() if key not in _SET_BY_THE_STUDY}
    if isinstance(algorithm, str) and ".py:" in algorithm:  # workers may be in another folder
        path, _, kind = algorithm.rpartition(":")
        algorithm = f"{Path(path).resolve()}:{kind}"
    return Entrant(name, algorithm, method.population, used, _code(type(method)))


def _shared_out(
    parameters: Mapping[str, Any], kinds: Mapping[str, type[Algorithm]]
) -> dict[str, dict[str, Any]]:
    own: dict[str, dict[str, Any]] = {name: {} for name in kinds}
    for key in sorted(parameters, key=lambda key: "." in key):  # the particular overrides
        owner, _, parameter = key.rpartition(".")
        if parameter in _SET_BY_THE_STUDY:
            raise InputError(f"parameter {key}: a study has an option of its own for that")
        among = [name for name in kinds if owner.replace("-", "_") in ("", name.replace("-", "_"))]
        if owner and not among:
            raise InputError(f"parameter {key}: {owner} is no population method of this study")
        takers = [name for name in among if parameter in kinds[name].defaults()]
        if not takers:
            known = list(dict.fromkeys(p for name in among for p in kinds[name].defaults()))
            hint = suggestion(parameter, known) if known else ""
            raise InputError(f"parameter {key}: no algorithm of this study has it{hint}")
        for name in takers:
            own[name][parameter] = parameters[key]
    return own


def _our_code(package: str) -> str:
    """The version alone would miss an edit in a checkout."""
    sources = sorted((Path(__file__).parents[1] / package).rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{version('orpd')} {digest}"


def _code(kind: type[Algorithm]) -> str:
    if kind in ALGORITHMS.values():
        return _our_code("algorithms")
    try:
        source = Path(inspect.getfile(kind)).read_bytes()
    except (OSError, TypeError):  # defined at a prompt
        methods = (value for value in vars(kind).values() if inspect.isfunction(value))
        source = repr([(m.__code__.co_code, m.__code__.co_consts) for m in methods]).encode()
    return f"{_our_code('algorithms')} {hashlib.sha256(source).hexdigest()}"


def _check_distinct(what: str, names: Sequence[object]) -> None:
    for k, name in enumerate(names):
        if name in names[:k]:
            raise InputError(f"{what}: {name} is given twice")
