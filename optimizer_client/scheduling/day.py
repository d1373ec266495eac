"""The periods to plan, each of which any process can load on its own evaluator."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.scenario import Scenario
from optimizer_client.evaluation.session import Evaluator
from optimizer_client.inputs.objective import Objective
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.scheduling.profiles import Profile
from optimizer_client.scheduling.profiles.loads import scenarios

ENDINGS = {
    "matpower": ".m",
    "raw": ".raw",
    "pandapower": ".json",
    "xiidm": ".xiidm",
    "cgmes": ".zip",
}
_DISTRIBUTED = (
    "the slack is distributed: the units share each period's imbalance by their maximum MW"
)


@dataclass(frozen=True)
class Period:
    time: str
    hours: float
    spec: ProblemSpec = field(repr=False)  # with no snapshot
    format: str  # in which its case is saved
    scenario: Scenario | None = field(default=None, repr=False)
    switched_in: Sequence[str] = ()
    present: Mapping[str, float] = field(default_factory=dict, repr=False)

    def load(self, evaluator: Evaluator) -> Problem:
        return evaluator.load(self.spec).updated(
            self.scenario, switched_in=self.switched_in, present=self.present
        )


@dataclass(frozen=True)
class Day:
    problem: Problem  # as it stands now; operations count from its present positions
    periods: list[Period]
    assumptions: list[str]
    warnings: list[str]


def day_of_profile(problem: Problem, profile: Profile) -> Day:
    spec, warnings = for_least_loss(problem._spec)
    given = problem._spec.request.snapshot
    now = Scenario(
        list(given.scenario.out),
        dict(zip(given.scenario.load_buses, given.scenario.added_load_mw, strict=False)),
        dict(zip(given.scenario.load_buses, given.scenario.added_load_mvar, strict=False)),
        dict(zip(given.scenario.units, given.scenario.added_unit_mw, strict=True)),
    )
    present = {setting.id: setting.value for setting in given.present}
    changes = scenarios(profile, problem._injections())
    form = "raw" if own_format(problem) == "raw" else "matpower"
    periods = [
        Period(time.text, hours, spec, form, _joined(now, more), tuple(given.switched_in), present)
        for time, hours, more in zip(profile.times, profile.hours, changes, strict=True)
    ]
    return new_day(problem, periods, profile.notes, warnings)


def new_day(problem: Problem, periods: list[Period], notes: list[str], warnings: list[str]) -> Day:
    if any(control.kind == "capacitor" for control in problem.controls):
        notes = [*notes, "the candidate capacitors are switched as if they were built"]
    assumptions = [*problem.assumptions, _DISTRIBUTED, *notes]
    return Day(problem, periods, assumptions, [*problem.warnings, *warnings])


def for_least_loss(spec: ProblemSpec) -> tuple[ProblemSpec, list[str]]:
    """The problem of one period, and warnings of what a schedule leaves out of it."""
    request = type(spec.request).FromString(spec.request.SerializeToString())
    request.ClearField("snapshot")
    request.options.power_flow.distributed_slack = True
    ignored = {
        f"the objective {spec.objective}": spec.objective.names != ("loss",),
        "max of [moves]": spec.max_moves is not None,
        "min_gain of [moves]": spec.min_gain,
    }
    names = " and ".join(name for name, given in ignored.items() if given)
    warnings = [f"a schedule minimises the energy lost, and ignores {names}"] if names else []
    rules = replace(spec.rules, gain_per_move=0.0, gain_per_plan=0.0)
    plain = {"objective": Objective(), "max_moves": None, "min_gain": 0.0, "rules": rules}
    return replace(spec, request=request, **plain), warnings  # type: ignore[arg-type]


def own_format(problem: Problem) -> str:
    """Any case can be written as MATPOWER or RAW; a third format is the case's own."""
    if own := set(problem._formats) - {"matpower", "raw"}:
        return own.pop()
    name = problem._spec.request.case.file.name.lower()
    return "raw" if ".raw" in PurePath(name).suffixes else "matpower"


def _joined(first: Scenario, second: Scenario) -> Scenario:
    def summed(name: str) -> dict:
        total = Counter(getattr(first, name))
        total.update(getattr(second, name))
        return dict(total)

    return Scenario(first.out, *map(summed, ("added_load_mw", "added_load_mvar", "added_unit_mw")))
