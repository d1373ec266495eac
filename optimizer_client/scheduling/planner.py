"""The planner's stages. After the first there is always a verified schedule."""

import time
from collections.abc import Sequence

import numpy as np

from optimizer_client.planner.rules import within_largest_changes
from optimizer_client.scheduling import tuning, verdicts
from optimizer_client.scheduling.board import Board, Plan
from optimizer_client.scheduling.consensus import agreed_plan
from optimizer_client.scheduling.crew import Crew, Deadline
from optimizer_client.scheduling.day import Day
from optimizer_client.scheduling.descent import descend
from optimizer_client.scheduling.devices import find_devices
from optimizer_client.scheduling.verdicts import Verified
from optimizer_client.search.bookkeeping import SearchStopped

_VERIFYING = "verifying the plan"


class Planner:
    def __init__(self, day: Day, most: int | None, crew: Crew) -> None:
        problem = within_largest_changes(day.problem, day.problem._spec.rules)
        self.day, self.most, self._crew = day, most, crew
        self.devices = find_devices(problem.controls, problem._ranges, problem.base_mva)
        staying = [d.present if most == 0 else d.nearest for d in self.devices]
        self._staying = np.tile(staying, (len(day.periods), 1))
        self.held: list[Verified] = []  # with no operation that is not forced
        self.best: list[Verified] = []
        self.board: Board | None = None

    def run(self) -> None:
        """Raises `SearchStopped` if it is cut short; `best` then has what was verified."""
        crew, started = self._crew, time.monotonic()
        self.best = self.held = self._verify("voltages for the present positions", self._staying)
        end = crew.deadline.at
        crew.deadline.at -= tuning.KEPT_FOR_VERIFYING * (time.monotonic() - started)
        try:
            self._search(end)
        except (SearchStopped, KeyboardInterrupt):
            crew.deadline = Deadline(at=min(end, time.monotonic() + tuning.WIND_UP_S))
            if self.board and self.board.best:
                self._offer(self.board.best)
            elif self.board and self.board.draft is not None:
                self.best = min(self.best, self._verify(_VERIFYING, self.board.draft), key=rank)
            raise

    def _search(self, end: float) -> None:
        count = len(self.day.periods)
        most = count if self.most is None else min(self.most, count)
        self.board = board = Board(self.day, self.devices, most, self._crew)
        if not most or all(len(device.levels) == 1 for device in self.devices):
            return
        plan = self._limited(board) if most < count else None
        self._crew.deadline.at = end
        if plan:
            self._offer(plan)
        elif most == count:
            self._each_on_its_own()

    def _limited(self, board: Board) -> Plan | None:
        """None if the last plan has been offered already."""
        plan = descend(board, board.solve_held(agreed_plan(board)))
        if plan.broken.any():  # the present positions may be the better start
            staying = board.solve_held(self._staying, plan)
            plan = descend(board, staying) if staying.cost_mwh < plan.cost_mwh else plan
        if not plan.broken.any():
            return plan
        self._offer(plan)
        tolerant = board.tolerate(plan)
        return tolerant and descend(board, tolerant)

    def _each_on_its_own(self) -> None:
        orders = [verdicts.Order(period, {}) for period in self.day.periods]
        free = self._crew.run("each period's positions", verdicts.verify, orders)
        pairs = zip(self.held, free, strict=True)
        self.best = [min(pair, key=lambda verified: rank([verified])) for pair in pairs]

    def _offer(self, plan: Plan) -> None:
        starts = [solved.settings if solved.converged else None for solved in plan.solved]
        found = self._verify(_VERIFYING, plan.values, starts)
        self.best = min(self.best, found, key=rank)

    def _verify(
        self, stage: str, values: np.ndarray, starts: Sequence[np.ndarray | None] = ()
    ) -> list[Verified]:
        ids, periods = [device.id for device in self.devices], self.day.periods
        orders = [
            verdicts.Order(period, dict(zip(ids, row, strict=True)), start)
            for period, row, start in zip(
                periods, values.tolist(), starts or [None] * len(periods), strict=True
            )
        ]
        return self._crew.run(stage, verdicts.verify, orders)


def rank(periods: Sequence[Verified]) -> tuple[float, ...]:
    """The periods with no solution, those worse than at present, those not feasible; the MWh."""
    records = [verified.record for verified in periods]
    return (
        sum(not record.converged for record in records),
        sum(not record.no_worse for record in records),
        sum(not record.feasible for record in records),
        sum(record.hours * (record.loss_mw or 0.0) for record in records),
    )
