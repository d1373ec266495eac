"""The evaluator's full account of one candidate. `orpd.v1.InspectResponse` defines each field."""

import math
from dataclasses import dataclass
from typing import TypeVar

from optimizer_client.evaluation.batch import Status
from orpd.network.controls import KINDS
from orpd.transport.records import enum_name, record
from orpd.v1 import evaluator_pb2 as pb


@dataclass(frozen=True)
class Violation:
    """A broken limit. `value` and `limit` are in `unit`; they are NaN if there is no solution."""

    kind: str  # a key of `_UNITS`, or "control"
    element: str
    name: str
    value: float
    limit: float
    unit: str
    excess_pu: float
    outage: str | None = None  # the branch that is out, or the contingency; None in the base case
    contingency: str | None = None
    before: float = math.nan  # the value before the contingency, in `unit`
    already_broken: bool = False  # the base case is beyond this same limit
    flow_mw: float = math.nan  # the active part of a branch's flow
    by_mw: bool = False  # the branch would be overloaded with no MVAr in it at all


@dataclass(frozen=True)
class BusState:
    id: int
    name: str
    voltage_pu: float
    angle_deg: float
    base_kv: float
    min_voltage_pu: float
    max_voltage_pu: float
    regulated: bool


@dataclass(frozen=True)
class GeneratorState:
    """A plant: the units on one bus that hold a voltage, their own bus's or another's."""

    bus: int
    p_mw: float
    q_mvar: float
    min_q_mvar: float
    max_q_mvar: float
    voltage_pu: float
    at_limit: bool


@dataclass(frozen=True)
class UnitState:
    bus: int
    id: str  # as a contingency names it
    name: str
    q_mvar: float
    min_q_mvar: float
    max_q_mvar: float


@dataclass(frozen=True)
class BranchState:
    id: str
    name: str
    from_mw: float
    from_mvar: float
    to_mw: float
    to_mvar: float
    rating_mva: float
    loading_percent: float = math.nan  # NaN if it has no rating


@dataclass(frozen=True)
class Participation:
    bus: int
    factor: float
    vq_sensitivity: float  # pu voltage per pu MVAr


@dataclass(frozen=True)
class Mode:
    eigenvalue: float
    buses: tuple[Participation, ...]


@dataclass(frozen=True)
class OutageState:
    id: str
    status: Status
    violation_pu: float
    min_eigenvalue: float = math.nan
    violations: tuple[Violation, ...] = ()
    violation_count: int = 0  # listed or not


@dataclass(frozen=True)
class ContingencyState:
    id: str
    status: Status
    violation_pu: float
    worsening_pu: float  # the part of the violation that the base case does not have
    min_voltage_pu: float = math.nan
    max_voltage_pu: float = math.nan
    lost_load_mw: float = 0.0
    lost_generation_mw: float = 0.0
    shortfall_mw: float = 0.0
    failure: str | None = None  # "collapse", "numerical" or "no-unit", if there is no solution
    collapse_at: float = math.nan  # the share of the contingency that the grid can still carry
    violations: tuple[Violation, ...] = ()  # the new ones first
    violation_count: int = 0  # listed or not
    new_violation_count: int = 0

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED


@dataclass(frozen=True)
class Inspection:
    """As in a `Batch`, a figure that does not exist is NaN, and the violation then +inf."""

    status: Status
    feasible: bool = False
    loss_mw: float = math.nan
    voltage_deviation: float = math.nan
    min_eigenvalue: float = math.nan  # +inf if the network has no load bus
    l_index: float = math.nan
    cost: float = math.nan
    violation_pu: float = math.inf
    violations: tuple[Violation, ...] = ()  # of the base case, then of each outage or contingency
    buses: tuple[BusState, ...] = ()
    generators: tuple[GeneratorState, ...] = ()
    branches: tuple[BranchState, ...] = ()
    modes: tuple[Mode, ...] = ()
    outages: tuple[OutageState, ...] = ()
    warnings: tuple[str, ...] = ()
    contingencies: tuple[ContingencyState, ...] = ()
    shortfall_mw: float = math.nan  # what the units give beyond their ranges
    reactive_reserve: float = math.nan
    units: tuple[UnitState, ...] = ()

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def violation_count(self) -> int:
        """The number of limits broken. If there are very many, `violations` lists only some."""
        states = self.contingencies or self.outages
        unlisted = sum(max(s.violation_count - len(s.violations), 0) for s in states)
        return len(self.violations) + unlisted


_State = TypeVar("_State", GeneratorState, UnitState)
_UNITS = {
    "voltage": "pu",
    "reactive-power": "MVAr",
    "branch-flow": "MVA",
    "slack-power": "MW",
    "eigenvalue": "pu",
    "no-solution": "",
    "splits-network": "",
}


def read_inspection(reply: pb.InspectResponse) -> Inspection:
    if reply.status != pb.STATUS_CONVERGED:
        return Inspection(Status(reply.status), warnings=tuple(reply.warnings))
    outages = tuple(map(_outage, reply.outages))
    contingencies = tuple(map(_contingency, reply.contingencies))
    return record(
        Inspection,
        reply,
        status=Status.CONVERGED,
        min_eigenvalue=reply.min_eigenvalue if reply.HasField("min_eigenvalue") else math.inf,
        violations=(
            *map(_violation, reply.violations),
            *(violation for state in contingencies or outages for violation in state.violations),
        ),
        buses=tuple(map(_bus, reply.buses)),
        generators=tuple(_with_limits(GeneratorState, plant) for plant in reply.generators),
        units=tuple(_with_limits(UnitState, unit) for unit in reply.units),
        reactive_reserve=reply.reactive_reserve if reply.units else math.nan,
        branches=tuple(record(BranchState, branch) for branch in reply.branches),
        modes=_modes(reply),
        outages=outages,
        contingencies=contingencies,
    )


def _violation(
    found: pb.Violation, outage: str | None = None, contingency: str | None = None
) -> Violation:
    kind = enum_name(pb.ViolationKind, "VIOLATION_KIND", found.kind)
    unit = KINDS[found.element.partition(":")[0]].unit if kind == "control" else _UNITS[kind]
    value, limit = (found.value, found.limit) if unit else (math.nan, math.nan)
    if found.HasField("as_rated"):
        value, limit, unit = found.as_rated.value, found.as_rated.limit, found.as_rated.unit
    before = found.before if found.HasField("before") else math.nan
    flow_mw = found.flow_mw if found.HasField("flow_mw") else math.nan
    by_mw = flow_mw > found.limit or found.as_rated.unit == "MW"
    where = (outage, contingency, before, found.already_broken, flow_mw, by_mw)
    return Violation(kind, found.element, found.name, value, limit, unit, found.excess_pu, *where)


def _bus(bus: pb.BusState) -> BusState:
    limits = bus.voltage_limits
    return record(BusState, bus, min_voltage_pu=limits.low, max_voltage_pu=limits.high)


def _with_limits(kind: type[_State], unit: pb.GeneratorState | pb.UnitState) -> _State:
    limits = unit.q_limits_mvar
    return record(kind, unit, min_q_mvar=limits.low, max_q_mvar=limits.high)


def _modes(reply: pb.InspectResponse) -> tuple[Mode, ...]:
    slope = {bus.id: bus.vq_sensitivity for bus in reply.buses if bus.HasField("vq_sensitivity")}
    return tuple(
        Mode(
            mode.eigenvalue,
            tuple(Participation(p.bus, p.factor, slope.get(p.bus, math.nan)) for p in mode.buses),
        )
        for mode in reply.modes
    )


def _outage(outage: pb.OutageState) -> OutageState:
    violations = tuple(_violation(found, outage.id) for found in outage.violations)
    return record(OutageState, outage, status=Status(outage.status), violations=violations)


def _contingency(state: pb.ContingencyState) -> ContingencyState:
    return record(
        ContingencyState,
        state,
        status=Status(state.status),
        failure=enum_name(pb.Failure, "FAILURE", state.failure) if state.failure else None,
        violations=tuple(_violation(found, state.id, state.id) for found in state.violations),
    )
