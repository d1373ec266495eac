"""orpd.v1.Optimizer.Schedule, from a real client."""

import psutil
import pytest

from optimizer_client import schedule
from orpd.v1 import optimizer_pb2 as pb
from orpd.v1.optimizer_pb2_grpc import OptimizerStub
from tests import reference
from tests.service.processes import OPTIMIZER, Code, Server, eventually, is_gone, refusal

IEEE14 = {"built_in": "ieee14"}


def hourly(periods):
    return "time\n" + "".join(f"{hour}\n" for hour in range(periods))


@pytest.fixture(scope="module")
def optimizer(tmp_path_factory, server_address):
    folder = tmp_path_factory.mktemp("optimizer")
    with Server(folder, OPTIMIZER, "--server", server_address) as running:
        yield running


@pytest.fixture
def call(optimizer):
    with optimizer.channel() as channel:
        method = OptimizerStub(channel).Schedule
        yield lambda timeout=120, **f: method(pb.ScheduleRequest(case=IEEE14, **f), timeout=timeout)


def test_a_job_gives_what_the_library_gives(call, evaluator, write):
    profile = "\ufefftime;load_scale\r\n0:00;0,7\r\n0:30;1\r\n"
    replies = list(call(profile=profile, max_operations=0, save_cases=True, request_id="day"))
    assert {reply.request_id for reply in replies} == {"day"}
    assert replies[1].progress.total == 2
    expected = schedule(evaluator.load("ieee14"), write("day.csv", profile), max_operations=0)
    result = replies[-1].result
    assert (result.feasible, result.ended) == (True, pb.ENDING_FINISHED)
    assert (result.loss_mwh, result.operations) == (expected.loss_mwh, expected.operations)
    assert set(expected.to_dict()) - set(result.DESCRIPTOR.fields_by_name) == {
        "schema_version", "version", "problem",
    }  # fmt: skip
    for period, own, reply in zip(result.periods, expected.periods, replies[-3:-1], strict=True):
        assert set(vars(own)) == set(period.DESCRIPTOR.fields_by_name)
        assert dict(period.settings) == own.settings
        assert [(a.id, a.before) for a in period.actions] == [(a.id, a.before) for a in own.actions]
        saved = reference.read_case(write(f"out/{reply.saved_case.name}", reply.saved_case.content))
        assert reference.loss_mw(reference.solve(saved)) == pytest.approx(period.loss_mw)


def test_cancelling_ends_the_job(call, optimizer):
    replies = call(profile=hourly(500), request_id="long")
    next(replies)
    (started,) = eventually(lambda: optimizer.events("job started", request_id="long"))
    job = psutil.Process(started["pid"])
    replies.cancel()
    eventually(lambda: is_gone(job))


@pytest.mark.parametrize(
    ("fields", "code", "message"),
    [
        ({}, Code.INVALID_ARGUMENT, "either a profile or cases"),
        ({"cases": [IEEE14] * 1001}, Code.RESOURCE_EXHAUSTED, "the limit is 1,000"),
        ({"cases": [IEEE14], "time_limit_s": 1e6}, Code.RESOURCE_EXHAUSTED, "--max-job-seconds"),
        ({"cases": [IEEE14], "time_limit_s": 1e-6}, Code.RESOURCE_EXHAUSTED, "a first dispatch"),
    ],
)
def test_a_bad_request_is_refused(call, fields, code, message):
    found, details = refusal(call, **fields)
    assert found == code and message in details
