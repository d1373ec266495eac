"""The methods of orpd.v1.Optimizer: check a request, wait for a turn, relay the job's messages."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

from grpc import StatusCode as Code

from optimizer_client.connection.retries import TooLargeError
from optimizer_client.errors import EvaluatorError, InputError, NoSolutionError
from optimizer_client.scheduling import StoppedEarlyError
from optimizer_client.service.job import CrashError, Job, Reply
from optimizer_client.service.order import Order, read_order
from optimizer_client.service.schedule_order import ScheduleOrder, read_schedule_order
from optimizer_client.service.turns import Turns
from optimizer_client.service.upstream import Route
from orpd.hosting.admission import Refusal
from orpd.hosting.gate import Call, caller_left
from orpd.hosting.host import Host
from orpd.hosting.logs import log
from orpd.hosting.settings import Settings
from orpd.v1 import optimizer_pb2 as pb

_CODES: dict[type[Exception], Code] = {
    InputError: Code.INVALID_ARGUMENT,
    NoSolutionError: Code.FAILED_PRECONDITION,
    TooLargeError: Code.RESOURCE_EXHAUSTED,
    EvaluatorError: Code.UNAVAILABLE,
}
_POLL_S = 0.1
_DRAIN_SHARE = 0.5  # of a drain that jobs may still search; then they hand in their best so far

Messages = Generator[Reply, None, None]


class Service:
    """`host` and `methods` are ready to listen."""

    def __init__(
        self, route: Callable[[], Route], settings: Settings, max_jobs: int, max_job_seconds: int
    ) -> None:
        self._route = route
        self._turns = Turns(max_jobs)
        self._max_job_seconds = max_job_seconds
        self.host = Host(pb.DESCRIPTOR.services_by_name["Optimizer"].full_name, settings, _CODES)
        self.methods = {
            "Optimize": self.host.gate.single("Optimize", pb.OptimizeRequest, self._optimize),
            "Schedule": self.host.gate.single("Schedule", pb.ScheduleRequest, self._schedule),
        }
        watch = self.host.metrics.watch
        watch("orpd_running_jobs", "Jobs that have a process.", lambda: self._turns.running)
        watch("orpd_waiting_jobs", "Jobs that wait for their turn.", lambda: self._turns.waiting)

    def _optimize(self, request: pb.OptimizeRequest, call: Call) -> Iterator[bytes]:
        call.request_id = request.request_id or call.request_id
        order = read_order(request)
        call.details["algorithm"] = order.options["algorithm"]
        yield from self._answers(order, request.time_limit_s, pb.OptimizeResponse, call)

    def _schedule(self, request: pb.ScheduleRequest, call: Call) -> Iterator[bytes]:
        call.request_id = request.request_id or call.request_id
        order = read_schedule_order(request)
        try:
            yield from self._answers(order, request.time_limit_s, pb.ScheduleResponse, call)
        except StoppedEarlyError:
            if self._hurry():
                raise Refusal(Code.UNAVAILABLE, "the server is shutting down") from None
            message = "the time ran out before every period had a first dispatch"
            limits = "(time_limit_s, --max-job-seconds)"
            raise Refusal(Code.RESOURCE_EXHAUSTED, f"{message} {limits}") from None

    def _answers(
        self, order: Order | ScheduleOrder, time_limit_s: float, reply: type[Reply], call: Call
    ) -> Iterator[bytes]:
        if time_limit_s > self._max_job_seconds:
            raise Refusal(
                Code.RESOURCE_EXHAUSTED,
                f"time_limit_s is {time_limit_s:g}; "
                f"the limit is {self._max_job_seconds:,} (--max-job-seconds)",
            )
        with closing(self._messages(order, reply, call)) as messages:
            for message in messages:
                message.request_id = call.request_id
                yield message.SerializeToString()

    def _messages(self, order: Order | ScheduleOrder, reply: type[Reply], call: Call) -> Messages:
        ticket = self._turns.join()
        try:
            yield from self._wait(ticket, reply, call)
            on_end = partial(self._turns.leave, ticket)
            job = Job(order, self._route(), self._max_job_seconds, self._hurry, on_end)
        except BaseException:
            self._turns.leave(ticket)
            raise
        try:
            log(logging.INFO, "job started", request_id=call.request_id, pid=job.pid)
            yield from _relay(job, reply, call)
        except CrashError as crash:
            if job.out_of_time:
                message = f"the job had no answer after {self._max_job_seconds:,} s"
                raise Refusal(Code.RESOURCE_EXHAUSTED, f"{message} (--max-job-seconds)") from None
            log(logging.ERROR, "job crashed", request_id=call.request_id, output=job.output)
            message = f"the job's process {crash}; the server's log has more under "
            raise Refusal(Code.INTERNAL, message + call.request_id) from None
        finally:
            job.kill()

    def _wait(self, ticket: object, reply: type[Reply], call: Call) -> Messages:
        if not self._turns.wait(ticket, 0):
            yield reply(progress={"stage": "queued"})
            while not self._turns.wait(ticket, _POLL_S):
                self._check_waiting(call)
        self._check_waiting(call)

    def _check_waiting(self, call: Call) -> None:
        _check_wanted(call)
        if self.host.drained is not None:
            raise Refusal(Code.UNAVAILABLE, "the server is shutting down")

    def _hurry(self) -> bool:
        return (self.host.drained or 0.0) > _DRAIN_SHARE


def _relay(job: Job, reply: type[Reply], call: Call) -> Messages:
    message: Reply | None = reply(progress={"stage": "loading"})
    while not (message and message.HasField("result")):
        if message:
            yield message
        _check_wanted(call)
        message = job.news(_POLL_S)
    if job.out_of_time and message.result.ended == pb.ENDING_INTERRUPTED:
        message.result.ended = pb.ENDING_TIME_LIMIT
    call.details["feasible"] = message.result.feasible
    yield message


def _check_wanted(call: Call) -> None:
    if not call.context.is_active():
        raise caller_left()
