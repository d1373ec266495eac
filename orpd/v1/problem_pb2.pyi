from orpd.v1 import network_pb2 as _network_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ControlKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CONTROL_KIND_UNSPECIFIED: _ClassVar[ControlKind]
    CONTROL_KIND_VOLTAGE: _ClassVar[ControlKind]
    CONTROL_KIND_TAP: _ClassVar[ControlKind]
    CONTROL_KIND_SHUNT: _ClassVar[ControlKind]
    CONTROL_KIND_CAPACITOR: _ClassVar[ControlKind]
CONTROL_KIND_UNSPECIFIED: ControlKind
CONTROL_KIND_VOLTAGE: ControlKind
CONTROL_KIND_TAP: ControlKind
CONTROL_KIND_SHUNT: ControlKind
CONTROL_KIND_CAPACITOR: ControlKind

class Case(_message.Message):
    __slots__ = ("file", "built_in", "network")
    FILE_FIELD_NUMBER: _ClassVar[int]
    BUILT_IN_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    file: CaseFile
    built_in: str
    network: _network_pb2.Network
    def __init__(self, file: _Optional[_Union[CaseFile, _Mapping]] = ..., built_in: _Optional[str] = ..., network: _Optional[_Union[_network_pb2.Network, _Mapping]] = ...) -> None: ...

class CaseFile(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Range(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class ProblemOptions(_message.Message):
    __slots__ = ("limits", "generators", "taps", "shunts", "candidates", "costs", "security", "stored_settings", "power_flow", "targets")
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    TAPS_FIELD_NUMBER: _ClassVar[int]
    SHUNTS_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    STORED_SETTINGS_FIELD_NUMBER: _ClassVar[int]
    POWER_FLOW_FIELD_NUMBER: _ClassVar[int]
    TARGETS_FIELD_NUMBER: _ClassVar[int]
    limits: Limits
    generators: _containers.RepeatedCompositeFieldContainer[GeneratorOptions]
    taps: TapList
    shunts: ShuntList
    candidates: _containers.RepeatedCompositeFieldContainer[CandidateGroup]
    costs: Costs
    security: Security
    stored_settings: _containers.RepeatedCompositeFieldContainer[StoredSetting]
    power_flow: PowerFlow
    targets: _containers.RepeatedCompositeFieldContainer[TargetGroup]
    def __init__(self, limits: _Optional[_Union[Limits, _Mapping]] = ..., generators: _Optional[_Iterable[_Union[GeneratorOptions, _Mapping]]] = ..., taps: _Optional[_Union[TapList, _Mapping]] = ..., shunts: _Optional[_Union[ShuntList, _Mapping]] = ..., candidates: _Optional[_Iterable[_Union[CandidateGroup, _Mapping]]] = ..., costs: _Optional[_Union[Costs, _Mapping]] = ..., security: _Optional[_Union[Security, _Mapping]] = ..., stored_settings: _Optional[_Iterable[_Union[StoredSetting, _Mapping]]] = ..., power_flow: _Optional[_Union[PowerFlow, _Mapping]] = ..., targets: _Optional[_Iterable[_Union[TargetGroup, _Mapping]]] = ...) -> None: ...

class TargetGroup(_message.Message):
    __slots__ = ("buses", "voltage")
    BUSES_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    buses: _containers.RepeatedScalarFieldContainer[int]
    voltage: float
    def __init__(self, buses: _Optional[_Iterable[int]] = ..., voltage: _Optional[float] = ...) -> None: ...

class PowerFlow(_message.Message):
    __slots__ = ("distributed_slack", "saturate")
    DISTRIBUTED_SLACK_FIELD_NUMBER: _ClassVar[int]
    SATURATE_FIELD_NUMBER: _ClassVar[int]
    distributed_slack: bool
    saturate: bool
    def __init__(self, distributed_slack: _Optional[bool] = ..., saturate: _Optional[bool] = ...) -> None: ...

class StoredSetting(_message.Message):
    __slots__ = ("id", "value")
    ID_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    id: str
    value: float
    def __init__(self, id: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("load_voltage", "generator_voltage", "branch_flow", "slack_power", "min_eigenvalue")
    LOAD_VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    BRANCH_FLOW_FIELD_NUMBER: _ClassVar[int]
    SLACK_POWER_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    load_voltage: Range
    generator_voltage: Range
    branch_flow: bool
    slack_power: bool
    min_eigenvalue: float
    def __init__(self, load_voltage: _Optional[_Union[Range, _Mapping]] = ..., generator_voltage: _Optional[_Union[Range, _Mapping]] = ..., branch_flow: _Optional[bool] = ..., slack_power: _Optional[bool] = ..., min_eigenvalue: _Optional[float] = ...) -> None: ...

class GeneratorOptions(_message.Message):
    __slots__ = ("bus", "p_mw", "p_range_mw", "q_range_mvar", "voltage", "locked", "unlocked")
    BUS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    P_RANGE_MW_FIELD_NUMBER: _ClassVar[int]
    Q_RANGE_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    LOCKED_FIELD_NUMBER: _ClassVar[int]
    UNLOCKED_FIELD_NUMBER: _ClassVar[int]
    bus: int
    p_mw: float
    p_range_mw: Range
    q_range_mvar: Range
    voltage: Range
    locked: bool
    unlocked: bool
    def __init__(self, bus: _Optional[int] = ..., p_mw: _Optional[float] = ..., p_range_mw: _Optional[_Union[Range, _Mapping]] = ..., q_range_mvar: _Optional[_Union[Range, _Mapping]] = ..., voltage: _Optional[_Union[Range, _Mapping]] = ..., locked: _Optional[bool] = ..., unlocked: _Optional[bool] = ...) -> None: ...

class TapList(_message.Message):
    __slots__ = ("groups",)
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[TapGroup]
    def __init__(self, groups: _Optional[_Iterable[_Union[TapGroup, _Mapping]]] = ...) -> None: ...

class TapGroup(_message.Message):
    __slots__ = ("branches", "range", "step", "together")
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    RANGE_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    TOGETHER_FIELD_NUMBER: _ClassVar[int]
    branches: _containers.RepeatedScalarFieldContainer[str]
    range: Range
    step: float
    together: bool
    def __init__(self, branches: _Optional[_Iterable[str]] = ..., range: _Optional[_Union[Range, _Mapping]] = ..., step: _Optional[float] = ..., together: _Optional[bool] = ...) -> None: ...

class ShuntList(_message.Message):
    __slots__ = ("groups",)
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[ShuntGroup]
    def __init__(self, groups: _Optional[_Iterable[_Union[ShuntGroup, _Mapping]]] = ...) -> None: ...

class ShuntGroup(_message.Message):
    __slots__ = ("buses", "range_mvar", "step_mvar")
    BUSES_FIELD_NUMBER: _ClassVar[int]
    RANGE_MVAR_FIELD_NUMBER: _ClassVar[int]
    STEP_MVAR_FIELD_NUMBER: _ClassVar[int]
    buses: _containers.RepeatedScalarFieldContainer[int]
    range_mvar: Range
    step_mvar: float
    def __init__(self, buses: _Optional[_Iterable[int]] = ..., range_mvar: _Optional[_Union[Range, _Mapping]] = ..., step_mvar: _Optional[float] = ...) -> None: ...

class CandidateGroup(_message.Message):
    __slots__ = ("buses", "load_buses", "max_mvar", "step_mvar")
    BUSES_FIELD_NUMBER: _ClassVar[int]
    LOAD_BUSES_FIELD_NUMBER: _ClassVar[int]
    MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    STEP_MVAR_FIELD_NUMBER: _ClassVar[int]
    buses: _containers.RepeatedScalarFieldContainer[int]
    load_buses: bool
    max_mvar: float
    step_mvar: float
    def __init__(self, buses: _Optional[_Iterable[int]] = ..., load_buses: _Optional[bool] = ..., max_mvar: _Optional[float] = ..., step_mvar: _Optional[float] = ...) -> None: ...

class Costs(_message.Message):
    __slots__ = ("energy_per_kwh", "hours", "per_site", "per_kvar")
    ENERGY_PER_KWH_FIELD_NUMBER: _ClassVar[int]
    HOURS_FIELD_NUMBER: _ClassVar[int]
    PER_SITE_FIELD_NUMBER: _ClassVar[int]
    PER_KVAR_FIELD_NUMBER: _ClassVar[int]
    energy_per_kwh: float
    hours: float
    per_site: float
    per_kvar: float
    def __init__(self, energy_per_kwh: _Optional[float] = ..., hours: _Optional[float] = ..., per_site: _Optional[float] = ..., per_kvar: _Optional[float] = ...) -> None: ...

class Security(_message.Message):
    __slots__ = ("outages", "all_outages", "load_voltage", "contingencies", "subsystems", "monitored", "voltage", "rating")
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    ALL_OUTAGES_FIELD_NUMBER: _ClassVar[int]
    LOAD_VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    SUBSYSTEMS_FIELD_NUMBER: _ClassVar[int]
    MONITORED_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    RATING_FIELD_NUMBER: _ClassVar[int]
    outages: _containers.RepeatedScalarFieldContainer[str]
    all_outages: bool
    load_voltage: Range
    contingencies: ContingencyList
    subsystems: CaseFile
    monitored: CaseFile
    voltage: Range
    rating: str
    def __init__(self, outages: _Optional[_Iterable[str]] = ..., all_outages: _Optional[bool] = ..., load_voltage: _Optional[_Union[Range, _Mapping]] = ..., contingencies: _Optional[_Union[ContingencyList, _Mapping]] = ..., subsystems: _Optional[_Union[CaseFile, _Mapping]] = ..., monitored: _Optional[_Union[CaseFile, _Mapping]] = ..., voltage: _Optional[_Union[Range, _Mapping]] = ..., rating: _Optional[str] = ...) -> None: ...

class ContingencyList(_message.Message):
    __slots__ = ("n_minus_1", "file", "names")
    N_MINUS_1_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    n_minus_1: bool
    file: CaseFile
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, n_minus_1: _Optional[bool] = ..., file: _Optional[_Union[CaseFile, _Mapping]] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...

class Control(_message.Message):
    __slots__ = ("id", "kind", "name", "lower", "upper", "step", "present", "positions", "position_numbers", "targets", "base_kv", "remote_bus", "devices", "banks")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    POSITION_NUMBERS_FIELD_NUMBER: _ClassVar[int]
    TARGETS_FIELD_NUMBER: _ClassVar[int]
    BASE_KV_FIELD_NUMBER: _ClassVar[int]
    REMOTE_BUS_FIELD_NUMBER: _ClassVar[int]
    DEVICES_FIELD_NUMBER: _ClassVar[int]
    BANKS_FIELD_NUMBER: _ClassVar[int]
    id: str
    kind: ControlKind
    name: str
    lower: float
    upper: float
    step: float
    present: float
    positions: _containers.RepeatedScalarFieldContainer[float]
    position_numbers: _containers.RepeatedScalarFieldContainer[int]
    targets: _containers.RepeatedScalarFieldContainer[int]
    base_kv: float
    remote_bus: int
    devices: _containers.RepeatedCompositeFieldContainer[Device]
    banks: _containers.RepeatedCompositeFieldContainer[_network_pb2.Bank]
    def __init__(self, id: _Optional[str] = ..., kind: _Optional[_Union[ControlKind, str]] = ..., name: _Optional[str] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., step: _Optional[float] = ..., present: _Optional[float] = ..., positions: _Optional[_Iterable[float]] = ..., position_numbers: _Optional[_Iterable[int]] = ..., targets: _Optional[_Iterable[int]] = ..., base_kv: _Optional[float] = ..., remote_bus: _Optional[int] = ..., devices: _Optional[_Iterable[_Union[Device, _Mapping]]] = ..., banks: _Optional[_Iterable[_Union[_network_pb2.Bank, _Mapping]]] = ...) -> None: ...

class Device(_message.Message):
    __slots__ = ("name", "element", "ratios", "first_position", "scale", "present")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    RATIOS_FIELD_NUMBER: _ClassVar[int]
    FIRST_POSITION_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    element: _network_pb2.Element
    ratios: _containers.RepeatedScalarFieldContainer[float]
    first_position: int
    scale: float
    present: float
    def __init__(self, name: _Optional[str] = ..., element: _Optional[_Union[_network_pb2.Element, _Mapping]] = ..., ratios: _Optional[_Iterable[float]] = ..., first_position: _Optional[int] = ..., scale: _Optional[float] = ..., present: _Optional[float] = ...) -> None: ...

class Outage(_message.Message):
    __slots__ = ("id", "branch", "splits_network")
    ID_FIELD_NUMBER: _ClassVar[int]
    BRANCH_FIELD_NUMBER: _ClassVar[int]
    SPLITS_NETWORK_FIELD_NUMBER: _ClassVar[int]
    id: str
    branch: int
    splits_network: bool
    def __init__(self, id: _Optional[str] = ..., branch: _Optional[int] = ..., splits_network: _Optional[bool] = ...) -> None: ...
