"""A job's own process: `python -m optimizer_client.service.worker`.

Standard input brings the order and then, perhaps, one byte that asks for the best so far; its end
ends the job. Standard output carries progress, and last a result or an error.
"""

import contextlib
import faulthandler
import os
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from optimizer_client.errors import OrpdError
from optimizer_client.evaluation.problem import Problem
from optimizer_client.optimization.run import optimize
from optimizer_client.search.bookkeeping import Progress
from optimizer_client.service import pipe
from optimizer_client.service.messages import write_progress, write_result
from optimizer_client.service.order import Order
from optimizer_client.service.schedule_order import ScheduleOrder
from optimizer_client.service.upstream import Route
from orpd.hosting.lifetime import hear_parent, leave
from orpd.v1 import optimizer_pb2 as pb

_PROGRESS_S = 0.1


def main() -> None:
    faulthandler.enable(all_threads=False)
    with contextlib.suppress(OSError):  # short of memory, Linux should end a job, not the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    replies = os.dup(1)
    os.dup2(2, 1)  # solvers written in C print here
    order, route = pipe.receive(0)
    stop = threading.Event()
    threading.Thread(target=_obey, args=(stop,), daemon=True).start()
    try:
        if isinstance(order, ScheduleOrder):
            pipe.send(replies, _schedule(order, route, replies, stop))
        else:
            pipe.send(replies, _run(order, route, replies, stop))
    except (OrpdError, MemoryError) as error:
        pipe.send(replies, error if isinstance(error, OrpdError) else MemoryError())
    leave()


def _obey(stop: threading.Event) -> None:
    while hear_parent():
        stop.set()
    leave()


def _reporter(replies: int, ids: Sequence[str]) -> Callable[[Progress], None]:
    """With `ids`, a message has the best settings if they are new."""
    stage, due, sent = "", 0.0, np.empty(0)

    def report(state: Progress) -> None:
        nonlocal stage, due, sent
        if state.stage == stage and time.monotonic() < due:
            return
        stage, due = state.stage, time.monotonic() + _PROGRESS_S
        message = write_progress(state)
        if ids and state.settings is not None and not np.array_equal(state.settings, sent):
            sent = np.array(state.settings)
            message.settings.update(zip(ids, sent.tolist(), strict=True))
        pipe.send(replies, pb.OptimizeResponse(progress=message))

    return report


def _schedule(
    order: ScheduleOrder, route: Route, replies: int, stop: threading.Event
) -> pb.ScheduleResponse:
    from optimizer_client.service.schedule_job import run_schedule

    return run_schedule(order, route, partial(pipe.send, replies), stop)


def _run(order: Order, route: Route, replies: int, stop: threading.Event) -> pb.OptimizeResponse:
    problem = Problem(route(), order.spec)
    progress = _reporter(replies, [c.id for c in problem.controls if order.progress_settings])
    start, left_out = order.start.as_start(problem.controls) if order.start else (None, [])
    result = optimize(problem, **order.options, start=start, progress=progress, stop=stop)
    message = write_result(result)
    message.warnings.extend(left_out)
    if order.export and result.error:
        message.warnings.append("the case was not saved: the evaluator was lost")
    elif order.export:
        try:
            saved = problem.export(result.settings, remarks=result.remarks, **order.export)
            message.saved_case.content = saved.content
            message.saved_case.warnings.extend(saved.warnings)
        except OrpdError as error:
            message.warnings.append(f"the case was not saved: {error}")
    return pb.OptimizeResponse(result=message)


if __name__ == "__main__":
    main()
