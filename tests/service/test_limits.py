"""Each limit, set by its environment variable, is named when it is passed."""

import io
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest

from optimizer_client import EvaluatorError, connect
from orpd.hosting.admission import Admission, Refusal
from orpd.hosting.settings import Capacity
from orpd.v1 import evaluator_pb2 as pb
from pf_server.limits import Limits
from tests.service.processes import (
    EVALUATOR,
    Code,
    OpenCall,
    Server,
    eventually,
    health,
    load_request,
    near_present,
    present_request,
    refusal,
)

LIMITS = {
    "max_case_bytes": 30_000,
    "max_buses": 200,
    "max_fill": 400,
    "max_flows": 100,
    "max_reply_bytes": 30_000,
    "max_cache_bytes": 1_000_000,
    "max_contingencies": 150,
    "max_request_bytes": 100_000,
    "max_streams": 4,
    "max_queued": 3,
    "max_queued_bytes": 80_000,
}


@pytest.fixture(scope="module")
def server(folder):
    env = {f"PF_SERVER_{name.upper()}": str(value) for name, value in LIMITS.items()}
    with Server(folder, EVALUATOR, env=env) as running:
        yield running


@pytest.fixture(autouse=True)
def at_rest(server):
    eventually(
        lambda: server.metric("orpd_queued_requests") + server.metric("orpd_open_streams") == 0
    )


def case_file(content, name="case.m"):
    return pb.LoadProblemRequest(case={"file": {"name": name, "content": content}})


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("case_EQ.xml", content)
    return packed.getvalue()


def assert_exhausted(outcome, named):
    assert outcome[0] == Code.RESOURCE_EXHAUSTED and named in outcome[1], outcome


def test_no_limit_is_left_out_here():
    assert set(LIMITS) == {field.name for field in (*fields(Limits), *fields(Capacity))}


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        (case_file(b"%" * 30_001), "--max-case-bytes"),
        (case_file(zipped(b" " * 10_000_000), "case.zip"), "--max-case-bytes"),
        (load_request("ieee300"), "--max-buses"),
        (load_request("ieee118"), "--max-fill"),
        (case_file(b"%" * 90_000), "--max-queued-bytes"),
        (case_file(b"%" * 100_001), "vs. 100000"),
    ],
    ids=["case", "unpacked", "buses", "fill", "queued-bytes", "request-bytes"],
)
def test_loading_past_a_limit(stub, request_, named):
    assert_exhausted(refusal(stub.LoadProblem, request_), named)


def test_flows_count_outages(stub):
    plain = stub.LoadProblem(load_request("ieee14"))
    assert len(stub.Evaluate(present_request(plain, 100)).status) == 100
    assert_exhausted(refusal(stub.Evaluate, present_request(plain, 101)), "--max-flows")
    secure = stub.LoadProblem(load_request("ieee14", all_outages=True))
    assert_exhausted(refusal(stub.Evaluate, present_request(secure, 6)), "--max-flows")


def test_reply_bytes(stub):
    loaded = stub.LoadProblem(load_request("ieee30"))
    request = present_request(loaded, 100, outputs=[pb.OUTPUT_BUS_VOLTAGES])
    assert_exhausted(refusal(stub.Evaluate, request), "--max-reply-bytes")


def test_a_reply_counts_among_the_queued_bytes(server, stub):
    loaded = stub.LoadProblem(load_request("ieee30"))
    request = present_request(loaded, 30, outputs=[pb.OUTPUT_BUS_VOLTAGES], request_id="x" * 60_000)
    assert_exhausted(refusal(stub.Evaluate, request), "the request and its reply have")
    del request.outputs[:]
    assert len(stub.Evaluate(request).status) == 30
    eventually(lambda: server.metric("orpd_queued_bytes") == 0)


def test_streams(server, channel):
    held = [OpenCall(channel, "EvaluateStream") for _ in range(4)]
    eventually(lambda: server.metric("orpd_open_streams") == 4)
    extra = OpenCall(channel, "EvaluateStream")
    assert_exhausted((extra.call.code(), extra.call.details()), "--max-streams")
    assert health(server.address) == "SERVING"
    for stream in (*held, extra):
        stream.close()


def test_queued_requests_are_refused_and_our_client_waits(server, channel, stub):
    def refused():
        return server.metric("orpd_requests_total", code="RESOURCE_EXHAUSTED")

    held = [OpenCall(channel, "Evaluate") for _ in range(3)]
    eventually(lambda: server.metric("orpd_queued_requests") == 3)
    assert_exhausted(refusal(stub.LoadProblem, load_request("ieee14")), "--max-queued ")
    assert health(server.address) == "SERVING"
    before = refused()
    with connect(server.address) as patient, ThreadPoolExecutor(1) as pool:
        loading = pool.submit(patient.load, "ieee14")
        eventually(lambda: refused() >= before + 2)
        for call in held:
            call.close()
        assert len(loading.result().bus_ids) == 14


def test_queued_bytes_add_up():
    admission = Admission(Capacity(max_queued_bytes=100))
    admission.take(1, 60)
    with pytest.raises(Refusal, match=r"busy: .*--max-queued-bytes"):
        admission.take(1, 60)
    admission.release(1, 60)
    admission.take(1, 100)
    assert (admission.queued, admission.queued_bytes) == (1, 100)


def test_the_cache_stays_bounded_and_the_client_loads_again(server, stub):
    with connect(server.address) as client:
        first = client.load("ieee30")
        before = first.evaluate(first.present).loss_mw
        for number in range(60):
            request = load_request("ieee14")
            request.options.costs.hours = 1 + number
            stub.LoadProblem(request)
        assert 0 < server.metric("orpd_cache_bytes") <= LIMITS["max_cache_bytes"]
        assert server.metric("orpd_cached_problems") < 60
        missed = server.metric("orpd_requests_total", code="NOT_FOUND")
        assert first.evaluate(first.present).loss_mw == before
        assert server.metric("orpd_requests_total", code="NOT_FOUND") == missed + 1


@pytest.mark.parametrize("outputs", [(), ("bus_voltages", "loss_sensitivity")])
def test_the_client_splits_a_population_to_fit(server, evaluator, outputs):
    whole = evaluator.load("ieee30")
    rows = near_present(whole, 2_001, seed=3)
    with connect(server.address) as client:
        split = client.load("ieee30").evaluate(rows, outputs=outputs)
    np.testing.assert_equal(vars(split), vars(whole.evaluate(rows, outputs=outputs)))


def test_the_client_names_a_limit_that_splitting_cannot_meet(server, tmp_path):
    (tmp_path / "big.m").write_text("%" * 200_000)
    with connect(server.address) as client:
        with pytest.raises(EvaluatorError, match="--max-buses"):
            client.load("ieee300")
        with pytest.raises(EvaluatorError, match="--max-request-bytes"):
            client.load(tmp_path / "big.m")
