"""What a problem says beside its case. Each class mirrors the contract's message of its name."""

from collections.abc import Sequence
from typing import NamedTuple

from orpd.network.problem import Costs


class Range(NamedTuple):
    low: float = 0.0
    high: float = 0.0


class Limits(NamedTuple):
    load_voltage: Range | None = None
    generator_voltage: Range | None = None
    branch_flow: bool = True
    slack_power: bool = False
    min_eigenvalue: float | None = None


class GeneratorOptions(NamedTuple):
    bus: int = 0
    p_mw: float | None = None
    p_range_mw: Range | None = None
    q_range_mvar: Range | None = None
    voltage: Range | None = None
    locked: bool = False
    unlocked: bool = False


class TapGroup(NamedTuple):
    branches: Sequence[str] = ()
    range: Range | None = None
    step: float | None = None
    together: bool = False


class ShuntGroup(NamedTuple):
    buses: Sequence[int] = ()
    range_mvar: Range | None = None
    step_mvar: float | None = None


class CandidateGroup(NamedTuple):
    buses: Sequence[int] = ()
    load_buses: bool = False
    max_mvar: float = 0.0
    step_mvar: float | None = None


class CaseFile(NamedTuple):
    name: str = ""
    content: bytes = b""


class ContingencyList(NamedTuple):
    n_minus_1: bool = False
    file: CaseFile | None = None
    names: Sequence[str] = ()


class Security(NamedTuple):
    outages: Sequence[str] = ()
    all_outages: bool = False
    load_voltage: Range | None = None
    contingencies: ContingencyList | None = None
    subsystems: CaseFile | None = None
    monitored: CaseFile | None = None
    voltage: Range | None = None
    rating: str = ""


class PowerFlow(NamedTuple):
    distributed_slack: bool = False
    saturate: bool = False


class TargetGroup(NamedTuple):
    buses: Sequence[int] = ()
    voltage: float = 0.0


class StoredSetting(NamedTuple):
    id: str = ""
    value: float = 0.0


class ProblemOptions(NamedTuple):
    limits: Limits = Limits()
    generators: Sequence[GeneratorOptions] = ()
    taps: Sequence[TapGroup] | None = None
    shunts: Sequence[ShuntGroup] | None = None
    candidates: Sequence[CandidateGroup] = ()
    costs: Costs | None = None
    security: Security = Security()
    stored_settings: Sequence[StoredSetting] = ()
    power_flow: PowerFlow = PowerFlow()
    targets: Sequence[TargetGroup] = ()
