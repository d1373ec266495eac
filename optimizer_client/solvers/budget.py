"""Evaluations for a solver: ranked, in slices, and with the work counted."""

from collections.abc import Callable, Sequence

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.search.bookkeeping import Best, Search
from optimizer_client.search.concessions import Concessions
from optimizer_client.search.ranking import Scores, broken_pu
from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from orpd.network.controls import VOLTAGE


class BudgetedEvaluator:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.buses = len(search.problem.bus_ids)
        self.watched: list[int] = []  # the outages that have been seen to bind
        self.work = 0.0
        self.wasted = 0.0  # the part of it that went into limits that were then conceded
        self._take_problem()

    def _take_problem(self) -> None:
        self.problem = problem = self.search.problem
        self.positions = problem._positions
        self.box = Interval(problem.lower, problem.upper)
        self.span = np.where(self.box.free, problem.upper - problem.lower, 1.0)
        self.off_position = np.abs(problem.snap(problem.present) - problem.present) > 1e-9
        # A target that is out of range may do no harm: its units may be saturated.
        is_voltage = np.array([control.kind == VOLTAGE for control in problem.controls])
        self.misplaced = (self.off_position & ~is_voltage) | problem._forced
        if problem._power_flow.saturate:
            self.off_position = self.misplaced

    def concede(self, step: Callable[[Concessions], bool]) -> bool:
        """True if `step` gave up some limit."""
        with self.search.stoppable():
            conceded = step(self.search.limits)
        if conceded:
            self.wasted = self.work
            self._take_problem()
        return conceded

    def judge_present(self, outputs: Sequence[str] = ()) -> Batch:
        """Its contingencies are solved only if they have not been yet."""
        present, after_pu = self.problem.present, self.search.limits.present_after_pu()
        if after_pu is None or not self.problem.contingencies:
            return self.evaluate(present, outputs=outputs)
        base = self.evaluate(present, outputs=outputs, outages=[])
        self.search.offer(present, base, after_pu)
        return base

    def judge_again(self) -> None:
        """After a concession: the present settings and the best so far may now meet all limits."""
        best = self.best
        self.judge_present()
        if self.search.moved(best).any():
            self.evaluate(best)

    @property
    def best(self) -> np.ndarray:
        """The answer so far, or the present settings if no power flow has converged."""
        return self.search.best.settings if self.search.best else self.problem.present

    @property
    def feasible(self) -> bool:
        return bool(self.search.best and self.search.best.feasible)

    @property
    def best_moves(self) -> bool:
        """Whether there is a feasible answer other than the present settings."""
        return self.feasible and bool(self.search.moved(self.best).any())

    def must_move(self, most: int) -> np.ndarray:
        """The controls that are off their positions or range, unless there are more than `most`."""
        return self.off_position & (self.off_position.sum() <= most)

    def improved_on(self, before: Best | None) -> bool:
        now = self.search.best
        if now is None or before is None:
            return now is not before
        return now.feasible > before.feasible or now.score.beats(before.score)

    def work_of(self, candidates: float, outages: Sequence[int] | None = None) -> float:
        flows = 1 + (self.problem._security_count if outages is None else len(outages))
        return candidates * flows * self.buses / tuning.CANDIDATES_PER_ITERATION

    def affordable(self, work: float) -> int:
        """How many candidates `screen` can take for that much work."""
        return max(int(work / self.work_of(1, self._screened)), 0)

    def evaluate(
        self,
        rows: np.ndarray,
        *,
        outputs: Sequence[str] = (),
        repair: bool = False,
        outages: Sequence[int] | None = None,
    ) -> Batch:
        self.work += tuning.WORK_PER_CALL + (1 + repair) * self.work_of(
            len(np.atleast_2d(rows)), outages
        )
        return self.search.evaluate(rows, outputs=outputs, repair=repair, outages=outages)

    def near_limits(
        self, settings: np.ndarray, outages: Sequence[int] | None
    ) -> dict[Limit, float]:
        self.work += tuning.WORK_PER_CALL + self.work_of(1, outages)
        with self.search.stoppable():
            return self.problem.screen(
                settings,
                voltage_margin_pu=tuning.NEAR_VOLTAGE_PU,
                flow_margin_pu=tuning.NEAR_FLOW_PU,
                outages=outages,
            )

    def sensitivities(
        self, settings: np.ndarray, limits: list[Limit]
    ) -> tuple[np.ndarray, np.ndarray]:
        self.work += tuning.WORK_PER_CALL + self.work_of(2, range(len(limits)))
        with self.search.stoppable():
            return self.problem.sensitivities(settings, limits)

    def slices(self, rows: np.ndarray, outages: Sequence[int] | None = None) -> list[np.ndarray]:
        buses = self.work_of(len(rows), outages) * tuning.CANDIDATES_PER_ITERATION
        return np.array_split(rows, min(int(buses // tuning.BUSES_PER_SLICE) + 1, len(rows)))

    def score(
        self, rows: np.ndarray, *, repair: bool = False, outages: Sequence[int] | None = None
    ) -> Scores:
        """Evaluate at least one row; any of them may become the answer."""
        violation, objective = [], []
        for part in self.slices(np.atleast_2d(rows), outages):
            batch = self.evaluate(part, repair=repair, outages=outages)
            charge = self.search.move_price * self.search.moved(part).sum(axis=1)
            violation.append(broken_pu(batch))
            objective.append(self.search.objective.value(batch) + charge)
        return Scores(np.concatenate(violation), np.concatenate(objective))

    def screen(self, rows: np.ndarray, *, repair: bool = False, confirm: bool = True) -> Scores:
        """Like `score`, but only the best few rows meet the outages that have never bound. Under
        contingencies they do so only if the answer is to `confirm` one."""
        if self.problem.contingencies:
            return self._sift(np.atleast_2d(rows), repair, confirm)
        scores = self.score(rows, repair=repair, outages=self._screened)
        if self._screened is not None:
            top = scores.order[: tuning.CONFIRMED_ROWS]
            scores.violation_pu[top] = self.score(rows[top], repair=repair).violation_pu
        return scores

    def _sift(self, rows: np.ndarray, repair: bool, confirm: bool) -> Scores:
        """Only a row that beats the best goes on: to the watched contingencies, then to all."""
        scores = self.score(rows, repair=repair, outages=[])

        def promising() -> list[int]:
            best = self.search.best
            return [row for row in scores.order if best is None or scores[row] < best.score]

        if some := promising():
            scores.violation_pu[some] = self.score(
                rows[some], repair=repair, outages=self.watched
            ).violation_pu
        best = self.search.best
        for row in promising()[: tuning.CONFIRMED_UNDER_CONTINGENCIES * confirm]:
            batch = self.evaluate(rows[row], repair=repair)
            scores.violation_pu[row] = broken_pu(batch)[0]
            if self.search.best is not best:
                break
            if batch.converged[0] and batch.worst_outage[0] not in self.watched:
                self.watched.append(int(batch.worst_outage[0]))
        return scores

    @property
    def _screened(self) -> list[int] | None:
        if self.problem.contingencies:
            return self.watched
        worthwhile = self.feasible and len(self.watched) + 1 < self.problem._security_count / 2
        return self.watched if worthwhile else None


def varied(settings: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Copies of `settings`; in the k-th, `columns[k]` take `values[k]`."""
    rows = np.tile(settings, (len(columns), 1))
    index = np.arange(len(columns))
    rows[index if columns.ndim == 1 else index[:, None], columns] = values
    return rows
