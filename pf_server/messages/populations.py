"""An EvaluateRequest read, and its response written, without protobuf's copies of the numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb


class Evaluation(NamedTuple):
    request: pb.EvaluateRequest
    settings: np.ndarray  # in place of the request's own; read-only, and maybe not aligned


def read_evaluation(data: bytes | memoryview) -> Evaluation:
    found = packing.take(data, pb.EvaluateRequest.SETTINGS_FIELD_NUMBER)
    if found is None or len(found[1]) % 8:
        return _parsed(pb.EvaluateRequest.FromString(bytes(data)))
    return Evaluation(pb.EvaluateRequest.FromString(found[0]), np.frombuffer(found[1], "<f8"))


def read_streamed(data: bytes) -> Evaluation:
    found = packing.take(data, pb.EvaluateStreamRequest.REQUEST_FIELD_NUMBER)
    if found is None or found[0]:
        return _parsed(pb.EvaluateStreamRequest.FromString(data).request)
    return read_evaluation(found[1])


def write_response(request_id: str, answer: Mapping[str, np.ndarray]) -> bytes:
    parts = packing.packed(pb.EvaluateResponse, answer)
    if request_id:
        parts.append(pb.EvaluateResponse(request_id=request_id).SerializeToString())
    return b"".join(parts)


def _parsed(request: pb.EvaluateRequest) -> Evaluation:
    return Evaluation(request, np.asarray(request.settings, float))
