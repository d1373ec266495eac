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
MAX_INSPECTED_WORK = 5_000_000  # so that a progress bar moves
FLOWS_PER_CONTINGENCY = 4  # saturating units take more iterations
MAX_BYTES = 4_000_000  # of a request and its reply, so that the first part arrives soon
MAX_THREADS = 32  # a larger replica gets no larger parts

_REPLY_BYTES = 128  # per candidate, with no extra output
_BYTES_PER_BUS = {pb.OUTPUT_BUS_VOLTAGES: 16, pb.OUTPUT_LOSS_SENSITIVITY: 8}
_BYTES_PER_OUTAGE = {pb.OUTPUT_EACH_OUTAGE: 17}


@dataclass(frozen=True)
class Shape:
    """The sizes of a loaded problem."""

    controls: int
    buses: int
    outages: int  # or contingencies
    contingencies: bool = False
    added_bytes: int = 0  # of a time series, for each candidate

    def asked(self, template: pb.EvaluateRequest) -> int:
        return len(template.outages.indices) if template.HasField("outages") else self.outages

    def work(self, outages: int) -> int:
        """Of one candidate."""
        flows = FLOWS_PER_CONTINGENCY if self.contingencies else 1
        return max(1, self.buses) * (1 + flows * outages)


def part_size(
    candidates: int, shape: Shape, template: pb.EvaluateRequest, replicas: int, threads: int
) -> int:
    """The candidates in each part but the last."""
    outages = shape.asked(template)
    work = shape.work(outages)
    size = (
        8 * shape.controls * (2 if template.reactive_limits else 1)
        + _REPLY_BYTES
        + shape.added_bytes
    )
    for output in template.outputs:
        size += _BYTES_PER_BUS.get(output, 0) * shape.buses
        size += _BYTES_PER_OUTAGE.get(output, 0) * outages

    threads = min(threads, MAX_THREADS)
    lanes = 1 if shape.contingencies and outages >= LANES else LANES  # or they fill the vectors
    fitting = min(threads * MAX_BYTES // size, threads * MAX_WORK // work)
    largest = max(fitting, 1 if lanes == 1 else threads * LANES)
    parts = _part_count(_ceil(candidates, largest), candidates * work, replicas, threads)
    return lanes * _ceil(candidates, parts * lanes)


def share_size(candidates: int, shape: Shape, asked: int, replicas: int, threads: int) -> int:
    """The contingencies in each request of an evaluation; all, if parts of the rows will do."""
    threads = min(threads, MAX_THREADS)
    least = _ceil(shape.work(asked), MAX_WORK * threads)
    if not shape.contingencies or (least == 1 and candidates >= replicas):
        return asked
    return _share(asked, _part_count(least, candidates * shape.work(asked), replicas, threads))


def shared_rows(shape: Shape, share: int, threads: int) -> int:
    """The candidates that go together when each request has `share` contingencies."""
    return max(1, min(threads, MAX_THREADS) * MAX_WORK // shape.work(share))


def inspected_share_size(shape: Shape, replicas: int, threads: int) -> int:
    """The contingencies in each request of an inspection."""
    threads, work = min(threads, MAX_THREADS), shape.work(shape.outages)
    least = _ceil(work, MAX_INSPECTED_WORK * threads)
    return _share(shape.outages, _part_count(least, work, replicas, threads))


def _part_count(least: int, work: int, replicas: int, threads: int) -> int:
    worthwhile = max(1, work // (MIN_WORK * threads))
    # On one replica a second part costs more in its own round trip than the overlap saves.
    parts = max(min(replicas, worthwhile), least)
    if parts > replicas:
        parts = replicas * _ceil(parts, replicas)  # so that all replicas finish together
    return parts


def _share(contingencies: int, shares: int) -> int:
    return min(contingencies, LANES * _ceil(contingencies, shares * LANES))


def smaller(candidates: int) -> int:
    """The part size to try after one of `candidates` was refused as too large."""
    half = _ceil(candidates, 2)
    return half if candidates <= LANES else LANES * _ceil(half, LANES)


def _ceil(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
