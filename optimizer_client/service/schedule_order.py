"""What a schedule's job is told to do, and the checks that need no evaluator."""

from dataclasses import dataclass, field

from optimizer_client.connection.retries import TooLargeError
from optimizer_client.errors import InputError
from optimizer_client.inputs.spec import ProblemSpec
from optimizer_client.service.order import read_spec
from orpd.v1 import evaluator_pb2
from orpd.v1 import optimizer_pb2 as pb

_MOST_PERIODS = 1000  # bounds a job's memory, and the size of its result


@dataclass(frozen=True)
class ScheduleOrder:
    spec: ProblemSpec
    profile: str = field(repr=False)
    cases: list[ProblemSpec]
    case_minutes: float
    max_operations: int | None
    time_limit_s: float | None
    save_cases: bool


def read_schedule_order(request: pb.ScheduleRequest) -> ScheduleOrder:
    spec = read_spec(request)
    if bool(request.profile) == bool(request.cases):
        raise InputError("give either a profile or cases")
    if request.profile and request.HasField("case_minutes"):
        raise InputError("case_minutes: it is for cases; a profile's times give the lengths")
    check_periods(len(request.cases))
    cases = [
        ProblemSpec(case.file.name or f"cases[{k}]", evaluator_pb2.LoadProblemRequest(case=case))
        for k, case in enumerate(request.cases)
    ]
    return ScheduleOrder(
        spec,
        request.profile,
        cases,
        request.case_minutes if request.HasField("case_minutes") else 60,
        request.max_operations if request.HasField("max_operations") else None,
        request.time_limit_s or None,
        request.save_cases,
    )


def check_periods(count: int) -> None:
    if count > _MOST_PERIODS:
        raise TooLargeError(f"the schedule has {count:,} periods; the limit is {_MOST_PERIODS:,}")
