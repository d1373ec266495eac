"""A schedule, in a job's own process. Its result is made from its JSON form, so the two agree."""

import threading
import time
from collections.abc import Callable

from google.protobuf.json_format import ParseDict

from optimizer_client.errors import OrpdError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.scheduling.cases import day_of_cases
from optimizer_client.scheduling.crew import Report
from optimizer_client.scheduling.day import Day, day_of_profile
from optimizer_client.scheduling.profiles import read_profile
from optimizer_client.scheduling.profiles.sheet import sheet_of_text
from optimizer_client.scheduling.record import Schedule
from optimizer_client.scheduling.run import plan_day
from optimizer_client.scheduling.saving import saved_cases
from optimizer_client.service.schedule_order import ScheduleOrder, check_periods
from optimizer_client.service.upstream import Route
from orpd.transport.records import enum_member
from orpd.v1 import optimizer_pb2 as pb

Send = Callable[[pb.ScheduleResponse], None]

_PROGRESS_S = 0.1


def run_schedule(
    order: ScheduleOrder, route: Route, send: Send, stop: threading.Event
) -> pb.ScheduleResponse:
    day = _day(order, Problem(route(), order.spec))
    found = plan_day(day, order.max_operations, order.time_limit_s, _reporter(send), stop)
    result = write_schedule(found)
    if order.save_cases:
        result.warnings.extend(_send_cases(day, found, send))
    return pb.ScheduleResponse(result=result)


def write_schedule(schedule: Schedule) -> pb.ScheduleResult:
    document = schedule.to_dict()
    document["ended"] = enum_member("ENDING", schedule.ended)
    for period in document["periods"]:
        for action in period["actions"]:
            action["kind"] = enum_member("CONTROL_KIND", action["kind"])
        for violation in period["violations"]:
            violation["kind"] = enum_member("VIOLATION_KIND", violation["kind"])
    return ParseDict(document, pb.ScheduleResult(), ignore_unknown_fields=True)


def _day(order: ScheduleOrder, problem: Problem) -> Day:
    if order.cases:
        return day_of_cases(problem, order.cases, order.case_minutes)
    sheet = sheet_of_text("profile", order.profile)
    check_periods(len(sheet.rows))
    return day_of_profile(problem, read_profile(sheet))


def _reporter(send: Send) -> Report:
    due = 0.0

    def report(stage: str, done: int, total: int) -> None:
        nonlocal due
        if not done or time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_S
            send(pb.ScheduleResponse(progress={"stage": stage, "done": done, "total": total}))

    return report


def _send_cases(day: Day, schedule: Schedule, send: Send) -> list[str]:
    """Returns the warnings."""
    if schedule.error:
        return ["the cases were not saved: the evaluator was lost"]
    warnings: list[str] = []
    try:
        for name, content in saved_cases(day, schedule, warnings):
            send(pb.ScheduleResponse(saved_case={"name": name, "content": content}))
    except OrpdError as error:
        warnings.append(f"not all cases were saved: {error}")
    return list(dict.fromkeys(warnings))
