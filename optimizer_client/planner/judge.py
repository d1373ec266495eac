"""The evaluator's verdict on a candidate, and all else that the planner asks of the evaluator."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optimizer_client.errors import NoSolutionError
from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.inputs.objective import TERMS, Objective
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.limits import COLLAPSE, REVIVED, VOLTAGES, Group, Limits, near_pu
from optimizer_client.planner.merit import Merit
from optimizer_client.search.bookkeeping import Search
from orpd.network.limits import BASE_CASE, FEASIBLE_PU, UNSOLVED_PU

STATE = ("bus_voltages", "generator_mvar")
_NEAR: dict[str, Any] = {
    "voltage_margin_pu": tuning.NEAR_VOLTAGE_PU,
    "flow_margin_pu": tuning.NEAR_FLOW_PU,
}


@dataclass(frozen=True)
class Verdict:
    settings: np.ndarray
    base: Batch  # of the base case, with its state
    merit: Merit
    solved: frozenset[int] | None = None  # the contingencies, if not all of them
    excess: dict[Limit, float] = field(default_factory=dict)  # of the limits broken or near
    breaches: dict[Limit, float] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return bool(self.base.converged[0])

    @property
    def voltage(self) -> np.ndarray:
        return self.base.bus_voltage_pu[0]

    @property
    def exceeded(self) -> list[Limit]:
        return [limit for limit, pu in self.excess.items() if pu > FEASIBLE_PU]


class Judge:
    def __init__(
        self, search: Search, limits: Limits, controls: Controls, move_price: float
    ) -> None:
        self._search, self._limits, self._controls = search, limits, controls
        self._problem, self.move_price = limits.with_margins, move_price
        self.objective = search.objective
        self.buses, self.count = len(self._problem.bus_ids), len(self._problem.contingencies)
        self.breaching: list[
            int
        ] = []  # the contingencies that have caused a breach, the last first
        self._near: set[int] = set()  # those with a limit near, when all were last solved
        self._most_excess_pu = np.inf
        self.work = 0.0

    @property
    def watched(self) -> list[int] | None:
        """The contingencies that are solved first; None for all."""
        some = {*self.breaching, *self._near, *self._limits.unsolved}
        return sorted(some) if self.count > max(tuning.SHORT_LIST, 2 * len(some)) else None

    @property
    def sees_no_more_than_the_program(self) -> bool:
        problem, figures = self._problem, self.objective.outputs or self._limits.ceilings
        return not (problem._security_count or problem._floor or figures)

    def present(self) -> Verdict:
        """Only the contingencies that break a limit are solved again."""
        known = sorted([*self._limits.failing, *self._limits.unsolved])
        verdict = self.verdict(self._controls.present, known if self.count else None)
        self._near = {limit.contingency for limit in verdict.excess} - {BASE_CASE}
        self._most_excess_pu = verdict.merit.voltage_excess_pu
        return verdict

    def verdict(self, settings: np.ndarray, among: Sequence[int] | None = None) -> Verdict:
        """Under some contingencies only, the merit can but be better than under all."""
        outages = list[int]() if self.count else None
        asked = ["each_outage"] * (not self.count) + ["min_eigenvalue"] * bool(self._problem._floor)
        base = self.evaluate(settings, [*STATE, *asked], outages)
        if not base.converged[0]:
            return Verdict(settings, base, Merit(np.inf))
        excess = self._before_contingencies(settings, base)
        if self.count:
            excess |= self._after_contingencies(settings, among)
        beyond = ((limit, pu - self._limits.room(limit)) for limit, pu in excess.items())
        breaches = {limit: pu for limit, pu in beyond if pu > FEASIBLE_PU}
        if self.count:
            worst = sorted(breaches, key=lambda limit: -breaches[limit] / near_pu(limit))
            latest = [limit.contingency for limit in worst if limit.contingency != BASE_CASE]
            self.breaching = list(dict.fromkeys(latest + self.breaching))
            near = {limit.contingency for limit in excess} - {BASE_CASE}
            self._near = near if among is None or len(among) > self.count / 2 else self._near
        merit = self._merit(settings, base, excess, breaches)
        solved = None if among is None else frozenset(among)
        return Verdict(settings, base, merit, solved, excess, breaches)

    def evaluate(
        self,
        rows: np.ndarray,
        outputs: Sequence[str] = (),
        outages: Sequence[int] | None = (),
        with_room: bool = False,
    ) -> Batch:
        """By default in the base case alone."""
        rows, problem = np.atleast_2d(rows), self._limits.with_room if with_room else self._problem
        self._count(
            len(rows) * (1 + (problem._security_count if outages is None else len(outages)))
        )
        self._search.evaluations += len(rows)
        figures = Objective((*self.objective.names, *self._limits.ceilings)).outputs
        return problem.evaluate(rows, outputs=list({*figures, *outputs}), outages=outages)

    def near_in_base_case(self, settings: np.ndarray) -> dict[Limit, float]:
        """The voltages and flows that a few steps could break. None without a solution."""
        self._count(1)
        with suppress(NoSolutionError):
            return self._problem._broken(settings, [], tuning.NEAR_FLOW_PU)
        return {}

    def sensitivities(
        self, settings: np.ndarray, limits: Sequence[Limit]
    ) -> tuple[np.ndarray, np.ndarray]:
        self._count(2 * len(limits))
        return self._problem.sensitivities(settings, limits)

    def ceiling_excess(self, batch: Batch, name: str) -> np.ndarray:
        (figure, sign), ceiling = TERMS[name], self._limits.ceilings[name]
        return (sign * getattr(batch, figure) - ceiling.level) / ceiling.span

    def _count(self, flows: int) -> None:
        self._search.check()
        self.work += 2 * tuning.OVERHEAD_BUSES + flows * self.buses / tuning.FLOWS_PER_ITERATION

    def _before_contingencies(self, settings: np.ndarray, base: Batch) -> dict[Limit, float]:
        """The base case's limits, and those under `outages`."""
        ceilings = self._limits.ceilings
        excess = {Limit(BASE_CASE, k): float(self.ceiling_excess(base, k)[0]) for k in ceilings}
        if floor := self._problem._floor:  # however far off, so that its planes are kept true
            excess[Limit(BASE_CASE, "eigenvalue")] = floor - float(base.min_eigenvalue[0])
        if base.max_violation_pu[0] > FEASIBLE_PU:
            failing = np.flatnonzero(base.each_outage_violation_pu.ravel() > FEASIBLE_PU).tolist()
            self._count(1 + len(failing))
            excess |= self._problem._broken(settings, failing)
        return excess

    def _after_contingencies(
        self, settings: np.ndarray, among: Sequence[int] | None
    ) -> dict[Limit, float]:
        """Each bus and branch where it has least room left, and where its excess is largest."""
        limits, asked = self._limits, range(self.count) if among is None else among
        self._count(len(asked))
        tightest = limits.with_room.screen(settings, outages=asked, **_NEAR)
        excess = {limit: pu + limits.room(limit) for limit, pu in tightest.items()}
        for some in (limits.failing, limits.unsolved):
            if some := sorted(set(some).intersection(asked)):
                self._count(len(some))
                excess |= self._problem.screen(settings, outages=some)
        return excess

    def _merit(
        self,
        settings: np.ndarray,
        base: Batch,
        excess: dict[Limit, float],
        breaches: dict[Limit, float],
    ) -> Merit:
        limits, moved = self._limits, self._controls.moved(settings)
        worst: dict[Group, tuple[float, float]] = {}  # from the margin, and from the true limit
        for limit, pu in excess.items():
            if pu > FEASIBLE_PU or limit.kind == COLLAPSE:
                group = limits.group(limit)
                worst[group] = max(worst.get(group, (0, 0)), (pu, limits.beyond_limit(limit, pu)))
        cost = float(self.objective.value(base)[0]) + self.move_price * moved.sum()
        cost += sum(limits.price(group) * pu for group, (pu, _) in worst.items())
        cost -= sum(limits.price(limits.group(k)) * pu for k, pu in breaches.items())  # it would go
        worst = {group: pu for group, pu in worst.items() if group[1] not in limits.ceilings}
        broken = {group: pu for group, (_, pu) in worst.items() if pu > FEASIBLE_PU}
        voltages = sum(pu for g, pu in broken.items() if g[1] in VOLTAGES and g[0] != REVIVED)
        breach = sum(UNSOLVED_PU if k.kind == COLLAPSE else pu for k, pu in breaches.items())
        breach += UNSOLVED_PU * (self._controls.must_move & ~moved).sum()
        breach += max(voltages - self._most_excess_pu - FEASIBLE_PU, 0.0)
        collapses = sum(kind == COLLAPSE for _, kind, _ in worst)
        in_margins = sum(limits.price(g) * (pu - max(true, 0)) for g, (pu, true) in worst.items())
        total = sum(UNSOLVED_PU if group[1] == COLLAPSE else pu for group, pu in broken.items())
        return Merit(
            float(breach), collapses, bool(broken), bool(worst), voltages, cost, in_margins, total
        )
