from orpd.v1 import network_pb2 as _network_pb2
from orpd.v1 import problem_pb2 as _problem_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Output(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTPUT_UNSPECIFIED: _ClassVar[Output]
    OUTPUT_MIN_EIGENVALUE: _ClassVar[Output]
    OUTPUT_L_INDEX: _ClassVar[Output]
    OUTPUT_BUS_VOLTAGES: _ClassVar[Output]
    OUTPUT_GENERATOR_MVAR: _ClassVar[Output]
    OUTPUT_LOSS_SENSITIVITY: _ClassVar[Output]
    OUTPUT_EACH_OUTAGE: _ClassVar[Output]
    OUTPUT_OUTAGE_EIGENVALUE: _ClassVar[Output]

class ReactiveLimits(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REACTIVE_LIMITS_UNSPECIFIED: _ClassVar[ReactiveLimits]
    REACTIVE_LIMITS_ENFORCE: _ClassVar[ReactiveLimits]
    REACTIVE_LIMITS_REPAIR: _ClassVar[ReactiveLimits]

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_CONVERGED: _ClassVar[Status]
    STATUS_DIVERGED: _ClassVar[Status]
    STATUS_NOT_FINITE: _ClassVar[Status]
    STATUS_OUT_OF_BOUNDS: _ClassVar[Status]
    STATUS_SPLITS_NETWORK: _ClassVar[Status]

class Failure(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FAILURE_UNSPECIFIED: _ClassVar[Failure]
    FAILURE_COLLAPSE: _ClassVar[Failure]
    FAILURE_NUMERICAL: _ClassVar[Failure]
    FAILURE_NO_UNIT: _ClassVar[Failure]

class ViolationKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    VIOLATION_KIND_UNSPECIFIED: _ClassVar[ViolationKind]
    VIOLATION_KIND_VOLTAGE: _ClassVar[ViolationKind]
    VIOLATION_KIND_REACTIVE_POWER: _ClassVar[ViolationKind]
    VIOLATION_KIND_BRANCH_FLOW: _ClassVar[ViolationKind]
    VIOLATION_KIND_SLACK_POWER: _ClassVar[ViolationKind]
    VIOLATION_KIND_CONTROL: _ClassVar[ViolationKind]
    VIOLATION_KIND_NO_SOLUTION: _ClassVar[ViolationKind]
    VIOLATION_KIND_SPLITS_NETWORK: _ClassVar[ViolationKind]
    VIOLATION_KIND_EIGENVALUE: _ClassVar[ViolationKind]

class CaseFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CASE_FORMAT_UNSPECIFIED: _ClassVar[CaseFormat]
    CASE_FORMAT_MATPOWER: _ClassVar[CaseFormat]
    CASE_FORMAT_PSSE_RAW: _ClassVar[CaseFormat]
    CASE_FORMAT_PANDAPOWER: _ClassVar[CaseFormat]
    CASE_FORMAT_XIIDM: _ClassVar[CaseFormat]
    CASE_FORMAT_CGMES: _ClassVar[CaseFormat]

class LimitKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LIMIT_KIND_UNSPECIFIED: _ClassVar[LimitKind]
    LIMIT_KIND_LOW_VOLTAGE: _ClassVar[LimitKind]
    LIMIT_KIND_HIGH_VOLTAGE: _ClassVar[LimitKind]
    LIMIT_KIND_BRANCH_FLOW: _ClassVar[LimitKind]
    LIMIT_KIND_COLLAPSE: _ClassVar[LimitKind]
    LIMIT_KIND_LOW_MVAR: _ClassVar[LimitKind]
    LIMIT_KIND_HIGH_MVAR: _ClassVar[LimitKind]
    LIMIT_KIND_LOW_MW: _ClassVar[LimitKind]
    LIMIT_KIND_HIGH_MW: _ClassVar[LimitKind]
    LIMIT_KIND_EIGENVALUE: _ClassVar[LimitKind]
OUTPUT_UNSPECIFIED: Output
OUTPUT_MIN_EIGENVALUE: Output
OUTPUT_L_INDEX: Output
OUTPUT_BUS_VOLTAGES: Output
OUTPUT_GENERATOR_MVAR: Output
OUTPUT_LOSS_SENSITIVITY: Output
OUTPUT_EACH_OUTAGE: Output
OUTPUT_OUTAGE_EIGENVALUE: Output
REACTIVE_LIMITS_UNSPECIFIED: ReactiveLimits
REACTIVE_LIMITS_ENFORCE: ReactiveLimits
REACTIVE_LIMITS_REPAIR: ReactiveLimits
STATUS_UNSPECIFIED: Status
STATUS_CONVERGED: Status
STATUS_DIVERGED: Status
STATUS_NOT_FINITE: Status
STATUS_OUT_OF_BOUNDS: Status
STATUS_SPLITS_NETWORK: Status
FAILURE_UNSPECIFIED: Failure
FAILURE_COLLAPSE: Failure
FAILURE_NUMERICAL: Failure
FAILURE_NO_UNIT: Failure
VIOLATION_KIND_UNSPECIFIED: ViolationKind
VIOLATION_KIND_VOLTAGE: ViolationKind
VIOLATION_KIND_REACTIVE_POWER: ViolationKind
VIOLATION_KIND_BRANCH_FLOW: ViolationKind
VIOLATION_KIND_SLACK_POWER: ViolationKind
VIOLATION_KIND_CONTROL: ViolationKind
VIOLATION_KIND_NO_SOLUTION: ViolationKind
VIOLATION_KIND_SPLITS_NETWORK: ViolationKind
VIOLATION_KIND_EIGENVALUE: ViolationKind
CASE_FORMAT_UNSPECIFIED: CaseFormat
CASE_FORMAT_MATPOWER: CaseFormat
CASE_FORMAT_PSSE_RAW: CaseFormat
CASE_FORMAT_PANDAPOWER: CaseFormat
CASE_FORMAT_XIIDM: CaseFormat
CASE_FORMAT_CGMES: CaseFormat
LIMIT_KIND_UNSPECIFIED: LimitKind
LIMIT_KIND_LOW_VOLTAGE: LimitKind
LIMIT_KIND_HIGH_VOLTAGE: LimitKind
LIMIT_KIND_BRANCH_FLOW: LimitKind
LIMIT_KIND_COLLAPSE: LimitKind
LIMIT_KIND_LOW_MVAR: LimitKind
LIMIT_KIND_HIGH_MVAR: LimitKind
LIMIT_KIND_LOW_MW: LimitKind
LIMIT_KIND_HIGH_MW: LimitKind
LIMIT_KIND_EIGENVALUE: LimitKind

class LoadProblemRequest(_message.Message):
    __slots__ = ("case", "options", "loaded_id", "snapshot", "allowances")
    CASE_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    LOADED_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    ALLOWANCES_FIELD_NUMBER: _ClassVar[int]
    case: _problem_pb2.Case
    options: _problem_pb2.ProblemOptions
    loaded_id: str
    snapshot: Snapshot
    allowances: Allowances
    def __init__(self, case: _Optional[_Union[_problem_pb2.Case, _Mapping]] = ..., options: _Optional[_Union[_problem_pb2.ProblemOptions, _Mapping]] = ..., loaded_id: _Optional[str] = ..., snapshot: _Optional[_Union[Snapshot, _Mapping]] = ..., allowances: _Optional[_Union[Allowances, _Mapping]] = ...) -> None: ...

class Snapshot(_message.Message):
    __slots__ = ("scenario", "switched_in", "present")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    SWITCHED_IN_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    scenario: Scenario
    switched_in: _containers.RepeatedScalarFieldContainer[str]
    present: _containers.RepeatedCompositeFieldContainer[_problem_pb2.StoredSetting]
    def __init__(self, scenario: _Optional[_Union[Scenario, _Mapping]] = ..., switched_in: _Optional[_Iterable[str]] = ..., present: _Optional[_Iterable[_Union[_problem_pb2.StoredSetting, _Mapping]]] = ...) -> None: ...

class Allowances(_message.Message):
    __slots__ = ("limits", "excess_pu")
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    limits: WatchedLimits
    excess_pu: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, limits: _Optional[_Union[WatchedLimits, _Mapping]] = ..., excess_pu: _Optional[_Iterable[float]] = ...) -> None: ...

class LoadProblemResponse(_message.Message):
    __slots__ = ("problem_id", "controls", "assumptions", "warnings", "bus_ids", "outages", "skipped_outages", "base_mva", "priced", "case_formats", "contingencies", "skipped_contingencies", "power_flow", "same_controls", "min_eigenvalue")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    ASSUMPTIONS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_OUTAGES_FIELD_NUMBER: _ClassVar[int]
    BASE_MVA_FIELD_NUMBER: _ClassVar[int]
    PRICED_FIELD_NUMBER: _ClassVar[int]
    CASE_FORMATS_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    POWER_FLOW_FIELD_NUMBER: _ClassVar[int]
    SAME_CONTROLS_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    controls: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Control]
    assumptions: _containers.RepeatedScalarFieldContainer[str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    outages: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Outage]
    skipped_outages: _containers.RepeatedScalarFieldContainer[str]
    base_mva: float
    priced: bool
    case_formats: _containers.RepeatedScalarFieldContainer[CaseFormat]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    skipped_contingencies: _containers.RepeatedScalarFieldContainer[str]
    power_flow: _problem_pb2.PowerFlow
    same_controls: bool
    min_eigenvalue: float
    def __init__(self, problem_id: _Optional[str] = ..., controls: _Optional[_Iterable[_Union[_problem_pb2.Control, _Mapping]]] = ..., assumptions: _Optional[_Iterable[str]] = ..., warnings: _Optional[_Iterable[str]] = ..., bus_ids: _Optional[_Iterable[int]] = ..., outages: _Optional[_Iterable[_Union[_problem_pb2.Outage, _Mapping]]] = ..., skipped_outages: _Optional[_Iterable[str]] = ..., base_mva: _Optional[float] = ..., priced: _Optional[bool] = ..., case_formats: _Optional[_Iterable[_Union[CaseFormat, str]]] = ..., contingencies: _Optional[_Iterable[str]] = ..., skipped_contingencies: _Optional[_Iterable[str]] = ..., power_flow: _Optional[_Union[_problem_pb2.PowerFlow, _Mapping]] = ..., same_controls: _Optional[bool] = ..., min_eigenvalue: _Optional[float] = ...) -> None: ...

class OutageSelection(_message.Message):
    __slots__ = ("indices",)
    INDICES_FIELD_NUMBER: _ClassVar[int]
    indices: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, indices: _Optional[_Iterable[int]] = ...) -> None: ...

class EvaluateRequest(_message.Message):
    __slots__ = ("problem_id", "candidates", "settings", "outputs", "reactive_limits", "outages", "request_id", "scenarios", "scenario_of", "series")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_LIMITS_FIELD_NUMBER: _ClassVar[int]
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SCENARIOS_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_OF_FIELD_NUMBER: _ClassVar[int]
    SERIES_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    candidates: int
    settings: _containers.RepeatedScalarFieldContainer[float]
    outputs: _containers.RepeatedScalarFieldContainer[Output]
    reactive_limits: ReactiveLimits
    outages: OutageSelection
    request_id: str
    scenarios: _containers.RepeatedCompositeFieldContainer[Scenario]
    scenario_of: _containers.RepeatedScalarFieldContainer[int]
    series: Scenario
    def __init__(self, problem_id: _Optional[str] = ..., candidates: _Optional[int] = ..., settings: _Optional[_Iterable[float]] = ..., outputs: _Optional[_Iterable[_Union[Output, str]]] = ..., reactive_limits: _Optional[_Union[ReactiveLimits, str]] = ..., outages: _Optional[_Union[OutageSelection, _Mapping]] = ..., request_id: _Optional[str] = ..., scenarios: _Optional[_Iterable[_Union[Scenario, _Mapping]]] = ..., scenario_of: _Optional[_Iterable[int]] = ..., series: _Optional[_Union[Scenario, _Mapping]] = ...) -> None: ...

class Scenario(_message.Message):
    __slots__ = ("out", "load_buses", "added_load_mw", "added_load_mvar", "units", "added_unit_mw")
    OUT_FIELD_NUMBER: _ClassVar[int]
    LOAD_BUSES_FIELD_NUMBER: _ClassVar[int]
    ADDED_LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    ADDED_LOAD_MVAR_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    ADDED_UNIT_MW_FIELD_NUMBER: _ClassVar[int]
    out: _containers.RepeatedScalarFieldContainer[str]
    load_buses: _containers.RepeatedScalarFieldContainer[int]
    added_load_mw: _containers.RepeatedScalarFieldContainer[float]
    added_load_mvar: _containers.RepeatedScalarFieldContainer[float]
    units: _containers.RepeatedScalarFieldContainer[str]
    added_unit_mw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, out: _Optional[_Iterable[str]] = ..., load_buses: _Optional[_Iterable[int]] = ..., added_load_mw: _Optional[_Iterable[float]] = ..., added_load_mvar: _Optional[_Iterable[float]] = ..., units: _Optional[_Iterable[str]] = ..., added_unit_mw: _Optional[_Iterable[float]] = ...) -> None: ...

class EvaluateResponse(_message.Message):
    __slots__ = ("request_id", "status", "feasible", "loss_mw", "voltage_deviation", "violation_pu", "max_violation_pu", "voltage_violation_pu", "reactive_violation_pu", "branch_violation_pu", "slack_violation_pu", "control_violation_pu", "outage_violation_pu", "cost", "min_eigenvalue", "l_index", "bus_voltage_pu", "bus_angle_deg", "generator_mvar", "loss_sensitivity", "held_settings", "worst_outage", "worst_outage_violation_pu", "worst_outage_eigenvalue", "each_outage_status", "each_outage_violation_pu", "each_outage_eigenvalue", "holds", "reactive_reserve", "eigenvalue_violation_pu")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_DEVIATION_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    MAX_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    BRANCH_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    SLACK_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    CONTROL_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    OUTAGE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    L_INDEX_FIELD_NUMBER: _ClassVar[int]
    BUS_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    BUS_ANGLE_DEG_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_MVAR_FIELD_NUMBER: _ClassVar[int]
    LOSS_SENSITIVITY_FIELD_NUMBER: _ClassVar[int]
    HELD_SETTINGS_FIELD_NUMBER: _ClassVar[int]
    WORST_OUTAGE_FIELD_NUMBER: _ClassVar[int]
    WORST_OUTAGE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    WORST_OUTAGE_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    EACH_OUTAGE_STATUS_FIELD_NUMBER: _ClassVar[int]
    EACH_OUTAGE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    EACH_OUTAGE_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_RESERVE_FIELD_NUMBER: _ClassVar[int]
    EIGENVALUE_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    status: _containers.RepeatedScalarFieldContainer[Status]
    feasible: _containers.RepeatedScalarFieldContainer[bool]
    loss_mw: _containers.RepeatedScalarFieldContainer[float]
    voltage_deviation: _containers.RepeatedScalarFieldContainer[float]
    violation_pu: _containers.RepeatedScalarFieldContainer[float]
    max_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    voltage_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    reactive_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    branch_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    slack_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    control_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    outage_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    cost: _containers.RepeatedScalarFieldContainer[float]
    min_eigenvalue: _containers.RepeatedScalarFieldContainer[float]
    l_index: _containers.RepeatedScalarFieldContainer[float]
    bus_voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    bus_angle_deg: _containers.RepeatedScalarFieldContainer[float]
    generator_mvar: _containers.RepeatedScalarFieldContainer[float]
    loss_sensitivity: _containers.RepeatedScalarFieldContainer[float]
    held_settings: _containers.RepeatedScalarFieldContainer[float]
    worst_outage: _containers.RepeatedScalarFieldContainer[int]
    worst_outage_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    worst_outage_eigenvalue: _containers.RepeatedScalarFieldContainer[float]
    each_outage_status: _containers.RepeatedScalarFieldContainer[Status]
    each_outage_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    each_outage_eigenvalue: _containers.RepeatedScalarFieldContainer[float]
    holds: _containers.RepeatedScalarFieldContainer[bool]
    reactive_reserve: _containers.RepeatedScalarFieldContainer[float]
    eigenvalue_violation_pu: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, request_id: _Optional[str] = ..., status: _Optional[_Iterable[_Union[Status, str]]] = ..., feasible: _Optional[_Iterable[bool]] = ..., loss_mw: _Optional[_Iterable[float]] = ..., voltage_deviation: _Optional[_Iterable[float]] = ..., violation_pu: _Optional[_Iterable[float]] = ..., max_violation_pu: _Optional[_Iterable[float]] = ..., voltage_violation_pu: _Optional[_Iterable[float]] = ..., reactive_violation_pu: _Optional[_Iterable[float]] = ..., branch_violation_pu: _Optional[_Iterable[float]] = ..., slack_violation_pu: _Optional[_Iterable[float]] = ..., control_violation_pu: _Optional[_Iterable[float]] = ..., outage_violation_pu: _Optional[_Iterable[float]] = ..., cost: _Optional[_Iterable[float]] = ..., min_eigenvalue: _Optional[_Iterable[float]] = ..., l_index: _Optional[_Iterable[float]] = ..., bus_voltage_pu: _Optional[_Iterable[float]] = ..., bus_angle_deg: _Optional[_Iterable[float]] = ..., generator_mvar: _Optional[_Iterable[float]] = ..., loss_sensitivity: _Optional[_Iterable[float]] = ..., held_settings: _Optional[_Iterable[float]] = ..., worst_outage: _Optional[_Iterable[int]] = ..., worst_outage_violation_pu: _Optional[_Iterable[float]] = ..., worst_outage_eigenvalue: _Optional[_Iterable[float]] = ..., each_outage_status: _Optional[_Iterable[_Union[Status, str]]] = ..., each_outage_violation_pu: _Optional[_Iterable[float]] = ..., each_outage_eigenvalue: _Optional[_Iterable[float]] = ..., holds: _Optional[_Iterable[bool]] = ..., reactive_reserve: _Optional[_Iterable[float]] = ..., eigenvalue_violation_pu: _Optional[_Iterable[float]] = ...) -> None: ...

class EvaluateStreamRequest(_message.Message):
    __slots__ = ("request",)
    REQUEST_FIELD_NUMBER: _ClassVar[int]
    request: EvaluateRequest
    def __init__(self, request: _Optional[_Union[EvaluateRequest, _Mapping]] = ...) -> None: ...

class EvaluateStreamResponse(_message.Message):
    __slots__ = ("response", "error")
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    response: EvaluateResponse
    error: StreamError
    def __init__(self, response: _Optional[_Union[EvaluateResponse, _Mapping]] = ..., error: _Optional[_Union[StreamError, _Mapping]] = ...) -> None: ...

class StreamError(_message.Message):
    __slots__ = ("request_id", "code", "message")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    code: int
    message: str
    def __init__(self, request_id: _Optional[str] = ..., code: _Optional[int] = ..., message: _Optional[str] = ...) -> None: ...

class InspectRequest(_message.Message):
    __slots__ = ("problem_id", "settings", "enforce_reactive_limits", "modes", "contingencies", "contingencies_only")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    ENFORCE_REACTIVE_LIMITS_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_ONLY_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    settings: _containers.RepeatedScalarFieldContainer[float]
    enforce_reactive_limits: bool
    modes: int
    contingencies: OutageSelection
    contingencies_only: bool
    def __init__(self, problem_id: _Optional[str] = ..., settings: _Optional[_Iterable[float]] = ..., enforce_reactive_limits: _Optional[bool] = ..., modes: _Optional[int] = ..., contingencies: _Optional[_Union[OutageSelection, _Mapping]] = ..., contingencies_only: _Optional[bool] = ...) -> None: ...

class InspectResponse(_message.Message):
    __slots__ = ("status", "feasible", "loss_mw", "voltage_deviation", "min_eigenvalue", "l_index", "cost", "violation_pu", "violations", "buses", "generators", "branches", "modes", "outages", "warnings", "contingencies", "holds", "shortfall_mw", "reactive_reserve", "units")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_DEVIATION_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    L_INDEX_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_MW_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_RESERVE_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    status: Status
    feasible: bool
    loss_mw: float
    voltage_deviation: float
    min_eigenvalue: float
    l_index: float
    cost: float
    violation_pu: float
    violations: _containers.RepeatedCompositeFieldContainer[Violation]
    buses: _containers.RepeatedCompositeFieldContainer[BusState]
    generators: _containers.RepeatedCompositeFieldContainer[GeneratorState]
    branches: _containers.RepeatedCompositeFieldContainer[BranchState]
    modes: _containers.RepeatedCompositeFieldContainer[Mode]
    outages: _containers.RepeatedCompositeFieldContainer[OutageState]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    contingencies: _containers.RepeatedCompositeFieldContainer[ContingencyState]
    holds: bool
    shortfall_mw: float
    reactive_reserve: float
    units: _containers.RepeatedCompositeFieldContainer[UnitState]
    def __init__(self, status: _Optional[_Union[Status, str]] = ..., feasible: _Optional[bool] = ..., loss_mw: _Optional[float] = ..., voltage_deviation: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ..., l_index: _Optional[float] = ..., cost: _Optional[float] = ..., violation_pu: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[Violation, _Mapping]]] = ..., buses: _Optional[_Iterable[_Union[BusState, _Mapping]]] = ..., generators: _Optional[_Iterable[_Union[GeneratorState, _Mapping]]] = ..., branches: _Optional[_Iterable[_Union[BranchState, _Mapping]]] = ..., modes: _Optional[_Iterable[_Union[Mode, _Mapping]]] = ..., outages: _Optional[_Iterable[_Union[OutageState, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., contingencies: _Optional[_Iterable[_Union[ContingencyState, _Mapping]]] = ..., holds: _Optional[bool] = ..., shortfall_mw: _Optional[float] = ..., reactive_reserve: _Optional[float] = ..., units: _Optional[_Iterable[_Union[UnitState, _Mapping]]] = ...) -> None: ...

class UnitState(_message.Message):
    __slots__ = ("bus", "id", "name", "q_mvar", "q_limits_mvar")
    BUS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_LIMITS_MVAR_FIELD_NUMBER: _ClassVar[int]
    bus: int
    id: str
    name: str
    q_mvar: float
    q_limits_mvar: _problem_pb2.Range
    def __init__(self, bus: _Optional[int] = ..., id: _Optional[str] = ..., name: _Optional[str] = ..., q_mvar: _Optional[float] = ..., q_limits_mvar: _Optional[_Union[_problem_pb2.Range, _Mapping]] = ...) -> None: ...

class ContingencyState(_message.Message):
    __slots__ = ("id", "status", "violation_pu", "worsening_pu", "min_voltage_pu", "max_voltage_pu", "lost_load_mw", "lost_generation_mw", "shortfall_mw", "failure", "collapse_at", "violations", "violation_count", "new_violation_count")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    WORSENING_PU_FIELD_NUMBER: _ClassVar[int]
    MIN_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    MAX_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    LOST_LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    LOST_GENERATION_MW_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_MW_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    COLLAPSE_AT_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    NEW_VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    id: str
    status: Status
    violation_pu: float
    worsening_pu: float
    min_voltage_pu: float
    max_voltage_pu: float
    lost_load_mw: float
    lost_generation_mw: float
    shortfall_mw: float
    failure: Failure
    collapse_at: float
    violations: _containers.RepeatedCompositeFieldContainer[Violation]
    violation_count: int
    new_violation_count: int
    def __init__(self, id: _Optional[str] = ..., status: _Optional[_Union[Status, str]] = ..., violation_pu: _Optional[float] = ..., worsening_pu: _Optional[float] = ..., min_voltage_pu: _Optional[float] = ..., max_voltage_pu: _Optional[float] = ..., lost_load_mw: _Optional[float] = ..., lost_generation_mw: _Optional[float] = ..., shortfall_mw: _Optional[float] = ..., failure: _Optional[_Union[Failure, str]] = ..., collapse_at: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[Violation, _Mapping]]] = ..., violation_count: _Optional[int] = ..., new_violation_count: _Optional[int] = ...) -> None: ...

class Violation(_message.Message):
    __slots__ = ("kind", "element", "name", "value", "limit", "excess_pu", "as_rated", "before", "already_broken", "flow_mw")
    KIND_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    AS_RATED_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    ALREADY_BROKEN_FIELD_NUMBER: _ClassVar[int]
    FLOW_MW_FIELD_NUMBER: _ClassVar[int]
    kind: ViolationKind
    element: str
    name: str
    value: float
    limit: float
    excess_pu: float
    as_rated: RatedFlow
    before: float
    already_broken: bool
    flow_mw: float
    def __init__(self, kind: _Optional[_Union[ViolationKind, str]] = ..., element: _Optional[str] = ..., name: _Optional[str] = ..., value: _Optional[float] = ..., limit: _Optional[float] = ..., excess_pu: _Optional[float] = ..., as_rated: _Optional[_Union[RatedFlow, _Mapping]] = ..., before: _Optional[float] = ..., already_broken: _Optional[bool] = ..., flow_mw: _Optional[float] = ...) -> None: ...

class RatedFlow(_message.Message):
    __slots__ = ("unit", "value", "limit")
    UNIT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    unit: str
    value: float
    limit: float
    def __init__(self, unit: _Optional[str] = ..., value: _Optional[float] = ..., limit: _Optional[float] = ...) -> None: ...

class BusState(_message.Message):
    __slots__ = ("id", "name", "voltage_pu", "angle_deg", "base_kv", "voltage_limits", "regulated", "vq_sensitivity")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    ANGLE_DEG_FIELD_NUMBER: _ClassVar[int]
    BASE_KV_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_LIMITS_FIELD_NUMBER: _ClassVar[int]
    REGULATED_FIELD_NUMBER: _ClassVar[int]
    VQ_SENSITIVITY_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    voltage_pu: float
    angle_deg: float
    base_kv: float
    voltage_limits: _problem_pb2.Range
    regulated: bool
    vq_sensitivity: float
    def __init__(self, id: _Optional[int] = ..., name: _Optional[str] = ..., voltage_pu: _Optional[float] = ..., angle_deg: _Optional[float] = ..., base_kv: _Optional[float] = ..., voltage_limits: _Optional[_Union[_problem_pb2.Range, _Mapping]] = ..., regulated: _Optional[bool] = ..., vq_sensitivity: _Optional[float] = ...) -> None: ...

class GeneratorState(_message.Message):
    __slots__ = ("bus", "p_mw", "q_mvar", "q_limits_mvar", "voltage_pu", "at_limit")
    BUS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_LIMITS_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    AT_LIMIT_FIELD_NUMBER: _ClassVar[int]
    bus: int
    p_mw: float
    q_mvar: float
    q_limits_mvar: _problem_pb2.Range
    voltage_pu: float
    at_limit: bool
    def __init__(self, bus: _Optional[int] = ..., p_mw: _Optional[float] = ..., q_mvar: _Optional[float] = ..., q_limits_mvar: _Optional[_Union[_problem_pb2.Range, _Mapping]] = ..., voltage_pu: _Optional[float] = ..., at_limit: _Optional[bool] = ...) -> None: ...

class BranchState(_message.Message):
    __slots__ = ("id", "name", "from_mw", "from_mvar", "to_mw", "to_mvar", "rating_mva", "loading_percent")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    FROM_MW_FIELD_NUMBER: _ClassVar[int]
    FROM_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_MW_FIELD_NUMBER: _ClassVar[int]
    TO_MVAR_FIELD_NUMBER: _ClassVar[int]
    RATING_MVA_FIELD_NUMBER: _ClassVar[int]
    LOADING_PERCENT_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    from_mw: float
    from_mvar: float
    to_mw: float
    to_mvar: float
    rating_mva: float
    loading_percent: float
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., from_mw: _Optional[float] = ..., from_mvar: _Optional[float] = ..., to_mw: _Optional[float] = ..., to_mvar: _Optional[float] = ..., rating_mva: _Optional[float] = ..., loading_percent: _Optional[float] = ...) -> None: ...

class Mode(_message.Message):
    __slots__ = ("eigenvalue", "buses")
    EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    eigenvalue: float
    buses: _containers.RepeatedCompositeFieldContainer[Participation]
    def __init__(self, eigenvalue: _Optional[float] = ..., buses: _Optional[_Iterable[_Union[Participation, _Mapping]]] = ...) -> None: ...

class Participation(_message.Message):
    __slots__ = ("bus", "factor")
    BUS_FIELD_NUMBER: _ClassVar[int]
    FACTOR_FIELD_NUMBER: _ClassVar[int]
    bus: int
    factor: float
    def __init__(self, bus: _Optional[int] = ..., factor: _Optional[float] = ...) -> None: ...

class OutageState(_message.Message):
    __slots__ = ("id", "status", "violation_pu", "min_eigenvalue", "violations", "violation_count")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    id: str
    status: Status
    violation_pu: float
    min_eigenvalue: float
    violations: _containers.RepeatedCompositeFieldContainer[Violation]
    violation_count: int
    def __init__(self, id: _Optional[str] = ..., status: _Optional[_Union[Status, str]] = ..., violation_pu: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[Violation, _Mapping]]] = ..., violation_count: _Optional[int] = ...) -> None: ...

class GetNetworkRequest(_message.Message):
    __slots__ = ("problem_id", "injections_only")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    INJECTIONS_ONLY_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    injections_only: bool
    def __init__(self, problem_id: _Optional[str] = ..., injections_only: _Optional[bool] = ...) -> None: ...

class Injections(_message.Message):
    __slots__ = ("buses", "areas", "zones", "load_mw", "load_mvar", "units", "unit_buses", "unit_mw")
    BUSES_FIELD_NUMBER: _ClassVar[int]
    AREAS_FIELD_NUMBER: _ClassVar[int]
    ZONES_FIELD_NUMBER: _ClassVar[int]
    LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    LOAD_MVAR_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    UNIT_BUSES_FIELD_NUMBER: _ClassVar[int]
    UNIT_MW_FIELD_NUMBER: _ClassVar[int]
    buses: _containers.RepeatedScalarFieldContainer[int]
    areas: _containers.RepeatedScalarFieldContainer[int]
    zones: _containers.RepeatedScalarFieldContainer[int]
    load_mw: _containers.RepeatedScalarFieldContainer[float]
    load_mvar: _containers.RepeatedScalarFieldContainer[float]
    units: _containers.RepeatedScalarFieldContainer[str]
    unit_buses: _containers.RepeatedScalarFieldContainer[int]
    unit_mw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, buses: _Optional[_Iterable[int]] = ..., areas: _Optional[_Iterable[int]] = ..., zones: _Optional[_Iterable[int]] = ..., load_mw: _Optional[_Iterable[float]] = ..., load_mvar: _Optional[_Iterable[float]] = ..., units: _Optional[_Iterable[str]] = ..., unit_buses: _Optional[_Iterable[int]] = ..., unit_mw: _Optional[_Iterable[float]] = ...) -> None: ...

class GetNetworkResponse(_message.Message):
    __slots__ = ("network", "outage_min_voltage_pu", "outage_max_voltage_pu", "fixed_shunt_mvar", "costs", "target_voltage_pu", "injections")
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    OUTAGE_MIN_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    OUTAGE_MAX_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    FIXED_SHUNT_MVAR_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    TARGET_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    INJECTIONS_FIELD_NUMBER: _ClassVar[int]
    network: _network_pb2.Network
    outage_min_voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    outage_max_voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    fixed_shunt_mvar: _containers.RepeatedScalarFieldContainer[float]
    costs: _problem_pb2.Costs
    target_voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    injections: Injections
    def __init__(self, network: _Optional[_Union[_network_pb2.Network, _Mapping]] = ..., outage_min_voltage_pu: _Optional[_Iterable[float]] = ..., outage_max_voltage_pu: _Optional[_Iterable[float]] = ..., fixed_shunt_mvar: _Optional[_Iterable[float]] = ..., costs: _Optional[_Union[_problem_pb2.Costs, _Mapping]] = ..., target_voltage_pu: _Optional[_Iterable[float]] = ..., injections: _Optional[_Union[Injections, _Mapping]] = ...) -> None: ...

class ExportCaseRequest(_message.Message):
    __slots__ = ("problem_id", "settings", "format", "name", "remarks")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    REMARKS_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    settings: _containers.RepeatedScalarFieldContainer[float]
    format: CaseFormat
    name: str
    remarks: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, problem_id: _Optional[str] = ..., settings: _Optional[_Iterable[float]] = ..., format: _Optional[_Union[CaseFormat, str]] = ..., name: _Optional[str] = ..., remarks: _Optional[_Iterable[str]] = ...) -> None: ...

class ExportCaseResponse(_message.Message):
    __slots__ = ("content", "warnings")
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    content: bytes
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, content: _Optional[bytes] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class WatchedLimits(_message.Message):
    __slots__ = ("contingency", "kind", "element")
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    contingency: _containers.RepeatedScalarFieldContainer[int]
    kind: _containers.RepeatedScalarFieldContainer[LimitKind]
    element: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, contingency: _Optional[_Iterable[int]] = ..., kind: _Optional[_Iterable[_Union[LimitKind, str]]] = ..., element: _Optional[_Iterable[int]] = ...) -> None: ...

class ScreenRequest(_message.Message):
    __slots__ = ("problem_id", "settings", "contingencies", "voltage_margin_pu", "flow_margin_pu", "scenario", "each", "base_case")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    FLOW_MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    EACH_FIELD_NUMBER: _ClassVar[int]
    BASE_CASE_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    settings: _containers.RepeatedScalarFieldContainer[float]
    contingencies: OutageSelection
    voltage_margin_pu: float
    flow_margin_pu: float
    scenario: Scenario
    each: bool
    base_case: bool
    def __init__(self, problem_id: _Optional[str] = ..., settings: _Optional[_Iterable[float]] = ..., contingencies: _Optional[_Union[OutageSelection, _Mapping]] = ..., voltage_margin_pu: _Optional[float] = ..., flow_margin_pu: _Optional[float] = ..., scenario: _Optional[_Union[Scenario, _Mapping]] = ..., each: _Optional[bool] = ..., base_case: _Optional[bool] = ...) -> None: ...

class ScreenResponse(_message.Message):
    __slots__ = ("status", "limits", "excess_pu")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    status: Status
    limits: WatchedLimits
    excess_pu: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, status: _Optional[_Union[Status, str]] = ..., limits: _Optional[_Union[WatchedLimits, _Mapping]] = ..., excess_pu: _Optional[_Iterable[float]] = ...) -> None: ...

class SensitivitiesRequest(_message.Message):
    __slots__ = ("problem_id", "settings", "limits", "scenario")
    PROBLEM_ID_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    problem_id: str
    settings: _containers.RepeatedScalarFieldContainer[float]
    limits: WatchedLimits
    scenario: Scenario
    def __init__(self, problem_id: _Optional[str] = ..., settings: _Optional[_Iterable[float]] = ..., limits: _Optional[_Union[WatchedLimits, _Mapping]] = ..., scenario: _Optional[_Union[Scenario, _Mapping]] = ...) -> None: ...

class SensitivitiesResponse(_message.Message):
    __slots__ = ("status", "excess_pu", "slopes")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    status: Status
    excess_pu: _containers.RepeatedScalarFieldContainer[float]
    slopes: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, status: _Optional[_Union[Status, str]] = ..., excess_pu: _Optional[_Iterable[float]] = ..., slopes: _Optional[_Iterable[float]] = ...) -> None: ...
