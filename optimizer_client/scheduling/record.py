"""A schedule, as it is returned and as it is stored. A figure that does not exist is None."""

import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from optimizer_client.files import SCHEMA_VERSION
from optimizer_client.results.actions import DeviceSetting, Setting
from optimizer_client.results.unchecked import SKIPPED, unchecked_text
from optimizer_client.results.wording import counted
from optimizer_client.studies.storage import read_record
from orpd.network.names import listing

_DERIVED = (
    "verdict", "feasible", "loss_mwh", "present_loss_mwh", "saved_mwh", "continuous_loss_mwh",
    "operations",
)  # fmt: skip


@dataclass(frozen=True)
class Action(Setting):
    """A control that moves when a period begins; `before` is its value until then."""

    devices: list[DeviceSetting] = field(default_factory=list)  # type: ignore[assignment]


@dataclass(frozen=True)
class BrokenLimit:
    kind: str
    element: str
    name: str
    value: float | None
    limit: float | None
    unit: str
    excess_pu: float | None
    contingency: str | None  # or the outage; None in the base case


@dataclass(frozen=True)
class PlannedPeriod:
    time: str
    hours: float
    feasible: bool
    converged: bool
    no_worse: bool  # no limit is broken by more than at the present settings
    verdict: str
    load_mw: float
    loss_mw: float | None
    present_loss_mw: float | None  # with the present voltages and positions
    present_feasible: bool
    continuous_loss_mw: float | None  # with no steps, and no limit on operations
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    violation_pu: float | None
    violation_count: int
    violations: list[BrokenLimit] = field(repr=False)  # the worst
    settings: dict[str, float] = field(repr=False)  # by control id
    actions: list[Action] = field(repr=False)


@dataclass(frozen=True)
class PlannedDevice:
    id: str
    name: str
    unit: str
    present: float
    lower: float
    upper: float
    operations: int


@dataclass(frozen=True)
class Schedule:
    """Made by `schedule`, or by `Schedule.read` from its JSON."""

    version: str  # of orpd
    problem: str
    max_operations: int | None
    ended: str  # "finished", "time-limit", "interrupted" or "evaluator-lost"
    error: str | None
    seconds: float
    held_loss_mwh: float | None  # with the best voltages, and no tap or shunt operated
    held_feasible: bool
    periods: list[PlannedPeriod] = field(repr=False)
    devices: list[PlannedDevice] = field(repr=False)
    warnings: list[str]
    assumptions: list[str] = field(repr=False)
    unchecked: list[str] = field(repr=False)  # by the verdict

    @staticmethod
    def read(path: str | os.PathLike[str]) -> "Schedule":
        """From the output of `orpd schedule --json`."""
        return read_record(Path(path), Schedule)

    @property
    def feasible(self) -> bool:
        return all(period.feasible for period in self.periods)

    @property
    def operations(self) -> int:
        """Of all taps and shunts together."""
        return sum(device.operations for device in self.devices)

    @property
    def loss_mwh(self) -> float | None:
        return energy_mwh((p.hours, p.loss_mw) for p in self.periods)

    @property
    def present_loss_mwh(self) -> float | None:
        return energy_mwh((p.hours, p.present_loss_mw) for p in self.periods)

    @property
    def continuous_loss_mwh(self) -> float | None:
        return energy_mwh((p.hours, p.continuous_loss_mw) for p in self.periods)

    @property
    def saved_mwh(self) -> float | None:
        """Against the present settings, over the periods in which both have a solution."""
        both = [
            (p.hours, p.present_loss_mw - p.loss_mw)
            for p in self.periods
            if p.present_loss_mw is not None and p.loss_mw is not None
        ]
        return energy_mwh(both) if both else None

    @property
    def verdict(self) -> str:
        """The outcome, with the periods that are not feasible, and what was not checked."""
        skipped = [f"Not judged: {text}." for text in self.unchecked if text.startswith(SKIPPED)]
        parts = self._outcome(), *skipped, unchecked_text(tuple(self.unchecked))
        return " ".join(filter(None, parts))

    def _outcome(self) -> str:
        count = counted(len(self.periods), "period")
        if self.feasible:
            return f"Feasible in {'all ' * (len(self.periods) > 1)}{count}."
        unmet = [period for period in self.periods if not period.feasible]
        groups = {
            "No worse than at the present settings": [p for p in unmet if p.no_worse],
            "With the least violation found": [p for p in unmet if p.converged and not p.no_worse],
            "With no power-flow solution": [p for p in unmet if not p.converged],
        }
        named = (f"{k}: {listing((p.time for p in ps), 24)}." for k, ps in groups.items() if ps)
        return " ".join([f"Not feasible in {len(unmet):,} of {count}.", *named])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        head = {key: getattr(self, key) for key in _DERIVED}
        return {"schema_version": SCHEMA_VERSION, **head, **asdict(self)}


def energy_mwh(periods: Iterable[tuple[float, float | None]]) -> float | None:
    """From pairs of hours and MW; None if a period has no figure."""
    total = 0.0
    for hours, mw in periods:
        if mw is None:
            return None
        total += hours * mw
    return total
