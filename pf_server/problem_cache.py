"""The loaded problems, bounded by memory. The one that was used longest ago goes first."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace

from orpd.network.case import Case
from orpd.network.problem import DispatchProblem
from pf_server.contingencies import Names
from pf_server.errors import LimitError, UnknownProblemError
from pf_server.model.options import ProblemOptions
from pf_server.solving.allowances import Allowances
from pf_server.solving.prepared import Prepared


@dataclass(frozen=True)
class Loaded:
    prepared: Prepared
    names: Names
    options: ProblemOptions
    bare: DispatchProblem  # without the contingencies and the notes on them
    size_bytes: int
    allowances: Allowances | None = None
    source_is_current: bool = True  # the file has its loads and its switch states
    reply: bytes = b""  # the serialised LoadProblemResponse, unless it comes from another problem

    def savable(self, case: Case) -> Case:
        """A file that a snapshot has outdated cannot be patched; the case is written anew."""
        return case if self.source_is_current else replace(case, source=None)


def estimate_bytes(prepared: Prepared, request_bytes: int) -> int:
    """The kernel's arrays exactly; the model's arrays, names and objects by the row."""
    case = prepared.problem.grid.case
    plans = {id(plan): plan for plan in (prepared.base.plan, prepared.secure.plan)}.values()
    arrays = sum(getattr(part, "nbytes", 0) for plan in plans for part in (*plan, *plan.pattern))
    rows = len(case.buses.id) + len(case.generators.bus) + len(case.branches.ratio)
    listed = len(prepared.base.plan.positions)
    controls = len(prepared.problem.controls)
    arrays += (
        400 * len(prepared.problem.contingencies.scenarios)
        + prepared.job.contingencies.edits.nbytes
    )
    return 30_000 + 2 * request_bytes + arrays + 450 * rows + 600 * controls + 80 * listed


class ProblemCache:
    def __init__(self, max_bytes: int) -> None:
        self.bytes = 0
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._entries: OrderedDict[str, Loaded] = OrderedDict()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, problem_id: str) -> Loaded | None:
        with self._lock:
            if problem_id in self._entries:
                self._entries.move_to_end(problem_id)
            return self._entries.get(problem_id)

    def need(self, problem_id: str) -> Loaded:
        if (loaded := self.get(problem_id)) is None:
            raise UnknownProblemError(
                f"unknown problem_id {problem_id[:80]!r}: expected an id from LoadProblem; load "
                "the problem again and retry"
            )
        return loaded

    def put(self, problem_id: str, loaded: Loaded) -> None:
        if loaded.size_bytes > self._max_bytes:
            raise LimitError(
                f"the problem takes about {loaded.size_bytes} bytes; the limit for all loaded "
                f"problems is {self._max_bytes} (--max-cache-bytes)"
            )
        with self._lock:
            if self._entries.setdefault(problem_id, loaded) is loaded:
                self.bytes += loaded.size_bytes
            while self.bytes > self._max_bytes:
                self.bytes -= self._entries.popitem(last=False)[1].size_bytes
