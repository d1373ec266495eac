"""A problem that is loaded on an evaluator."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optimizer_client.connection.pool import ReplicaPool
from optimizer_client.errors import EvaluatorError, InputError
from optimizer_client.evaluation.batch import Batch, read_batch
from optimizer_client.evaluation.inspection import Inspection, read_inspection
from optimizer_client.evaluation.limits import (
    Limit,
    listed_limits,
    read_screens,
    read_slopes,
    write_allowances,
    write_limits,
)
from optimizer_client.evaluation.ranges import narrowed
from optimizer_client.evaluation.scenario import (
    Scenario,
    Scenarios,
    in_scenarios,
    write_scenario,
    write_snapshot,
)
from optimizer_client.inputs.rules import Rules
from optimizer_client.inputs.spec import ProblemSpec
from orpd.network.controls import Control, ControlRange, Positions
from orpd.network.limits import BASE_CASE, FEASIBLE_PU
from orpd.transport import packing
from orpd.transport.controls import read_control
from orpd.transport.conventions import CASE_FORMATS
from orpd.v1 import evaluator_pb2 as pb

if TYPE_CHECKING:
    from orpd.network.problem import DispatchProblem

_OUTPUTS = {name.removeprefix("OUTPUT_").lower(): code for name, code in pb.Output.items() if code}
_REACTIVE_LIMITS = {
    None: pb.REACTIVE_LIMITS_UNSPECIFIED,
    "enforce": pb.REACTIVE_LIMITS_ENFORCE,
    "repair": pb.REACTIVE_LIMITS_REPAIR,
}
_SLOPES_AT_ONCE = 1 << 20
_OUTAGES_NOTE = (
    "Under `outages` every unit holds its voltage, and MVAr past its limit is a violation. For a "
    "contingency analysis as control centres run it, use `contingencies`."
)


@dataclass(frozen=True)
class Outage:
    id: str
    branch: int  # in the evaluator's network
    splits_network: bool


@dataclass(frozen=True)
class ExportedCase:
    content: bytes
    warnings: tuple[str, ...]


class Problem:
    """Made by `Evaluator.load`. `lower`, `upper` and `present` have one entry per control."""

    controls: tuple[Control, ...]

    def __init__(
        self, pool: ReplicaPool, spec: ProblemSpec, loaded: "Problem | None" = None
    ) -> None:
        """`loaded` is the same case with no snapshot, which then need not be sent again."""
        reply = pool.load(spec.request, loaded._case_id if loaded else "")
        self._take(pool, spec, reply)
        own_id = "" if spec.request.HasField("snapshot") else reply.problem_id
        self._case_id: str = loaded._case_id if loaded else own_id  # with no snapshot, if known
        if loaded and reply.same_controls:
            changed = {control.id: read_control(control) for control in reply.controls}
            self.controls = tuple(changed.get(control.id, control) for control in loaded.controls)
        else:
            self.controls = tuple(map(read_control, reply.controls))
        self.present = _read_only([c.present for c in self.controls])
        self._set_ranges(self.controls)
        self._forced = np.zeros(len(self.controls), bool)  # may not stay at their present values
        self._allowed: Mapping[Limit, float] = {}

    def _take(self, pool: ReplicaPool, spec: ProblemSpec, loaded: pb.LoadProblemResponse) -> None:
        self._current = loaded.HasField("power_flow")
        options = spec.request.options
        if options.security.HasField("contingencies") or options.power_flow.ListFields():
            self._check_current("contingencies and [power_flow]")
        if options.targets or spec.request.HasField("snapshot"):
            self._check_current("[[targets]] and snapshots")
        if options.limits.HasField("min_eigenvalue") and not loaded.HasField("min_eigenvalue"):
            raise EvaluatorError("the evaluator is too old for min_eigenvalue")
        self._floor: float | None = loaded.min_eigenvalue or None
        self._pool = pool
        self._spec = spec
        self._id = loaded.problem_id
        self.name = spec.name
        self.bus_ids = _read_only(loaded.bus_ids)
        self.outages = tuple(Outage(o.id, o.branch, o.splits_network) for o in loaded.outages)
        self.skipped_outages = tuple(loaded.skipped_outages)
        self.contingencies = tuple(loaded.contingencies)
        self.skipped_contingencies = tuple(loaded.skipped_contingencies)
        self._security_count = len(self.contingencies or self.outages)
        self.assumptions = (*loaded.assumptions, *spec.notes, *[_OUTAGES_NOTE] * bool(self.outages))
        self.warnings = tuple(loaded.warnings)
        self.base_mva = loaded.base_mva
        self.priced = loaded.priced
        self._power_flow = loaded.power_flow
        own = loaded.case_formats or (pb.CASE_FORMAT_MATPOWER, pb.CASE_FORMAT_PSSE_RAW)
        self._formats = tuple(name for name, code in CASE_FORMATS.items() if code in own)

    def updated(
        self,
        scenario: Scenario | None = None,
        *,
        switched_in: Sequence[str] = (),
        present: Mapping[str, float] | None = None,
    ) -> "Problem":
        """The problem in a snapshot. Only the changes are sent, and they count from the case.

        `switched_in` names branches and units that the case has out of service. `present` has the
        targets and positions that have moved, by control id.
        """
        self._check_current("snapshots")
        if self._spec.request.HasField("snapshot"):
            raise InputError(
                f"{self.name} is a snapshot already; changes count from the case, so call "
                "`updated` on the problem that `load` gave"
            )
        request = self._request()
        request.snapshot.CopyFrom(
            write_snapshot(scenario, switched_in, {} if present is None else present)
        )
        return Problem(self._pool, replace(self._spec, request=request), self)

    def snap(self, population: ArrayLike) -> np.ndarray:
        """Put each value within its bounds and, if it is stepped, on the nearest position."""
        return self._positions.snap(self._rows(population)).reshape(np.shape(population))

    def evaluate(
        self,
        population: ArrayLike,
        *,
        outputs: Sequence[str] = (),
        reactive_limits: str | None = None,
        outages: Sequence[int] | None = None,
        scenarios: Scenarios = None,
    ) -> Batch:
        """Solve one power flow for each row of a (candidates, controls) array.

        `outputs` names extras: "min_eigenvalue", "l_index", "bus_voltages", "generator_mvar",
        "loss_sensitivity", "each_outage", "outage_eigenvalue". `reactive_limits` is "enforce" or
        "repair". `outages` picks some of `self.contingencies`, or of `self.outages`, by index; the
        default is all of them. `scenarios` is one for all rows, or one or None for each row.
        One row goes through every entry of a `Scenario` that holds a time series.
        """
        rows = in_scenarios(self._rows(population), scenarios)
        if rows.scenarios or rows.series:
            self._check_current("scenarios")
        template = pb.EvaluateRequest(
            problem_id=self._id,
            outputs=[_choice("output", name, _OUTPUTS) for name in _listed(outputs)],
            reactive_limits=_choice("reactive_limits", reactive_limits, _REACTIVE_LIMITS),
        )
        if outages is not None:
            template.outages.SetInParent()
            template.outages.indices.extend(self._indices(outages))
        return read_batch(self._pool.evaluate(template, rows, self._spec.request))

    def inspect(
        self,
        settings: ArrayLike | None = None,
        *,
        enforce_q_limits: bool = False,
        modes: int = 5,
        progress: Callable[[int, int], None] | None = None,
    ) -> Inspection:
        """One candidate in full; by default the present settings.

        `progress` is called with the number of contingencies that are done and the number of all,
        first when the base case is solved. An exception that it raises ends the inspection.
        """
        request = pb.InspectRequest(
            problem_id=self._id, enforce_reactive_limits=enforce_q_limits, modes=modes
        )
        packing.put(request, settings=self._row(settings))
        return read_inspection(self._pool.inspect(request, self._spec.request, progress))

    def screen(
        self,
        settings: ArrayLike | None = None,
        *,
        voltage_margin_pu: float = 0.0,
        flow_margin_pu: float = 0.0,
        outages: Sequence[int] | None = None,
        scenario: Scenario | None = None,
    ) -> dict[Limit, float]:
        """The limits that a contingency breaks, or brings within a margin, and the excess of each.

        Each limit comes once, under its worst contingency, and the worst comes first.
        """
        self._check_current("screen")
        asked = self._candidate(settings, scenario)
        asked |= {"voltage_margin_pu": voltage_margin_pu, "flow_margin_pu": flow_margin_pu}
        indices = range(len(self.contingencies)) if outages is None else self._indices(outages)
        return read_screens(self._screens(asked, list(indices)), self.name)

    def sensitivities(
        self,
        settings: ArrayLike | None,
        limits: Iterable[Limit],
        *,
        scenario: Scenario | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's excess in pu, and a (limits, controls) array of its derivatives."""
        self._check_current("sensitivities")
        asked = self._candidate(settings, scenario)
        replies = self._pool.in_shares(
            "Sensitivities",
            lambda share: pb.SensitivitiesRequest(**asked, limits=write_limits(share)),
            list(limits),
            self._spec.request,
            _SLOPES_AT_ONCE // len(self.controls) + 1,
        )
        return read_slopes(replies, self.name, len(self.controls))

    def export(
        self,
        settings: ArrayLike | None = None,
        *,
        format: str = "matpower",
        name: str = "dispatch",
        remarks: Sequence[str] = (),
    ) -> ExportedCase:
        """The case with `settings` applied and solved, as a file.

        Any case can be had as "matpower" or "raw"; as "pandapower", "xiidm" or "cgmes" only one
        that came in that format. `remarks` go where the format has room for comments.
        """
        request = pb.ExportCaseRequest(
            problem_id=self._id,
            format=_choice("format", format, CASE_FORMATS),
            name=name,
            remarks=_listed(remarks),
        )
        packing.put(request, settings=self._row(settings))
        reply = self._pool.call("ExportCase", request, self._spec.request)
        return ExportedCase(reply.content, tuple(reply.warnings))

    def _indices(self, outages: Sequence[int]) -> list[int]:
        if not all(0 <= index < self._security_count for index in outages):
            raise InputError(f"outages: each index must be below {self._security_count}")
        if len(set(outages)) < len(outages):
            raise InputError("outages: expected different indices, but one is given twice")
        return list(map(int, outages))

    def _candidate(self, settings: ArrayLike | None, scenario: Scenario | None) -> dict[str, Any]:
        changes = None if scenario is None else write_scenario(scenario)
        return {
            "problem_id": self._id,
            "settings": self._row(settings).tolist(),
            "scenario": changes,
        }

    def _screens(self, asked: dict[str, Any], indices: list[int]) -> list[pb.ScreenResponse]:
        return self._pool.in_shares(
            "Screen",
            lambda share: pb.ScreenRequest(**asked, contingencies={"indices": share}),
            indices,
            self._spec.request,
            len(indices) + 1,
        )

    def _broken(
        self, settings: ArrayLike | None, outages: Sequence[int] | None = None, near_pu: float = 0.0
    ) -> dict[Limit, float]:
        """Each limit that is broken, in the base case and under each contingency, with its excess.

        Also the voltages and flows that come within `near_pu` of their limits.
        """
        self._check_current("a list of limits")
        margin = near_pu - FEASIBLE_PU
        asked = self._candidate(settings, None) | {"each": True}
        asked |= {"voltage_margin_pu": margin, "flow_margin_pu": margin}
        replies = self._screens(asked | {"base_case": True}, [])
        if indices := list(range(self._security_count) if outages is None else outages):
            replies += self._screens(asked, indices)
        return {limit: pu for limit, pu in listed_limits(replies, self.name) if pu > -margin}

    def _overloaded_by_mw(self, state: Inspection) -> set[Limit]:
        """The ratings that would be broken with no MVAr in the branch at all."""
        branches = {branch.id: k for k, branch in enumerate(state.branches)}
        names = self.contingencies or [outage.id for outage in self.outages]
        flows = {None: BASE_CASE} | {name: k for k, name in enumerate(names)}
        found = (broken for broken in state.violations if broken.by_mw and broken.outage in flows)
        return {Limit(flows[v.outage], "branch-flow", branches[v.element]) for v in found}

    def _allowing(self, allowed: Mapping[Limit, float]) -> "Problem":
        """The problem in which each of these limits may be exceeded by so much, in place of any
        earlier allowances. `inspect` still judges by the true limits."""
        self._check_current("margins")
        view, request = copy(self), self._request()
        request.allowances.CopyFrom(write_allowances(allowed))
        view._id = self._pool.load(request, self._case_id).problem_id
        view._spec, view._allowed = replace(self._spec, request=request), allowed
        return view

    def _within(self, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        """The problem for a search that must stay within these bounds."""
        ranges = list(self._ranges)
        for k in np.flatnonzero((lower > self.lower) | (upper < self.upper)):
            staying = ControlRange(self.present[k], self.present[k])
            ranges[k] = narrowed(ranges[k], lower[k], upper[k]) or staying
        view = self._with_ranges(ranges)
        view._forced = self._forced | (
            np.abs(self.present.clip(lower, upper) - self.present) > 1e-9
        )
        return view

    def _with_ranges(self, ranges: Sequence[ControlRange]) -> "Problem":
        """`controls` stay as they are, so that positions keep their numbers."""
        view = copy(self)
        view._set_ranges(ranges)
        return view

    def _set_ranges(self, ranges: Sequence[ControlRange]) -> None:
        self._ranges, self._positions = ranges, Positions(ranges)
        self.lower = _read_only([span.lower for span in ranges])
        self.upper = _read_only([span.upper for span in ranges])

    def _with_rules(self, rules: Rules) -> "Problem":
        view = copy(self)
        view._spec = replace(self._spec, rules=rules)
        return view

    def _without_contingencies(self) -> "Problem":
        request = self._request()
        request.options.ClearField("security")
        plain = Problem(self._pool, replace(self._spec, request=request))
        plain._set_ranges(self._ranges)
        plain._forced = self._forced
        if "_model" in vars(self):
            plain._model = self._model
        return plain

    def _request(self) -> pb.LoadProblemRequest:
        """A copy of the one that loads this problem, without allowances."""
        request = pb.LoadProblemRequest()
        request.CopyFrom(self._spec.request)
        request.ClearField("allowances")
        return request

    def _injections(self) -> pb.Injections:
        self._check_current("a profile")
        request = pb.GetNetworkRequest(problem_id=self._id, injections_only=True)
        return self._pool.call("GetNetwork", request, self._spec.request).injections

    def _check_current(self, needed: str) -> None:
        """An older evaluator skips the fields that it does not know, and judges without them."""
        if not self._current:
            raise EvaluatorError(f"the evaluator is too old for {needed}")

    def _network(self) -> pb.GetNetworkResponse:
        request = pb.GetNetworkRequest(problem_id=self._id)
        return self._pool.call("GetNetwork", request, self._spec.request)

    @cached_property
    def _model(self) -> "DispatchProblem":
        """The evaluator's own model, for the methods that need the network."""
        from optimizer_client.evaluation.model import read_model

        return read_model(
            self._network(), self.controls, self.outages, self._power_flow, self._floor
        )

    def _rows(self, population: ArrayLike) -> np.ndarray:
        try:
            rows = np.atleast_2d(np.asarray(population, float))
        except (TypeError, ValueError) as error:
            raise InputError(f"settings must be an array of numbers: {error}") from None
        if rows.ndim != 2 or rows.shape[1] != len(self.controls):
            raise InputError(
                f"expected an array of shape (candidates, {len(self.controls)}), one column per "
                f"control, got {np.shape(population)}"
            )
        return rows

    def _row(self, settings: ArrayLike | None) -> np.ndarray:
        rows = self._rows(self.present if settings is None else settings)
        if len(rows) != 1:
            raise InputError(f"expected one candidate, got {len(rows)}")
        return rows[0]


def _read_only(values: Sequence[float]) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _choice(what: str, given: str | None, known: dict) -> Any:
    if given not in known:
        raise InputError(f"{what}: {given!r} is not one of {', '.join(filter(None, known))}")
    return known[given]
