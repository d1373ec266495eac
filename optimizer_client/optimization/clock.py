"""The time of one optimisation: what is left, what to keep back, and how the run has ended."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from optimizer_client.errors import EvaluatorError
from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.problem import Problem
from optimizer_client.search.bookkeeping import Progress

_MODES_COST = 5  # an inspection with modes, in those without
_CONTINGENCY_PASSES = 1.5  # kept back for the last check, which may be slower than the first
_UNNOTICED_S = 0.5
_MOST_FOR_ORDER = 0.15  # of the time to search
_ORDER_S, _ORDERED = 2e-6, 1000  # for each bus and action, up to so many, to put them in order


class Clock:
    def __init__(self, time_limit_s: float | None, stop: threading.Event | None) -> None:
        self._deadline = time.monotonic() + (time_limit_s or math.inf)
        self.stop = stop or threading.Event()
        self.ended, self.error = "finished", ""
        self._base_case_s, self.contingencies_s = math.inf, 0.0  # of one candidate

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def first_check(
        self, problem: Problem, progress: Callable[[Progress], None] | None
    ) -> Inspection:
        """Inspect the present settings, and learn how long that takes."""
        started = time.monotonic()

        def report(done: int, total: int) -> None:
            self._base_case_s = min(self._base_case_s, time.monotonic() - started)
            if progress:
                stage = "checking the present settings"
                progress(Progress(stage, done / total, 0, 0.0, math.inf, math.inf, False))

        state, whole_s = problem.inspect(modes=0, progress=report), time.monotonic() - started
        self._base_case_s = min(self._base_case_s, whole_s)
        self.contingencies_s = whole_s - self._base_case_s
        return state

    def seconds_to_search(self, kept_share: float, ordered: Problem | None) -> float:
        """What is left, less what the steps after the search will need."""
        left = self.seconds_left
        seconds = max(left * (1 - kept_share) - _MODES_COST * self._base_case_s, left / 3)
        if ordered:
            needed = _ORDER_S * len(ordered.bus_ids) * min(len(ordered.controls), _ORDERED)
            seconds -= min(needed, seconds * _MOST_FOR_ORDER)
        return seconds - _CONTINGENCY_PASSES * self.contingencies_s

    def cannot_search(self) -> bool:
        """Not even one candidate could meet the contingencies, and then be checked."""
        return _CONTINGENCY_PASSES * self.contingencies_s > max(self.seconds_left, _UNNOTICED_S)

    def has_time_for_modes(self) -> bool:
        left = self.seconds_left - self.contingencies_s
        return self._base_case_s * _MODES_COST / 2 <= max(left, _UNNOTICED_S)

    def may_go_on(self, passes: int = 0) -> bool:
        """With time for so many passes over the contingencies."""
        cut_short = self.stop.is_set() or self.ended in ("interrupted", "evaluator-lost")
        return not cut_short and self.seconds_left > passes * self.contingencies_s

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Ctrl-C or the loss of the evaluator ends the block, and the run says so."""
        try:
            yield
        except KeyboardInterrupt:
            self.ended = "interrupted"
        except EvaluatorError as error:
            self.ended, self.error = "evaluator-lost", str(error)
