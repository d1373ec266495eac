from orpd.v1 import evaluator_pb2 as _evaluator_pb2
from orpd.v1 import problem_pb2 as _problem_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ObjectiveKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBJECTIVE_KIND_UNSPECIFIED: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_LOSS: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_VOLTAGE_DEVIATION: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_STABILITY: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_L_INDEX: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_COST: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_REACTIVE_RESERVE: _ClassVar[ObjectiveKind]

class Ending(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ENDING_UNSPECIFIED: _ClassVar[Ending]
    ENDING_FINISHED: _ClassVar[Ending]
    ENDING_TIME_LIMIT: _ClassVar[Ending]
    ENDING_INTERRUPTED: _ClassVar[Ending]
    ENDING_EVALUATOR_LOST: _ClassVar[Ending]

class Cure(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CURE_UNSPECIFIED: _ClassVar[Cure]
    CURE_MW_REDISPATCH: _ClassVar[Cure]
    CURE_CAPACITIVE_MVAR: _ClassVar[Cure]
    CURE_INDUCTIVE_MVAR: _ClassVar[Cure]
    CURE_SWITCHING: _ClassVar[Cure]
    CURE_MORE_MOVES: _ClassVar[Cure]
    CURE_LARGER_CHANGE: _ClassVar[Cure]
    CURE_CONFLICT: _ClassVar[Cure]
    CURE_UNKNOWN: _ClassVar[Cure]
OBJECTIVE_KIND_UNSPECIFIED: ObjectiveKind
OBJECTIVE_KIND_LOSS: ObjectiveKind
OBJECTIVE_KIND_VOLTAGE_DEVIATION: ObjectiveKind
OBJECTIVE_KIND_STABILITY: ObjectiveKind
OBJECTIVE_KIND_L_INDEX: ObjectiveKind
OBJECTIVE_KIND_COST: ObjectiveKind
OBJECTIVE_KIND_REACTIVE_RESERVE: ObjectiveKind
ENDING_UNSPECIFIED: Ending
ENDING_FINISHED: Ending
ENDING_TIME_LIMIT: Ending
ENDING_INTERRUPTED: Ending
ENDING_EVALUATOR_LOST: Ending
CURE_UNSPECIFIED: Cure
CURE_MW_REDISPATCH: Cure
CURE_CAPACITIVE_MVAR: Cure
CURE_INDUCTIVE_MVAR: Cure
CURE_SWITCHING: Cure
CURE_MORE_MOVES: Cure
CURE_LARGER_CHANGE: Cure
CURE_CONFLICT: Cure
CURE_UNKNOWN: Cure

class OptimizeRequest(_message.Message):
    __slots__ = ("case", "options", "objective", "algorithm", "seed", "population", "generations", "max_evaluations", "max_moves", "min_gain", "time_limit_s", "parameters", "plain", "bound", "save_case", "request_id", "operator", "voltage_margin_pu", "voltage_step", "voltage_step_kv", "largest_voltage_change", "largest_position_change", "start", "progress_settings", "flow_margin_percent", "snapshot", "tolerant", "flow_tolerance_percent", "voltage_tolerance_pu")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class StartEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    CASE_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    POPULATION_FIELD_NUMBER: _ClassVar[int]
    GENERATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_MOVES_FIELD_NUMBER: _ClassVar[int]
    MIN_GAIN_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_S_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    PLAIN_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    SAVE_CASE_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_STEP_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_STEP_KV_FIELD_NUMBER: _ClassVar[int]
    LARGEST_VOLTAGE_CHANGE_FIELD_NUMBER: _ClassVar[int]
    LARGEST_POSITION_CHANGE_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_SETTINGS_FIELD_NUMBER: _ClassVar[int]
    FLOW_MARGIN_PERCENT_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    TOLERANT_FIELD_NUMBER: _ClassVar[int]
    FLOW_TOLERANCE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_TOLERANCE_PU_FIELD_NUMBER: _ClassVar[int]
    case: _problem_pb2.Case
    options: _problem_pb2.ProblemOptions
    objective: Objective
    algorithm: str
    seed: int
    population: int
    generations: int
    max_evaluations: int
    max_moves: int
    min_gain: float
    time_limit_s: float
    parameters: _containers.ScalarMap[str, str]
    plain: bool
    bound: bool
    save_case: SaveCase
    request_id: str
    operator: bool
    voltage_margin_pu: float
    voltage_step: float
    voltage_step_kv: float
    largest_voltage_change: float
    largest_position_change: int
    start: _containers.ScalarMap[str, float]
    progress_settings: bool
    flow_margin_percent: float
    snapshot: _evaluator_pb2.Snapshot
    tolerant: bool
    flow_tolerance_percent: float
    voltage_tolerance_pu: float
    def __init__(self, case: _Optional[_Union[_problem_pb2.Case, _Mapping]] = ..., options: _Optional[_Union[_problem_pb2.ProblemOptions, _Mapping]] = ..., objective: _Optional[_Union[Objective, _Mapping]] = ..., algorithm: _Optional[str] = ..., seed: _Optional[int] = ..., population: _Optional[int] = ..., generations: _Optional[int] = ..., max_evaluations: _Optional[int] = ..., max_moves: _Optional[int] = ..., min_gain: _Optional[float] = ..., time_limit_s: _Optional[float] = ..., parameters: _Optional[_Mapping[str, str]] = ..., plain: _Optional[bool] = ..., bound: _Optional[bool] = ..., save_case: _Optional[_Union[SaveCase, _Mapping]] = ..., request_id: _Optional[str] = ..., operator: _Optional[bool] = ..., voltage_margin_pu: _Optional[float] = ..., voltage_step: _Optional[float] = ..., voltage_step_kv: _Optional[float] = ..., largest_voltage_change: _Optional[float] = ..., largest_position_change: _Optional[int] = ..., start: _Optional[_Mapping[str, float]] = ..., progress_settings: _Optional[bool] = ..., flow_margin_percent: _Optional[float] = ..., snapshot: _Optional[_Union[_evaluator_pb2.Snapshot, _Mapping]] = ..., tolerant: _Optional[bool] = ..., flow_tolerance_percent: _Optional[float] = ..., voltage_tolerance_pu: _Optional[float] = ...) -> None: ...

class Objective(_message.Message):
    __slots__ = ("terms", "front")
    TERMS_FIELD_NUMBER: _ClassVar[int]
    FRONT_FIELD_NUMBER: _ClassVar[int]
    terms: _containers.RepeatedCompositeFieldContainer[ObjectiveTerm]
    front: bool
    def __init__(self, terms: _Optional[_Iterable[_Union[ObjectiveTerm, _Mapping]]] = ..., front: _Optional[bool] = ...) -> None: ...

class ObjectiveTerm(_message.Message):
    __slots__ = ("kind", "weight")
    KIND_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    kind: ObjectiveKind
    weight: float
    def __init__(self, kind: _Optional[_Union[ObjectiveKind, str]] = ..., weight: _Optional[float] = ...) -> None: ...

class SaveCase(_message.Message):
    __slots__ = ("format", "name")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    format: _evaluator_pb2.CaseFormat
    name: str
    def __init__(self, format: _Optional[_Union[_evaluator_pb2.CaseFormat, str]] = ..., name: _Optional[str] = ...) -> None: ...

class OptimizeResponse(_message.Message):
    __slots__ = ("request_id", "progress", "result")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    progress: Progress
    result: OptimizeResult
    def __init__(self, request_id: _Optional[str] = ..., progress: _Optional[_Union[Progress, _Mapping]] = ..., result: _Optional[_Union[OptimizeResult, _Mapping]] = ...) -> None: ...

class Progress(_message.Message):
    __slots__ = ("stage", "fraction", "evaluations", "seconds", "objective", "violation_pu", "feasible", "settings", "voltage_excess_pu", "moves")
    class SettingsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    STAGE_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    stage: str
    fraction: float
    evaluations: int
    seconds: float
    objective: float
    violation_pu: float
    feasible: bool
    settings: _containers.ScalarMap[str, float]
    voltage_excess_pu: float
    moves: int
    def __init__(self, stage: _Optional[str] = ..., fraction: _Optional[float] = ..., evaluations: _Optional[int] = ..., seconds: _Optional[float] = ..., objective: _Optional[float] = ..., violation_pu: _Optional[float] = ..., feasible: _Optional[bool] = ..., settings: _Optional[_Mapping[str, float]] = ..., voltage_excess_pu: _Optional[float] = ..., moves: _Optional[int] = ...) -> None: ...

class OptimizeResult(_message.Message):
    __slots__ = ("feasible", "verdict", "converged", "loss_mw", "voltage_deviation", "min_eigenvalue", "l_index", "cost", "violation_pu", "before", "controls", "moves", "violations", "warnings", "assumptions", "algorithm", "objective", "objective_value", "seed", "evaluations", "seconds", "ended", "error", "lower_bound_mw", "gap", "proved_infeasible", "support", "modes", "outages", "skipped_outages", "front", "history", "saved_case", "max_moves", "contingencies", "skipped_contingencies", "shortfall_mw", "binding", "loss_without_contingencies_mw", "security_cost_mw", "reactive_reserve", "no_worse", "unmet", "unchecked", "steps", "reserves", "within_tolerance", "purposes")
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_DEVIATION_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    L_INDEX_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    ASSUMPTIONS_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_VALUE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    LOWER_BOUND_MW_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    PROVED_INFEASIBLE_FIELD_NUMBER: _ClassVar[int]
    SUPPORT_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_OUTAGES_FIELD_NUMBER: _ClassVar[int]
    FRONT_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    SAVED_CASE_FIELD_NUMBER: _ClassVar[int]
    MAX_MOVES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_MW_FIELD_NUMBER: _ClassVar[int]
    BINDING_FIELD_NUMBER: _ClassVar[int]
    LOSS_WITHOUT_CONTINGENCIES_MW_FIELD_NUMBER: _ClassVar[int]
    SECURITY_COST_MW_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_RESERVE_FIELD_NUMBER: _ClassVar[int]
    NO_WORSE_FIELD_NUMBER: _ClassVar[int]
    UNMET_FIELD_NUMBER: _ClassVar[int]
    UNCHECKED_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    WITHIN_TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    PURPOSES_FIELD_NUMBER: _ClassVar[int]
    feasible: bool
    verdict: str
    converged: bool
    loss_mw: float
    voltage_deviation: float
    min_eigenvalue: float
    l_index: float
    cost: float
    violation_pu: float
    before: Figures
    controls: _containers.RepeatedCompositeFieldContainer[ControlSetting]
    moves: int
    violations: _containers.RepeatedCompositeFieldContainer[BrokenLimit]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    assumptions: _containers.RepeatedScalarFieldContainer[str]
    algorithm: str
    objective: Objective
    objective_value: float
    seed: int
    evaluations: int
    seconds: float
    ended: Ending
    error: str
    lower_bound_mw: float
    gap: float
    proved_infeasible: bool
    support: _containers.RepeatedCompositeFieldContainer[ReactiveSupport]
    modes: _containers.RepeatedCompositeFieldContainer[WeakMode]
    outages: _containers.RepeatedCompositeFieldContainer[OutageSummary]
    skipped_outages: _containers.RepeatedScalarFieldContainer[str]
    front: _containers.RepeatedCompositeFieldContainer[FrontPoint]
    history: _containers.RepeatedCompositeFieldContainer[Progress]
    saved_case: _evaluator_pb2.ExportCaseResponse
    max_moves: int
    contingencies: _containers.RepeatedCompositeFieldContainer[ContingencySummary]
    skipped_contingencies: _containers.RepeatedScalarFieldContainer[str]
    shortfall_mw: float
    binding: _containers.RepeatedCompositeFieldContainer[BindingLimit]
    loss_without_contingencies_mw: float
    security_cost_mw: float
    reactive_reserve: float
    no_worse: bool
    unmet: _containers.RepeatedCompositeFieldContainer[UnmetLimit]
    unchecked: _containers.RepeatedScalarFieldContainer[str]
    steps: _containers.RepeatedCompositeFieldContainer[SwitchingStep]
    reserves: _containers.RepeatedCompositeFieldContainer[UnitReserve]
    within_tolerance: bool
    purposes: _containers.RepeatedCompositeFieldContainer[MovePurpose]
    def __init__(self, feasible: _Optional[bool] = ..., verdict: _Optional[str] = ..., converged: _Optional[bool] = ..., loss_mw: _Optional[float] = ..., voltage_deviation: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ..., l_index: _Optional[float] = ..., cost: _Optional[float] = ..., violation_pu: _Optional[float] = ..., before: _Optional[_Union[Figures, _Mapping]] = ..., controls: _Optional[_Iterable[_Union[ControlSetting, _Mapping]]] = ..., moves: _Optional[int] = ..., violations: _Optional[_Iterable[_Union[BrokenLimit, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., assumptions: _Optional[_Iterable[str]] = ..., algorithm: _Optional[str] = ..., objective: _Optional[_Union[Objective, _Mapping]] = ..., objective_value: _Optional[float] = ..., seed: _Optional[int] = ..., evaluations: _Optional[int] = ..., seconds: _Optional[float] = ..., ended: _Optional[_Union[Ending, str]] = ..., error: _Optional[str] = ..., lower_bound_mw: _Optional[float] = ..., gap: _Optional[float] = ..., proved_infeasible: _Optional[bool] = ..., support: _Optional[_Iterable[_Union[ReactiveSupport, _Mapping]]] = ..., modes: _Optional[_Iterable[_Union[WeakMode, _Mapping]]] = ..., outages: _Optional[_Iterable[_Union[OutageSummary, _Mapping]]] = ..., skipped_outages: _Optional[_Iterable[str]] = ..., front: _Optional[_Iterable[_Union[FrontPoint, _Mapping]]] = ..., history: _Optional[_Iterable[_Union[Progress, _Mapping]]] = ..., saved_case: _Optional[_Union[_evaluator_pb2.ExportCaseResponse, _Mapping]] = ..., max_moves: _Optional[int] = ..., contingencies: _Optional[_Iterable[_Union[ContingencySummary, _Mapping]]] = ..., skipped_contingencies: _Optional[_Iterable[str]] = ..., shortfall_mw: _Optional[float] = ..., binding: _Optional[_Iterable[_Union[BindingLimit, _Mapping]]] = ..., loss_without_contingencies_mw: _Optional[float] = ..., security_cost_mw: _Optional[float] = ..., reactive_reserve: _Optional[float] = ..., no_worse: _Optional[bool] = ..., unmet: _Optional[_Iterable[_Union[UnmetLimit, _Mapping]]] = ..., unchecked: _Optional[_Iterable[str]] = ..., steps: _Optional[_Iterable[_Union[SwitchingStep, _Mapping]]] = ..., reserves: _Optional[_Iterable[_Union[UnitReserve, _Mapping]]] = ..., within_tolerance: _Optional[bool] = ..., purposes: _Optional[_Iterable[_Union[MovePurpose, _Mapping]]] = ...) -> None: ...

class MovePurpose(_message.Message):
    __slots__ = ("id", "relieves", "saves_mw", "objective_gain")
    ID_FIELD_NUMBER: _ClassVar[int]
    RELIEVES_FIELD_NUMBER: _ClassVar[int]
    SAVES_MW_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_GAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    relieves: str
    saves_mw: float
    objective_gain: float
    def __init__(self, id: _Optional[str] = ..., relieves: _Optional[str] = ..., saves_mw: _Optional[float] = ..., objective_gain: _Optional[float] = ...) -> None: ...

class UnmetLimit(_message.Message):
    __slots__ = ("violation", "present", "contingency_count", "cure", "reason", "conflict")
    VIOLATION_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_COUNT_FIELD_NUMBER: _ClassVar[int]
    CURE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    CONFLICT_FIELD_NUMBER: _ClassVar[int]
    violation: BrokenLimit
    present: float
    contingency_count: int
    cure: Cure
    reason: str
    conflict: str
    def __init__(self, violation: _Optional[_Union[BrokenLimit, _Mapping]] = ..., present: _Optional[float] = ..., contingency_count: _Optional[int] = ..., cure: _Optional[_Union[Cure, str]] = ..., reason: _Optional[str] = ..., conflict: _Optional[str] = ...) -> None: ...

class SwitchingStep(_message.Message):
    __slots__ = ("id", "checked", "loss_mw", "violations", "violation_count", "unavoidable")
    ID_FIELD_NUMBER: _ClassVar[int]
    CHECKED_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    UNAVOIDABLE_FIELD_NUMBER: _ClassVar[int]
    id: str
    checked: bool
    loss_mw: float
    violations: _containers.RepeatedCompositeFieldContainer[BrokenLimit]
    violation_count: int
    unavoidable: bool
    def __init__(self, id: _Optional[str] = ..., checked: _Optional[bool] = ..., loss_mw: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[BrokenLimit, _Mapping]]] = ..., violation_count: _Optional[int] = ..., unavoidable: _Optional[bool] = ...) -> None: ...

class UnitReserve(_message.Message):
    __slots__ = ("bus", "id", "name", "before_up_mvar", "before_down_mvar", "after_up_mvar", "after_down_mvar")
    BUS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    BEFORE_UP_MVAR_FIELD_NUMBER: _ClassVar[int]
    BEFORE_DOWN_MVAR_FIELD_NUMBER: _ClassVar[int]
    AFTER_UP_MVAR_FIELD_NUMBER: _ClassVar[int]
    AFTER_DOWN_MVAR_FIELD_NUMBER: _ClassVar[int]
    bus: int
    id: str
    name: str
    before_up_mvar: float
    before_down_mvar: float
    after_up_mvar: float
    after_down_mvar: float
    def __init__(self, bus: _Optional[int] = ..., id: _Optional[str] = ..., name: _Optional[str] = ..., before_up_mvar: _Optional[float] = ..., before_down_mvar: _Optional[float] = ..., after_up_mvar: _Optional[float] = ..., after_down_mvar: _Optional[float] = ...) -> None: ...

class BindingLimit(_message.Message):
    __slots__ = ("contingency", "kind", "element", "name", "margin_pu")
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    contingency: str
    kind: _evaluator_pb2.LimitKind
    element: str
    name: str
    margin_pu: float
    def __init__(self, contingency: _Optional[str] = ..., kind: _Optional[_Union[_evaluator_pb2.LimitKind, str]] = ..., element: _Optional[str] = ..., name: _Optional[str] = ..., margin_pu: _Optional[float] = ...) -> None: ...

class Figures(_message.Message):
    __slots__ = ("converged", "feasible", "loss_mw", "voltage_deviation", "min_eigenvalue", "l_index", "cost", "violation_pu", "shortfall_mw", "reactive_reserve")
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_DEVIATION_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    L_INDEX_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_MW_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_RESERVE_FIELD_NUMBER: _ClassVar[int]
    converged: bool
    feasible: bool
    loss_mw: float
    voltage_deviation: float
    min_eigenvalue: float
    l_index: float
    cost: float
    violation_pu: float
    shortfall_mw: float
    reactive_reserve: float
    def __init__(self, converged: _Optional[bool] = ..., feasible: _Optional[bool] = ..., loss_mw: _Optional[float] = ..., voltage_deviation: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ..., l_index: _Optional[float] = ..., cost: _Optional[float] = ..., violation_pu: _Optional[float] = ..., shortfall_mw: _Optional[float] = ..., reactive_reserve: _Optional[float] = ...) -> None: ...

class ControlSetting(_message.Message):
    __slots__ = ("id", "kind", "name", "unit", "before", "after", "moved", "before_kv", "after_kv", "before_position", "after_position", "remote_bus", "remote_before_pu", "remote_after_pu", "remote_before_kv", "remote_after_kv", "devices")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    MOVED_FIELD_NUMBER: _ClassVar[int]
    BEFORE_KV_FIELD_NUMBER: _ClassVar[int]
    AFTER_KV_FIELD_NUMBER: _ClassVar[int]
    BEFORE_POSITION_FIELD_NUMBER: _ClassVar[int]
    AFTER_POSITION_FIELD_NUMBER: _ClassVar[int]
    REMOTE_BUS_FIELD_NUMBER: _ClassVar[int]
    REMOTE_BEFORE_PU_FIELD_NUMBER: _ClassVar[int]
    REMOTE_AFTER_PU_FIELD_NUMBER: _ClassVar[int]
    REMOTE_BEFORE_KV_FIELD_NUMBER: _ClassVar[int]
    REMOTE_AFTER_KV_FIELD_NUMBER: _ClassVar[int]
    DEVICES_FIELD_NUMBER: _ClassVar[int]
    id: str
    kind: _problem_pb2.ControlKind
    name: str
    unit: str
    before: float
    after: float
    moved: bool
    before_kv: float
    after_kv: float
    before_position: int
    after_position: int
    remote_bus: int
    remote_before_pu: float
    remote_after_pu: float
    remote_before_kv: float
    remote_after_kv: float
    devices: _containers.RepeatedCompositeFieldContainer[DeviceSetting]
    def __init__(self, id: _Optional[str] = ..., kind: _Optional[_Union[_problem_pb2.ControlKind, str]] = ..., name: _Optional[str] = ..., unit: _Optional[str] = ..., before: _Optional[float] = ..., after: _Optional[float] = ..., moved: _Optional[bool] = ..., before_kv: _Optional[float] = ..., after_kv: _Optional[float] = ..., before_position: _Optional[int] = ..., after_position: _Optional[int] = ..., remote_bus: _Optional[int] = ..., remote_before_pu: _Optional[float] = ..., remote_after_pu: _Optional[float] = ..., remote_before_kv: _Optional[float] = ..., remote_after_kv: _Optional[float] = ..., devices: _Optional[_Iterable[_Union[DeviceSetting, _Mapping]]] = ...) -> None: ...

class DeviceSetting(_message.Message):
    __slots__ = ("type", "id", "part", "name", "before", "after", "moved", "before_position", "after_position")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    MOVED_FIELD_NUMBER: _ClassVar[int]
    BEFORE_POSITION_FIELD_NUMBER: _ClassVar[int]
    AFTER_POSITION_FIELD_NUMBER: _ClassVar[int]
    type: str
    id: str
    part: str
    name: str
    before: float
    after: float
    moved: bool
    before_position: int
    after_position: int
    def __init__(self, type: _Optional[str] = ..., id: _Optional[str] = ..., part: _Optional[str] = ..., name: _Optional[str] = ..., before: _Optional[float] = ..., after: _Optional[float] = ..., moved: _Optional[bool] = ..., before_position: _Optional[int] = ..., after_position: _Optional[int] = ...) -> None: ...

class BrokenLimit(_message.Message):
    __slots__ = ("kind", "element", "name", "value", "limit", "unit", "excess_pu", "outage", "contingency", "before", "already_broken", "flow_mw", "by_mw")
    KIND_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    EXCESS_PU_FIELD_NUMBER: _ClassVar[int]
    OUTAGE_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    ALREADY_BROKEN_FIELD_NUMBER: _ClassVar[int]
    FLOW_MW_FIELD_NUMBER: _ClassVar[int]
    BY_MW_FIELD_NUMBER: _ClassVar[int]
    kind: _evaluator_pb2.ViolationKind
    element: str
    name: str
    value: float
    limit: float
    unit: str
    excess_pu: float
    outage: str
    contingency: str
    before: float
    already_broken: bool
    flow_mw: float
    by_mw: bool
    def __init__(self, kind: _Optional[_Union[_evaluator_pb2.ViolationKind, str]] = ..., element: _Optional[str] = ..., name: _Optional[str] = ..., value: _Optional[float] = ..., limit: _Optional[float] = ..., unit: _Optional[str] = ..., excess_pu: _Optional[float] = ..., outage: _Optional[str] = ..., contingency: _Optional[str] = ..., before: _Optional[float] = ..., already_broken: _Optional[bool] = ..., flow_mw: _Optional[float] = ..., by_mw: _Optional[bool] = ...) -> None: ...

class ReactiveSupport(_message.Message):
    __slots__ = ("bus", "mvar")
    BUS_FIELD_NUMBER: _ClassVar[int]
    MVAR_FIELD_NUMBER: _ClassVar[int]
    bus: int
    mvar: float
    def __init__(self, bus: _Optional[int] = ..., mvar: _Optional[float] = ...) -> None: ...

class WeakMode(_message.Message):
    __slots__ = ("eigenvalue", "buses")
    EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    eigenvalue: float
    buses: _containers.RepeatedCompositeFieldContainer[WeakBus]
    def __init__(self, eigenvalue: _Optional[float] = ..., buses: _Optional[_Iterable[_Union[WeakBus, _Mapping]]] = ...) -> None: ...

class WeakBus(_message.Message):
    __slots__ = ("bus", "factor", "vq_sensitivity")
    BUS_FIELD_NUMBER: _ClassVar[int]
    FACTOR_FIELD_NUMBER: _ClassVar[int]
    VQ_SENSITIVITY_FIELD_NUMBER: _ClassVar[int]
    bus: int
    factor: float
    vq_sensitivity: float
    def __init__(self, bus: _Optional[int] = ..., factor: _Optional[float] = ..., vq_sensitivity: _Optional[float] = ...) -> None: ...

class OutageSummary(_message.Message):
    __slots__ = ("id", "status", "violation_pu", "violation_count", "min_eigenvalue")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    id: str
    status: _evaluator_pb2.Status
    violation_pu: float
    violation_count: int
    min_eigenvalue: float
    def __init__(self, id: _Optional[str] = ..., status: _Optional[_Union[_evaluator_pb2.Status, str]] = ..., violation_pu: _Optional[float] = ..., violation_count: _Optional[int] = ..., min_eigenvalue: _Optional[float] = ...) -> None: ...

class ContingencySummary(_message.Message):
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
    status: _evaluator_pb2.Status
    violation_pu: float
    worsening_pu: float
    min_voltage_pu: float
    max_voltage_pu: float
    lost_load_mw: float
    lost_generation_mw: float
    shortfall_mw: float
    failure: _evaluator_pb2.Failure
    collapse_at: float
    violations: _containers.RepeatedCompositeFieldContainer[BrokenLimit]
    violation_count: int
    new_violation_count: int
    def __init__(self, id: _Optional[str] = ..., status: _Optional[_Union[_evaluator_pb2.Status, str]] = ..., violation_pu: _Optional[float] = ..., worsening_pu: _Optional[float] = ..., min_voltage_pu: _Optional[float] = ..., max_voltage_pu: _Optional[float] = ..., lost_load_mw: _Optional[float] = ..., lost_generation_mw: _Optional[float] = ..., shortfall_mw: _Optional[float] = ..., failure: _Optional[_Union[_evaluator_pb2.Failure, str]] = ..., collapse_at: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[BrokenLimit, _Mapping]]] = ..., violation_count: _Optional[int] = ..., new_violation_count: _Optional[int] = ...) -> None: ...

class FrontPoint(_message.Message):
    __slots__ = ("loss_mw", "voltage_deviation", "min_eigenvalue", "l_index", "cost", "feasible", "compromise", "settings", "reactive_reserve")
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_DEVIATION_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    L_INDEX_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    COMPROMISE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_RESERVE_FIELD_NUMBER: _ClassVar[int]
    loss_mw: float
    voltage_deviation: float
    min_eigenvalue: float
    l_index: float
    cost: float
    feasible: bool
    compromise: bool
    settings: _containers.RepeatedScalarFieldContainer[float]
    reactive_reserve: float
    def __init__(self, loss_mw: _Optional[float] = ..., voltage_deviation: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ..., l_index: _Optional[float] = ..., cost: _Optional[float] = ..., feasible: _Optional[bool] = ..., compromise: _Optional[bool] = ..., settings: _Optional[_Iterable[float]] = ..., reactive_reserve: _Optional[float] = ...) -> None: ...

class ScheduleRequest(_message.Message):
    __slots__ = ("case", "options", "profile", "cases", "case_minutes", "max_operations", "time_limit_s", "save_cases", "request_id", "voltage_margin_pu", "voltage_step", "voltage_step_kv", "largest_voltage_change", "largest_position_change", "flow_margin_percent", "flow_tolerance_percent", "voltage_tolerance_pu")
    CASE_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PROFILE_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    CASE_MINUTES_FIELD_NUMBER: _ClassVar[int]
    MAX_OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_S_FIELD_NUMBER: _ClassVar[int]
    SAVE_CASES_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_STEP_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_STEP_KV_FIELD_NUMBER: _ClassVar[int]
    LARGEST_VOLTAGE_CHANGE_FIELD_NUMBER: _ClassVar[int]
    LARGEST_POSITION_CHANGE_FIELD_NUMBER: _ClassVar[int]
    FLOW_MARGIN_PERCENT_FIELD_NUMBER: _ClassVar[int]
    FLOW_TOLERANCE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_TOLERANCE_PU_FIELD_NUMBER: _ClassVar[int]
    case: _problem_pb2.Case
    options: _problem_pb2.ProblemOptions
    profile: str
    cases: _containers.RepeatedCompositeFieldContainer[_problem_pb2.Case]
    case_minutes: float
    max_operations: int
    time_limit_s: float
    save_cases: bool
    request_id: str
    voltage_margin_pu: float
    voltage_step: float
    voltage_step_kv: float
    largest_voltage_change: float
    largest_position_change: int
    flow_margin_percent: float
    flow_tolerance_percent: float
    voltage_tolerance_pu: float
    def __init__(self, case: _Optional[_Union[_problem_pb2.Case, _Mapping]] = ..., options: _Optional[_Union[_problem_pb2.ProblemOptions, _Mapping]] = ..., profile: _Optional[str] = ..., cases: _Optional[_Iterable[_Union[_problem_pb2.Case, _Mapping]]] = ..., case_minutes: _Optional[float] = ..., max_operations: _Optional[int] = ..., time_limit_s: _Optional[float] = ..., save_cases: _Optional[bool] = ..., request_id: _Optional[str] = ..., voltage_margin_pu: _Optional[float] = ..., voltage_step: _Optional[float] = ..., voltage_step_kv: _Optional[float] = ..., largest_voltage_change: _Optional[float] = ..., largest_position_change: _Optional[int] = ..., flow_margin_percent: _Optional[float] = ..., flow_tolerance_percent: _Optional[float] = ..., voltage_tolerance_pu: _Optional[float] = ...) -> None: ...

class ScheduleResponse(_message.Message):
    __slots__ = ("request_id", "progress", "saved_case", "result")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    SAVED_CASE_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    progress: ScheduleProgress
    saved_case: _problem_pb2.CaseFile
    result: ScheduleResult
    def __init__(self, request_id: _Optional[str] = ..., progress: _Optional[_Union[ScheduleProgress, _Mapping]] = ..., saved_case: _Optional[_Union[_problem_pb2.CaseFile, _Mapping]] = ..., result: _Optional[_Union[ScheduleResult, _Mapping]] = ...) -> None: ...

class ScheduleProgress(_message.Message):
    __slots__ = ("stage", "done", "total")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    stage: str
    done: int
    total: int
    def __init__(self, stage: _Optional[str] = ..., done: _Optional[int] = ..., total: _Optional[int] = ...) -> None: ...

class ScheduleResult(_message.Message):
    __slots__ = ("feasible", "verdict", "loss_mwh", "operations", "periods", "devices", "present_loss_mwh", "saved_mwh", "held_loss_mwh", "held_feasible", "continuous_loss_mwh", "max_operations", "seconds", "ended", "error", "warnings", "assumptions", "unchecked")
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    LOSS_MWH_FIELD_NUMBER: _ClassVar[int]
    OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    PERIODS_FIELD_NUMBER: _ClassVar[int]
    DEVICES_FIELD_NUMBER: _ClassVar[int]
    PRESENT_LOSS_MWH_FIELD_NUMBER: _ClassVar[int]
    SAVED_MWH_FIELD_NUMBER: _ClassVar[int]
    HELD_LOSS_MWH_FIELD_NUMBER: _ClassVar[int]
    HELD_FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    CONTINUOUS_LOSS_MWH_FIELD_NUMBER: _ClassVar[int]
    MAX_OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    ASSUMPTIONS_FIELD_NUMBER: _ClassVar[int]
    UNCHECKED_FIELD_NUMBER: _ClassVar[int]
    feasible: bool
    verdict: str
    loss_mwh: float
    operations: int
    periods: _containers.RepeatedCompositeFieldContainer[PlannedPeriod]
    devices: _containers.RepeatedCompositeFieldContainer[PlannedDevice]
    present_loss_mwh: float
    saved_mwh: float
    held_loss_mwh: float
    held_feasible: bool
    continuous_loss_mwh: float
    max_operations: int
    seconds: float
    ended: Ending
    error: str
    warnings: _containers.RepeatedScalarFieldContainer[str]
    assumptions: _containers.RepeatedScalarFieldContainer[str]
    unchecked: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, feasible: _Optional[bool] = ..., verdict: _Optional[str] = ..., loss_mwh: _Optional[float] = ..., operations: _Optional[int] = ..., periods: _Optional[_Iterable[_Union[PlannedPeriod, _Mapping]]] = ..., devices: _Optional[_Iterable[_Union[PlannedDevice, _Mapping]]] = ..., present_loss_mwh: _Optional[float] = ..., saved_mwh: _Optional[float] = ..., held_loss_mwh: _Optional[float] = ..., held_feasible: _Optional[bool] = ..., continuous_loss_mwh: _Optional[float] = ..., max_operations: _Optional[int] = ..., seconds: _Optional[float] = ..., ended: _Optional[_Union[Ending, str]] = ..., error: _Optional[str] = ..., warnings: _Optional[_Iterable[str]] = ..., assumptions: _Optional[_Iterable[str]] = ..., unchecked: _Optional[_Iterable[str]] = ...) -> None: ...

class PlannedPeriod(_message.Message):
    __slots__ = ("time", "hours", "feasible", "converged", "no_worse", "verdict", "load_mw", "loss_mw", "present_loss_mw", "present_feasible", "continuous_loss_mw", "min_voltage_pu", "max_voltage_pu", "violation_pu", "violation_count", "violations", "settings", "actions")
    class SettingsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    TIME_FIELD_NUMBER: _ClassVar[int]
    HOURS_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    NO_WORSE_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    PRESENT_LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    CONTINUOUS_LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    MIN_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    MAX_VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_COUNT_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    time: str
    hours: float
    feasible: bool
    converged: bool
    no_worse: bool
    verdict: str
    load_mw: float
    loss_mw: float
    present_loss_mw: float
    present_feasible: bool
    continuous_loss_mw: float
    min_voltage_pu: float
    max_voltage_pu: float
    violation_pu: float
    violation_count: int
    violations: _containers.RepeatedCompositeFieldContainer[BrokenLimit]
    settings: _containers.ScalarMap[str, float]
    actions: _containers.RepeatedCompositeFieldContainer[ControlSetting]
    def __init__(self, time: _Optional[str] = ..., hours: _Optional[float] = ..., feasible: _Optional[bool] = ..., converged: _Optional[bool] = ..., no_worse: _Optional[bool] = ..., verdict: _Optional[str] = ..., load_mw: _Optional[float] = ..., loss_mw: _Optional[float] = ..., present_loss_mw: _Optional[float] = ..., present_feasible: _Optional[bool] = ..., continuous_loss_mw: _Optional[float] = ..., min_voltage_pu: _Optional[float] = ..., max_voltage_pu: _Optional[float] = ..., violation_pu: _Optional[float] = ..., violation_count: _Optional[int] = ..., violations: _Optional[_Iterable[_Union[BrokenLimit, _Mapping]]] = ..., settings: _Optional[_Mapping[str, float]] = ..., actions: _Optional[_Iterable[_Union[ControlSetting, _Mapping]]] = ...) -> None: ...

class PlannedDevice(_message.Message):
    __slots__ = ("id", "name", "unit", "present", "lower", "upper", "operations")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    unit: str
    present: float
    lower: float
    upper: float
    operations: int
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., unit: _Optional[str] = ..., present: _Optional[float] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., operations: _Optional[int] = ...) -> None: ...
