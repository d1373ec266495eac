"""A replica's peak memory under the largest requests, as a multiple of their size.

python -m benchmarks.memory
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np

from benchmarks.measuring import hardware, peak_memory_mb, print_table, replica
from orpd.transport import packing
from orpd.v1 import evaluator_pb2 as pb
from tests.evaluator.cases import source
from tests.service.processes import OPTIONS, load_request

MIB = 1 << 20
Requests = Callable[[grpc.Channel], list[tuple[str, bytes]]]  # sent at once: a method and its bytes


def call(channel: grpc.Channel, method: str, data: bytes) -> tuple[str, bytes]:
    try:
        return "OK", channel.unary_unary(f"/orpd.v1.Evaluator/{method}")(data)
    except grpc.RpcError as error:
        return error.code().name, b""


def loading(content: Callable[[], bytes], name: str = "case.m", count: int = 1) -> Requests:
    def requests(_: grpc.Channel) -> list[tuple[str, bytes]]:
        files = ({"name": f"{k}{name}", "content": content()} for k in range(count))
        loads = (pb.LoadProblemRequest(case={"file": file}) for file in files)
        return [("LoadProblem", load.SerializeToString()) for load in loads]

    return requests


def evaluating(name: str, candidates: int, outputs: list[int], count: int = 1) -> Requests:
    def requests(channel: grpc.Channel) -> list[tuple[str, bytes]]:
        reply = call(channel, "LoadProblem", load_request(name).SerializeToString())[1]
        loaded = pb.LoadProblemResponse.FromString(reply)
        asked = pb.EvaluateRequest(
            problem_id=loaded.problem_id, candidates=candidates, outputs=outputs
        )
        packing.put(asked, settings=np.tile([c.present for c in loaded.controls], candidates))
        return [("Evaluate", asked.SerializeToString())] * count

    return requests


def many_buses(size: int) -> bytes:
    """As dense as a case file gets: a digit to a number."""
    row = b"1 1 0 0 0 0 1 1 0 1 1 1 1;\n"
    head = b"mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.gen = [];\nmpc.branch = [];\n"
    return head + b"mpc.bus = [\n" + row * (size // len(row)) + b"];\n"


def many_elements(size: int) -> bytes:
    line = b'<substation id="s"/>\n'
    head = b'<network xmlns="http://www.powsybl.org/schema/iidm/1_10" id="n">\n'
    return head + line * (size // len(line)) + b"</network>\n"


LOADS = {
    "A case of 260 MiB, past `--max-case-bytes`": loading(lambda: b"%" * (260 * MIB)),
    "Three of them at once": loading(lambda: b"%" * (260 * MIB), count=3),
    "425,000 candidates on 118 buses": evaluating("ieee118", 425_000, []),
    "1,500,000 candidates on 14 buses": evaluating("ieee14", 1_500_000, []),
    "Three times 125,000 with their voltages": evaluating(
        "ieee118", 125_000, [pb.OUTPUT_BUS_VOLTAGES], count=3
    ),
    "Loading case_ACTIVSg70k": loading(Path(source("case_ACTIVSg70k")).read_bytes),
    "Reading 8 MiB of the shortest MATPOWER rows": loading(lambda: many_buses(8 * MIB)),
    "Reading 8 MiB of the shortest XML elements": loading(lambda: many_elements(8 * MIB), ".xiidm"),
}


def rows() -> Iterator[list[object]]:
    for name, prepare in LOADS.items():
        with (
            replica() as (address, process),
            grpc.insecure_channel(address, OPTIONS) as channel,
            ThreadPoolExecutor() as senders,
        ):
            requests = prepare(channel)
            idle = peak_memory_mb(process)
            answers = list(senders.map(lambda request: call(channel, *request), requests))
            size = sum(len(data) for _, data in requests) / 1e6
            if requests[0][0] == "Evaluate":
                size += sum(len(reply) for _, reply in answers) / 1e6
            peak, codes = peak_memory_mb(process), ", ".join(sorted({c for c, _ in answers}))
            yield [name, f"`{codes}`", size, idle, peak, f"{(peak - idle) / size:.1f}"]


if __name__ == "__main__":
    header = ["Requests", "Answer", "Size, MB", "Before, MB", "Peak, MB", "Times the size"]
    print_table(hardware(), header, rows())
