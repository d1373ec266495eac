"""How a population is cut into requests. The whole policy is here; results never depend on it.

Work is counted in buses × power flows, which the kernel's time follows closely. The sizes are per
thread of a replica.
"""

from dataclasses import dataclass

from orpd.v1 import evaluator_pb2 as pb

LANES = 8  # a part fills the kernel's vectors
STREAMS_PER_REPLICA = 2  # one part travels while another is solved
MIN_WORK = 50_000  # a smaller part is not worth its round trip
MAX_WORK = 30_000_000  # a larger one is too much to lose, or to wait for at the end
MAX_BYTES = 2 << 20  # of a request and its reply, so that the first part arrives soon
MAX_THREADS = 32  # a larger replica gets no larger parts

_REPLY_BYTES = 128  # per candidate, with no extra output
_BYTES_PER_BUS = {pb.OUTPUT_BUS_VOLTAGES: 16, pb.OUTPUT_LOSS_SENSITIVITY: 8}
_BYTES_PER_OUTAGE = {pb.OUTPUT_EACH_OUTAGE: 17}


@dataclass(frozen=True)
class Shape:
    """The sizes of a loaded problem."""

    controls: int
    buses: int
    outages: int


def part_size(
    candidates: int, shape: Shape, template: pb.EvaluateRequest, replicas: int, threads: int
) -> int:
    """The candidates in each part but the last."""
    outages = len(template.outages.indices) if template.HasField("outages") else shape.outages
    work = max(1, shape.buses) * (1 + outages)
    size = 8 * shape.controls * (2 if template.reactive_limits else 1) + _REPLY_BYTES
    for output in template.outputs:
        size += _BYTES_PER_BUS.get(output, 0) * shape.buses
        size += _BYTES_PER_OUTAGE.get(output, 0) * outages

    threads = min(threads, MAX_THREADS)
    largest = threads * max(LANES, min(MAX_BYTES // size, MAX_WORK // work))
    worthwhile = max(1, candidates * work // (MIN_WORK * threads))
    # On one replica a second part costs more in its own round trip than the overlap saves.
    parts = max(min(replicas, worthwhile), _ceil(candidates, largest))
    if parts > replicas:
        parts = replicas * _ceil(parts, replicas)  # so that all replicas finish together
    return LANES * _ceil(candidates, parts * LANES)


def smaller(candidates: int) -> int:
    """The part size to try after one of `candidates` was refused as too large."""
    half = _ceil(candidates, 2)
    return half if candidates <= LANES else LANES * _ceil(half, LANES)


def _ceil(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
