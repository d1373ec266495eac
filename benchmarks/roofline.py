"""How near the kernel is to the core's limits, and a call to a bare gRPC echo.

python -m benchmarks.roofline [CASE ...]
"""

import multiprocessing
import queue
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection

import grpc
import numpy as np

from benchmarks import core_limits
from benchmarks.measuring import hardware, print_table, server, side_by_side
from optimizer_client import Problem
from optimizer_client.inputs import read_problem
from orpd.transport.conventions import CHANNEL_OPTIONS
from pf_server.kernel import layout
from pf_server.kernel.lanes import WIDTH
from pf_server.solving.flows import Solver, Wanted
from tests.evaluator.cases import near, solver_of, source, uniform

CASES = ["ieee118", "case1354pegase", "case2869pegase"]
BATCH = 1024
REPLY_BYTES = 90  # of one candidate's plain answer
OPTIONS = [*CHANNEL_OPTIONS, ("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]


@dataclass(frozen=True)
class Count:
    """For one candidate. Additions that no product takes part in, and divisions, count as free."""

    double: float  # multiplications and multiply-adds
    single: float
    moved_bytes: float  # of the arrays that differ by lane, each touched once in a pass
    held_bytes: int  # those arrays, for all lanes


def count(plan: layout.Plan, steps: float, factorisations: float) -> Count:
    """Read off `pf_server/kernel`: a complex product is 4, and a product of two blocks 8."""
    n, upper, updates = len(plan.buses), len(plan.pattern.upper), len(plan.pattern.target)
    entries, rated = len(plan.fixed) + len(plan.entries), len(plan.ratings)
    mismatch, turn, solve = 4 * entries + 10 * n, 9 * n, 4 * (2 * upper + n)
    factorise = 8 * entries + 13 * n + 8 * updates + 8 * upper
    once = 2 * len(plan.controls) + 11 * len(plan.varying) + 10 * n + 35 * rated
    network, factors = 32 * n + 16 * len(plan.entries), 16 * (2 * upper + n)
    own_steps = max(steps - 2, factorisations)  # two at least are on shared factors
    moved = (steps + 1) * (network + 8 * n) + steps * 40 * n  # the mismatch; a solve and a turn
    moved += factorisations * (network + 8 * n + 8 * upper) + own_steps * factors
    moved += network + 16 * n + 8 * rated + 8 * len(plan.controls)  # setting up, and measuring
    return Count(
        (steps + 1) * mismatch + steps * turn + once,
        steps * solve + factorisations * factorise,
        moved,
        WIDTH * (network + factors + 16 * n + 8 * rated),
    )


def kernel_rows(problem: Problem, kernel: Solver) -> Iterator[list[object]]:
    for draw in (near, uniform):
        population = draw(problem, BATCH)
        figures = kernel.base_case(population, Wanted()).figures
        steps, factorisations = figures[[layout.STEPS, layout.FACTORISATIONS]].mean(axis=1).tolist()
        work = count(kernel.prepared.base.plan, steps, factorisations)
        double, single = map(core_limits.multiply_adds_per_second, (np.float64, np.float32))
        arithmetic = 1e6 * (work.double / double + work.single / single)
        bandwidth = core_limits.bytes_per_second(work.held_bytes)
        memory = 1e6 * work.moved_bytes / bandwidth
        solve = partial(kernel.base_case, population, Wanted())
        ours = 1e6 * core_limits.least_seconds(solve) / BATCH
        yield [
            f"{len(problem.bus_ids):,}",
            draw.__name__,
            steps,
            factorisations,
            f"{double / 1e9:.0f}, {single / 1e9:.0f}",
            bandwidth / 1e9,
            arithmetic,
            memory,
            ours,
            f"{max(arithmetic, memory) / ours:.0%}",
        ]


def call_row(problem: Problem, kernel: Solver, echo: Callable, size: int) -> list[object]:
    population = near(problem, size)
    request = (size * REPLY_BYTES).to_bytes(4) + population.tobytes()
    runs = {
        "call": lambda: problem.evaluate(population),
        "solver": lambda: kernel.base_case(population, Wanted()),
        "echo": lambda: echo(request),
    }
    call, solver, bare = (1e3 * s for s in side_by_side(runs, 1.0, turns=10).values())
    share = f"{(solver + bare) / call:.0%}"
    return [f"{len(problem.bus_ids):,}", f"{size:,}", len(request) / 1e3, solver, bare, call, share]


def _serve_echo(parent: Connection) -> None:
    """The first four bytes of a request tell the size of its reply."""
    handler = grpc.stream_stream_rpc_method_handler(
        lambda requests, _: (bytes(int.from_bytes(request[:4])) for request in requests)
    )
    handlers = [grpc.method_handlers_generic_handler("Bare", {"Echo": handler})]
    bare = grpc.server(ThreadPoolExecutor(1), handlers, options=OPTIONS)
    port = bare.add_insecure_port("127.0.0.1:0")
    bare.start()
    parent.send(port)
    bare.wait_for_termination()


@contextmanager
def bare_echo() -> Iterator[Callable[[bytes], object]]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_serve_echo, args=(theirs,))
    process.start()
    requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    try:
        with grpc.insecure_channel(f"127.0.0.1:{ours.recv()}", OPTIONS) as channel:
            replies = channel.stream_stream("/Bare/Echo")(iter(requests.get, None))
            yield lambda request: (requests.put(request), next(replies))
            requests.put(None)
    finally:
        process.kill()


def main() -> None:
    kernels, calls = [], []
    with server(threads=1) as (evaluator, _), bare_echo() as echo:
        for name in sys.argv[1:] or CASES:
            problem = evaluator.load(source(name))
            with solver_of(read_problem(source(name))) as kernel:
                kernels += kernel_rows(problem, kernel)
                calls += [call_row(problem, kernel, echo, size) for size in (50, BATCH)]
    header = ["Buses", "Candidates", "Steps", "Factorisations", "G multiply-adds/s", "GB/s"]
    header += ["Arithmetic, µs", "Memory, µs", "Kernel, µs", "Of the limit"]
    print_table(f"One candidate in the kernel ({hardware()})", header, kernels)
    header = ["Buses", "Batch", "Request, kB", "Solver, ms", "Bare echo, ms", "Call, ms"]
    print_table("One call", [*header, "Solver and echo"], calls)


if __name__ == "__main__":
    main()
