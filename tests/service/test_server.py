"""pf-server as a client in any language meets it."""

import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from optimizer_client import connect
from orpd.hosting.host import Host
from orpd.hosting.settings import Settings
from orpd.transport.address import Address
from orpd.v1 import evaluator_pb2 as pb
from orpd.v1.evaluator_pb2_grpc import EvaluatorStub
from tests.service.processes import (
    ANY_PORT,
    EVALUATOR,
    OPTIONS,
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

METHODS = [method.name for method in pb.DESCRIPTOR.services_by_name["Evaluator"].methods]
IEEE14_LOSS_MW = pytest.approx(13.393, abs=1e-3)  # MATPOWER's figure


def huge_request(stub):
    """About three million power flows."""
    return present_request(stub.LoadProblem(load_request("ieee300", all_outages=True)), 10_000)


def test_health_knows_the_service(server):
    for address in (server.address, server.health_address):
        assert health(address) == health(address, "orpd.v1.Evaluator") == "SERVING"
        with pytest.raises(grpc.RpcError) as caught:
            health(address, "another.Service")
        assert caught.value.code() == Code.NOT_FOUND


def test_nothing_is_served_before_the_host_opens_and_a_bug_tells_no_details():
    def fail(request, call):
        raise KeyError("a detail")

    host = Host("orpd.v1.Evaluator", Settings(Address.parse(ANY_PORT)), {})
    address = host.listen({"Inspect": host.gate.single("Inspect", pb.InspectRequest, fail)})
    try:
        with grpc.insecure_channel(address, OPTIONS) as channel:
            inspect = EvaluatorStub(channel).Inspect
            assert health(address) == "NOT_SERVING"
            assert refusal(inspect, pb.InspectRequest())[0] == Code.UNAVAILABLE
            host.open()
            assert health(address) == "SERVING"
            code, message = refusal(inspect, pb.InspectRequest())
            assert code == Code.INTERNAL and "detail" not in message
    finally:
        host.drain()


def test_reflection_describes_the_contract(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert "orpd.v1.Evaluator" in database.get_services()
    service = DescriptorPool(database).FindServiceByName("orpd.v1.Evaluator")
    assert [method.name for method in service.methods] == METHODS


def test_a_port_in_use_is_not_shared(server):
    command = [*EVALUATOR, "--listen", server.address]
    second = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert second.returncode == 2
    assert f"cannot listen on {server.address}" in second.stderr
    assert "Traceback" not in second.stderr


def test_a_bad_request_does_not_end_a_stream(channel, stub):
    good = present_request(stub.LoadProblem(load_request("ieee14")), request_id="good")
    stream = OpenCall(channel, "EvaluateStream")
    garbled = pb.EvaluateStreamResponse.FromString(stream.ask(b"\xff\xff\xff"))
    unknown = stream.evaluate(pb.EvaluateRequest(problem_id="none", request_id="lost"))
    short = stream.evaluate(pb.EvaluateRequest(problem_id=good.problem_id, candidates=2))
    assert [reply.error.code for reply in (garbled, unknown, short)] == [3, 5, 3]
    assert unknown.error.request_id == "lost"
    assert stream.evaluate(good).response == stub.Evaluate(good)
    stream.close()


def test_it_keeps_serving_after_malformed_requests(server, channel, stub):
    rng = np.random.default_rng(7)
    load = load_request("ieee14")
    good = present_request(stub.LoadProblem(load), 2)
    valid = [load.SerializeToString(), good.SerializeToString()]
    for method in set(METHODS) - {"EvaluateStream"}:
        call = channel.unary_unary(f"/orpd.v1.Evaluator/{method}")
        assert refusal(call, b"\xff\xff\xff")[0] == Code.INVALID_ARGUMENT
        for trial in range(40):
            data = np.frombuffer(valid[trial % 2], np.uint8).copy()
            data[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
            try:
                call(data[: rng.integers(1, 2 * len(data))].tobytes(), timeout=60)
            except grpc.RpcError as error:
                assert error.code() in (Code.INVALID_ARGUMENT, Code.NOT_FOUND), error
    silent = channel.stream_stream("/orpd.v1.Evaluator/Evaluate")
    assert refusal(silent, iter(()))[0] == Code.INVALID_ARGUMENT
    assert refusal(stub.LoadProblem, load_request("é" * 50_000))[0] == Code.INVALID_ARGUMENT
    assert stub.Evaluate(good).loss_mw[1] == IEEE14_LOSS_MW
    assert not server.events("bug")


def test_requests_are_logged_under_their_id_and_counted(server, stub):
    loaded, call = stub.LoadProblem.with_call(
        load_request("ieee14"), metadata=[("x-request-id", "from-header")]
    )
    assert ("x-request-id", "from-header") in call.trailing_metadata()
    candidates = server.metric("orpd_candidates_total")
    timed = server.metric("orpd_request_seconds_count", method="Evaluate")
    awkward = 'line\nbreak "\x1b[31m'
    stub.Evaluate(present_request(loaded, 3, request_id=awkward))
    (entry,) = eventually(lambda: server.events("request", request_id=awkward))
    assert entry.items() >= {"method": "Evaluate", "code": "OK", "candidates": 3}.items()
    assert "\x1b" not in server.log_text()
    assert eventually(lambda: server.events("request", request_id="from-header"))
    assert server.metric("orpd_candidates_total") == candidates + 3
    assert server.metric("orpd_request_seconds_count", method="Evaluate") == timed + 1


@pytest.mark.parametrize("how", ["cancel", "deadline"])
def test_work_stops_when_the_caller_has_gone(server, stub, how):
    request = huge_request(stub)
    request.request_id = how
    call = stub.Evaluate.future(request, timeout=1.5 if how == "deadline" else 120)
    if how == "cancel":
        eventually(lambda: server.metric("orpd_queued_bytes") > request.ByteSize())  # and its reply
        call.cancel()
    (entry,) = eventually(lambda: server.events("request", request_id=how))
    assert entry["code"] == "CANCELLED"
    eventually(lambda: server.metric("orpd_queued_requests") == 0)


def test_idle_streams_busy_clients_and_a_huge_request(server, channel, stub, evaluator):
    reference = evaluator.load("ieee30")
    populations = [near_present(reference, 40 + seed, seed) for seed in range(16)]
    expected = [reference.evaluate(rows).loss_mw for rows in populations]
    done = threading.Event()

    def keep_busy(client):
        with connect(server.address) as own:
            problem = own.load("ieee30")
            for turn in range(2_000):
                found = problem.evaluate(populations[client]).loss_mw
                np.testing.assert_array_equal(found, expected[client])
                if turn >= 10 and done.is_set():
                    break

    request = huge_request(stub)
    idle = [OpenCall(channel, "EvaluateStream") for _ in range(200)]
    eventually(lambda: server.metric("orpd_open_streams") >= 200)
    huge = stub.Evaluate.future(request, timeout=300)
    eventually(lambda: server.metric("orpd_queued_bytes") >= request.ByteSize())
    with ThreadPoolExecutor(16) as pool:
        clients = [pool.submit(keep_busy, client) for client in range(16)]
        try:
            eventually(lambda: server.metric("orpd_open_streams") >= 216)
            assert {health(server.address) for _ in range(10)} == {"SERVING"}
            small = present_request(stub.LoadProblem(load_request("ieee14")))
            assert idle[-1].evaluate(small).response.loss_mw[0] == IEEE14_LOSS_MW
        finally:
            done.set()
    for client in clients:
        client.result()
    assert huge.cancel(), "the small requests waited for the huge one"
    for stream in idle:
        stream.close()
    eventually(lambda: server.metric("orpd_open_streams") == 0)


def test_sigterm_finishes_the_work_in_hand(folder):
    with Server(folder, EVALUATOR, "--drain-seconds", 600) as own, own.channel() as channel:
        stub = EvaluatorStub(channel)
        request = present_request(stub.LoadProblem(load_request("ieee14")))
        idle = OpenCall(channel, "EvaluateStream")
        idle.evaluate(request)
        eventually(lambda: own.metric("orpd_queued_requests") == 0)
        in_hand = OpenCall(channel, "Evaluate")
        eventually(lambda: own.metric("orpd_queued_requests") == 1)
        own.process.send_signal(signal.SIGTERM)
        eventually(lambda: own.events("draining"))
        assert health(own.health_address) == "NOT_SERVING"
        assert refusal(stub.Evaluate, request)[0] in (Code.UNAVAILABLE, Code.CANCELLED)
        assert pb.EvaluateResponse.FromString(in_hand.ask(request)).loss_mw[0] == IEEE14_LOSS_MW
        assert own.process.wait(60) == 0, "the idle stream must not hold it up"
        assert own.events("stopped", unfinished=0)
        assert idle.call.code() == Code.UNAVAILABLE
        idle.close(), in_hand.close()
