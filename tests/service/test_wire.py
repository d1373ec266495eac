"""The evaluator finds a request's settings itself. Protobuf's parser is the reference."""

import numpy as np
import pytest
from google.protobuf.message import DecodeError
from hypothesis import example, given, settings
from hypothesis import strategies as st

from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb
from pf_server.messages.populations import read_evaluation, read_streamed, write_response
from tests.service.processes import near_present

_VALUES = st.lists(st.floats(), max_size=40)
_PIECES = st.one_of(
    _VALUES.map(lambda values: pb.EvaluateRequest(settings=values).SerializeToString()),
    st.builds(
        lambda **fields: pb.EvaluateRequest(**fields).SerializeToString(),
        problem_id=st.text(max_size=200),
        candidates=st.integers(0, 2**32 - 1),
        scenario_of=st.lists(st.integers(-1, 300), max_size=3),
    ),
    st.just(b"\x19" + np.float64(1.5).tobytes()),  # one setting, not packed
    st.just(b"\xa5\x06\x00\x00\x80\x3f"),  # a float of a later version
    st.binary(max_size=3),
)
_MESSAGES = st.lists(_PIECES, max_size=4).map(b"".join)


def streamed(data):
    return packing.header(pb.EvaluateStreamRequest.REQUEST_FIELD_NUMBER, len(data)) + data


def outcome(read, data):
    try:
        request, values = read(data)
    except DecodeError:
        return None
    request.ClearField("settings")
    return request.SerializeToString(deterministic=True), np.array(values, float).tobytes()


def by_protobuf(request):
    return request, list(request.settings)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(_MESSAGES)
@example(b"\x1a\x07" + bytes(7))
@example(b"\x1a\x10" + bytes(8))
def test_a_request_is_read_as_protobuf_reads_it(data):
    expected = outcome(lambda data: by_protobuf(pb.EvaluateRequest.FromString(data)), data)
    assert outcome(read_evaluation, data) == outcome(read_streamed, streamed(data)) == expected


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.one_of(_MESSAGES.map(streamed), st.binary(max_size=3)), max_size=3))
def test_so_is_a_streamed_one_that_comes_in_pieces(pieces):
    def reference(data):
        return by_protobuf(pb.EvaluateStreamRequest.FromString(data).request)

    assert outcome(read_streamed, b"".join(pieces)) == outcome(reference, b"".join(pieces))


def test_the_settings_are_not_copied():
    request = pb.EvaluateRequest(problem_id="p", settings=[1.0, 2.0], request_id="r")
    data = streamed(request.SerializeToString())
    assert np.shares_memory(read_streamed(data).settings, np.frombuffer(data, np.uint8))


@pytest.mark.parametrize("request_id", ["", "gén-17"])
def test_a_response_is_written_as_protobuf_writes_it(request_id):
    answer = {
        "status": np.array([1.0, 2.0]),
        "feasible": np.array([True, False]),
        "bus_voltage_pu": np.arange(6.0).reshape(3, 2).T,
        "worst_outage": np.array([-1, 300]),
        "cost": np.empty(0),
    }
    lists = {name: values.ravel().tolist() for name, values in answer.items()} | {"status": [1, 2]}
    written = pb.EvaluateResponse.FromString(write_response(request_id, answer))
    assert written == pb.EvaluateResponse(request_id=request_id, **lists)


@pytest.mark.parametrize("shift", range(8))
def test_settings_at_any_byte_give_the_same_bits(channel, stub, evaluator, shift):
    problem = evaluator.load("ieee30")
    rows = near_present(problem, 11, seed=0)
    loaded = stub.LoadProblem(problem._spec.request)
    request = pb.EvaluateRequest(
        problem_id=loaded.problem_id, candidates=len(rows), request_id="x" * (1 + shift)
    )
    data = request.SerializeToString() + b"".join(
        packing.packed(pb.EvaluateRequest, {"settings": rows})
    )
    reply = pb.EvaluateResponse.FromString(channel.unary_unary("/orpd.v1.Evaluator/Evaluate")(data))
    assert np.isfinite(reply.loss_mw).all()
    np.testing.assert_array_equal(reply.loss_mw, problem.evaluate(rows).loss_mw)
