"""LoadProblem: a problem from a case, or from a loaded one by a snapshot or by allowances."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
from google.protobuf.message import Message

from orpd.network.case import Case
from orpd.network.problem import DispatchProblem
from orpd.transport.conventions import CASE_FORMATS
from orpd.transport.networks import read_network
from orpd.v1 import evaluator_pb2 as pb
from orpd.v1 import problem_pb2
from pf_server import formats
from pf_server.contingencies import Names, find_contingencies
from pf_server.errors import InputError, LimitError
from pf_server.formats.containers import is_packed
from pf_server.formats.matpower.snapshot import with_current_tables
from pf_server.limits import Limits
from pf_server.messages.description import describe_problem
from pf_server.messages.limits import read_allowances
from pf_server.messages.options import read_options
from pf_server.messages.scenarios import read_scenario
from pf_server.model.building import build_problem
from pf_server.model.notes import Notes
from pf_server.model.options import ProblemOptions
from pf_server.model.snapshot import in_snapshot, switched_in
from pf_server.problem_cache import Loaded, ProblemCache, estimate_bytes
from pf_server.solving.prepared import Prepared, prepare
from pf_server.workers import check_active

LOADS_AT_ONCE = 2  # loading holds the GIL, so more would only take more memory
SMALL_CASE_BYTES = 1 << 20  # larger and packed ones are read one at a time, for the same reason
_BYTES_AN_ALLOWANCE = 24


class Loader:
    def __init__(self, cache: ProblemCache, limits: Limits) -> None:
        self._cache, self._limits = cache, limits
        self._turns = threading.Semaphore(LOADS_AT_ONCE)
        self._large = threading.Lock()

    def load(
        self, request: pb.LoadProblemRequest, active: Callable[[], bool]
    ) -> pb.LoadProblemResponse:
        problem_id, first = self._first(request, active)
        loaded = first
        for key, derive in (("snapshot", self._in_snapshot), ("allowances", _with_allowances)):
            if request.HasField(key):
                change = getattr(request, key)
                problem_id = _hash(f"{problem_id} {key}".encode(), change)
                loaded = self._cached(problem_id, partial(derive, loaded, change), active)
        if loaded.reply and not request.loaded_id:
            return pb.LoadProblemResponse.FromString(loaded.reply)
        return _described(loaded, problem_id, first.bare if request.loaded_id else None)

    def _first(
        self, request: pb.LoadProblemRequest, active: Callable[[], bool]
    ) -> tuple[str, Loaded]:
        if request.loaded_id:
            if request.HasField("case") or request.HasField("options"):
                raise InputError("loaded_id: it stands in place of case and options")
            return request.loaded_id, self._cache.need(request.loaded_id)
        large = self._is_large(request.case)  # before the hash, which takes two more copies
        if request.HasField("snapshot") or request.HasField("allowances"):
            options = request.options if request.HasField("options") else None
            request = pb.LoadProblemRequest(case=request.case, options=options)
        problem_id = _hash(b"", request)
        return problem_id, self._cached(
            problem_id, partial(self._anew, request, problem_id), active, large
        )

    def _cached(
        self,
        problem_id: str,
        make: Callable[[], Loaded],
        active: Callable[[], bool],
        large: bool = False,
    ) -> Loaded:
        if loaded := self._cache.get(problem_id):
            return loaded
        with self._large if large else nullcontext(), self._turns, np.errstate(all="ignore"):
            check_active(active)
            loaded = self._cache.get(problem_id) or make()
            self._cache.put(problem_id, loaded)
        return loaded

    def _anew(self, request: pb.LoadProblemRequest, problem_id: str) -> Loaded:
        case, most = self._read(request.case), self._limits.max_buses
        if len(case.buses.id) > most:
            raise LimitError(
                f"{case.name}: {len(case.buses.id)} buses; the limit is {most} (--max-buses)"
            )
        options = read_options(request.options)
        loaded = self._prepared(build_problem(case, options), options, request.ByteSize())
        reply = _described(loaded, problem_id).SerializeToString()
        return replace(loaded, reply=reply, size_bytes=loaded.size_bytes + len(reply))

    def _in_snapshot(self, old: Loaded, snapshot: pb.Snapshot) -> Loaded:
        grid, names, options = old.bare.grid, old.names, old.options
        branches = replace(grid.case.branches, given_id=tuple(names.equipment.branch_ids))
        grid = replace(grid, case=replace(grid.case, branches=branches))
        if snapshot.switched_in:
            closing = names.switchable("snapshot.switched_in", snapshot.switched_in)
            names = Names(grid := switched_in(grid, closing, options))
        scenario = read_scenario("snapshot.scenario", snapshot.scenario, names)
        present = {entry.id: entry.value for entry in snapshot.present}
        if len(present) < len(snapshot.present):
            raise InputError("snapshot.present: a control is given twice")
        bare = in_snapshot(old.bare, grid, scenario, present, options)
        case = with_current_tables(bare.grid.case, old.bare.grid.case)
        outdated = snapshot.switched_in or snapshot.scenario.out or scenario.added_load_mva
        current = case is not None or (old.source_is_current and not outdated)
        bare = replace(bare, grid=replace(bare.grid, case=case)) if case else bare
        loaded = self._prepared(bare, options, 0, old.prepared)
        return replace(loaded, source_is_current=current)

    def _prepared(
        self,
        bare: DispatchProblem,
        options: ProblemOptions,
        size: int,
        like: Prepared | None = None,
    ) -> Loaded:
        prepared = prepare(self._secured(bare, options), self._limits.max_fill, like)
        return Loaded(prepared, Names(bare.grid), options, bare, estimate_bytes(prepared, size))

    def _secured(self, problem: DispatchProblem, options: ProblemOptions) -> DispatchProblem:
        security, limits, notes = options.security, self._limits, Notes()
        if security.contingencies is None:
            for key in ("subsystems", "monitored", "voltage", "rating"):
                if getattr(security, key):
                    raise InputError(f"security.{key} needs security.contingencies")
            return problem
        sizes = {"most": limits.max_contingencies, "max_bytes": limits.max_case_bytes}
        found = find_contingencies(
            problem.grid, security, notes, rated=options.limits.branch_flow, **sizes
        )
        assumptions = (*problem.assumptions, *notes.assumptions)
        warnings = (*problem.warnings, *notes.warnings)
        return replace(problem, contingencies=found, assumptions=assumptions, warnings=warnings)

    def _is_large(self, case: problem_pb2.Case) -> bool:
        """Raises LimitError if it is too large."""
        content = case.file.content
        size, most = len(content) or case.network.ByteSize(), self._limits.max_case_bytes
        if size > most:
            raise LimitError(f"the case has {size} bytes; the limit is {most} (--max-case-bytes)")
        return size > SMALL_CASE_BYTES or is_packed(content)

    def _read(self, case: problem_pb2.Case) -> Case:
        source, most = case.WhichOneof("source"), self._limits.max_case_bytes
        if source is None:
            raise InputError("case: expected a file, a built-in name or a network")
        if source == "built_in":
            return formats.built_in_case(case.built_in)
        if source == "network":
            return read_network(case.network)
        return formats.read_case(case.file.name, case.file.content, most)


def _with_allowances(old: Loaded, given: pb.Allowances) -> Loaded:
    """It counts in full, since it keeps the other problem's arrays after that one has gone."""
    allowances = read_allowances(given, old.prepared.problem)
    size = old.size_bytes + _BYTES_AN_ALLOWANCE * allowances.size
    return replace(old, allowances=allowances, reply=b"", size_bytes=size)


def _described(
    loaded: Loaded, problem_id: str, known: DispatchProblem | None = None
) -> pb.LoadProblemResponse:
    reply = describe_problem(loaded.prepared.problem, problem_id, known)
    names = formats.saved_formats(loaded.savable(loaded.bare.grid.case))
    reply.case_formats.extend(CASE_FORMATS[name] for name in names)
    return reply


def _hash(prefix: bytes, message: Message) -> str:
    return hashlib.sha256(prefix + message.SerializeToString(deterministic=True)).hexdigest()
