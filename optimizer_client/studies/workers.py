"""Where trials, or a schedule's periods, run: here, on spawned processes or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any

from optimizer_client.errors import InputError, OrpdError
from optimizer_client.evaluation.session import Evaluator, connect
from optimizer_client.studies.trial import Order, Trial, run_trial

Finished = Generator[tuple[Order, Trial], None, None]
Work = Callable[[Evaluator, Any], Any]  # takes one order; other processes must be able to import it
Submit = Callable[[Work, Any], Any]  # gives a future

_CONNECT_S = 10
_POLL_S = 0.05
_idle: dict[str, list[Evaluator]] = {}  # a worker's open evaluators, by their options


def in_this_process(orders: Sequence[Order], evaluator: Evaluator) -> Finished:
    for order in orders:
        yield order, run_trial(evaluator, order)


def on_processes(orders: Sequence[Order], connection: Mapping[str, Any], jobs: int) -> Finished:
    _check_importable(orders)
    with local_processes(connection, jobs, "run_study") as submit:
        yield from ((orders[k], trial) for k, trial in as_finished(submit, run_trial, orders))


def on_cluster(orders: Sequence[Order], connection: Mapping[str, Any], address: str) -> Finished:
    with dask_cluster(connection, address) as submit:
        yield from ((orders[k], trial) for k, trial in as_finished(submit, run_trial, orders))


def as_finished(
    submit: Submit, work: Work, orders: Sequence[Any], stop: threading.Event | None = None
) -> Iterator[tuple[int, Any]]:
    """Each order's index and result. Once `stop` is set, the rest are called off."""
    done: queue.SimpleQueue[int] = queue.SimpleQueue()
    waiting = {k: submit(work, order) for k, order in enumerate(orders)}
    for k, future in waiting.items():
        future.add_done_callback(lambda _, k=k: done.put(k))
    try:
        while waiting and not (stop and stop.is_set()):
            with contextlib.suppress(queue.Empty):
                k = done.get(timeout=_POLL_S)
                yield k, waiting.pop(k).result()
    except KeyboardInterrupt:
        _call_off(waiting.values())
        raise
    _call_off(waiting.values())


def _call_off(futures: Iterable[Any]) -> None:
    for future in futures:
        future.cancel()


@contextlib.contextmanager
def local_processes(connection: Mapping[str, Any], jobs: int, caller: str) -> Iterator[Submit]:
    """The workers end when their lifeline closes: at the end, or when this process dies."""
    context = multiprocessing.get_context("spawn")
    their_end, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, initializer=_start_worker, initargs=(their_end,))

    def submit(work: Work, order: Any) -> Any:
        with _deaf_children():
            return pool.submit(_work, work, order, connection)

    try:
        yield submit
    except BrokenProcessPool:
        raise OrpdError(
            "a worker process died. If memory ran out, use fewer jobs. A script must call "
            f'{caller} under `if __name__ == "__main__":`'
        ) from None
    finally:
        lifeline.close()
        pool.shutdown(cancel_futures=True)
        their_end.close()


@contextlib.contextmanager
def dask_cluster(connection: Mapping[str, Any], address: str) -> Iterator[Submit]:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'orpd[cluster]'") from None
    try:
        distributed.comm.get_address_host_port(address)  # a Client would hang on a bad address
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"cluster {address}: expected tcp://HOST:PORT; {error}") from None
    except OSError as error:
        raise OrpdError(f"no Dask scheduler answers at {address}: {error}") from None
    futures: weakref.WeakSet[Any] = weakref.WeakSet()

    def submit(work: Work, order: Any) -> Any:
        futures.add(future := client.submit(_work, work, order, connection, pure=False))
        return future

    with client:
        try:
            yield submit
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise OrpdError(f"the cluster at {address} failed: {error}") from None
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.cancel(list(futures))
                    client.run(_close_idle, on_error="ignore")


def _work(work: Work, order: Any, connection: Mapping[str, Any]) -> Any:
    """Several threads of one Dask worker may be here; each takes an evaluator of its own."""
    idle = _idle.setdefault(repr(connection), [])
    try:
        evaluator = idle.pop()
    except IndexError:
        evaluator = connect(**{**connection, "threads": connection.get("threads") or 1})
    try:
        result = work(evaluator, order)
    except BaseException:
        evaluator.close()
        raise
    idle.append(evaluator)
    return result


def _close_idle() -> None:
    for idle in list(_idle.values()):
        with contextlib.suppress(IndexError):
            while True:
                idle.pop().close()


def _start_worker(lifeline: Connection) -> None:
    def end_with_the_caller() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        _close_idle()
        os._exit(0)  # an evaluator that is in use ends when its client does

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_the_caller, daemon=True).start()


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started meanwhile do not hear Ctrl-C, even while they import."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _check_importable(orders: Sequence[Order]) -> None:
    at_a_prompt = not hasattr(sys.modules["__main__"], "__file__")
    for entrant in {order.entrant.name: order.entrant for order in orders}.values():
        try:
            pickle.dumps(entrant)
            if not (at_a_prompt and getattr(entrant.algorithm, "__module__", "") == "__main__"):
                continue
        except (pickle.PicklingError, AttributeError, TypeError):
            pass
        raise InputError(
            f"{entrant.name}: other processes cannot import it; define it at the top level of a "
            "file, or use one job"
        )
