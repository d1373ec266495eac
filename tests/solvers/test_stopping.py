import math
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from optimizer_client import optimize
from optimizer_client.solvers import lower_bound, reactive_support, tuning
from optimizer_client.solvers.nlp import interior, ipopt


@pytest.mark.parametrize("how", ["event", "ctrl-c"])
@pytest.mark.parametrize("solver", ["own", "ipopt"])
def test_a_solve_stops_at_the_next_iteration(evaluator, monkeypatch, capfd, how, solver):
    hook = (interior._Iterate, "advance") if solver == "own" else (ipopt._Watch, "eval")
    stop, iterations, watch = threading.Event(), [], getattr(*hook)
    if solver == "ipopt":
        monkeypatch.setattr(tuning, "COLD_ITERATIONS", 1)

    def counted(*arguments):
        iterations.append(None)
        if len(iterations) == 5:
            stop.set() if how == "event" else signal.raise_signal(signal.SIGINT)
        return watch(*arguments)

    monkeypatch.setattr(*hook, counted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = optimize(evaluator.load("ieee57"), stop=stop)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert result.ended == "interrupted" and len(iterations) in (5, 6)  # one more look follows
    assert capfd.readouterr() == ("", "")


def test_a_feasible_answer_stands_before_the_long_stages(evaluator):
    stop = threading.Event()

    def progress(state):
        if state.stage == "branching":
            stop.set()

    result = optimize(evaluator.load("ieee57"), stop=stop, progress=progress)
    assert (result.ended, result.feasible) == ("interrupted", True)


def test_runs_in_threads_do_not_disturb_each_other(evaluator):
    problem = evaluator.load("ieee30")
    alone = optimize(problem, bound=True)
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda _: optimize(problem, bound=True), range(8)))
    assert all(result.settings.tolist() == alone.settings.tolist() for result in results)


def test_the_package_imports_no_solver():
    code = "import sys, optimizer_client.planner, optimizer_client.solvers; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"casadi", "scipy", "clarabel", "cma"} & set(loaded.stdout.split())


def test_the_stop_event_reaches_the_bound_and_the_advice(evaluator):
    class AfterAWhile(threading.Event):
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 3

    problem = evaluator.load("ieee57")
    assert lower_bound(problem, math.inf, stop=AfterAWhile()).loss_mw is None
    present = problem.present, problem.inspect()
    assert reactive_support(problem, *present, math.inf)
    assert not reactive_support(problem, *present, math.inf, stop=AfterAWhile())
