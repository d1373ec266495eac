"""The problem with its steps ignored, solved again and again within changing bounds.

Every solution goes to the evaluator. An outage that it breaks there joins the model, so the model
holds only the outages that bind. Contingencies join it as linear rows, which are renewed until they
tell the truth.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.evaluation.batch import Batch, Status
from optimizer_client.search.bookkeeping import SearchStopped
from optimizer_client.search.concessions import Concessions
from optimizer_client.search.ranking import Score, broken_pu
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.ceilings import Ceiling, EigenvalueFloor
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.leeway import mvar_per_pu
from optimizer_client.solvers.nlp.model import Model, Penalties, State, first_guess
from optimizer_client.solvers.nlp.objective import NlpObjective, ProximalTerms
from optimizer_client.solvers.nlp.program import Solution
from optimizer_client.solvers.nlp.reduced import Reduced, reduce
from optimizer_client.solvers.nlp.solver import Solver
from optimizer_client.solvers.secure.rows import ModelledRows
from optimizer_client.solvers.secure.watch import Watch
from orpd.network.limits import BASE_CASE, FEASIBLE_PU
from orpd.network.problem import DispatchProblem


@dataclass(frozen=True)
class Point:
    """A solution of the continuous problem, with the evaluator's verdict on it."""

    settings: np.ndarray
    box: Interval
    score: Score
    slopes: np.ndarray  # of the penalised optimum, by each control that `box` holds
    solution: Solution
    model: Model
    rows: ModelledRows
    emphasis: float = 1.0  # of the objective; the multipliers are in proportion to it


class ContinuousOpf:
    def __init__(
        self,
        evaluator: BudgetedEvaluator,
        present: Batch,
        start: np.ndarray | None = None,
        error_pu: float = 0.0,
        ceilings: Sequence[Ceiling] = (),
    ) -> None:
        """`present` is the evaluation, with voltages and MVAr, of the settings to start from: those
        of `start`, or the present ones. The limits leave the targets `error_pu` of room."""
        self._start = evaluator.problem.present if start is None else start
        self.evaluator = evaluator
        self.network = evaluator.problem._model
        self._rounds = bool(evaluator.problem.contingencies) and _bears_rounding(self.network)
        self._error_pu = error_pu or tuning.SECURE_STEP_PU * self._rounds
        self._ceilings = list(ceilings)
        if floor := self.network.min_eigenvalue:
            self._ceilings.append(EigenvalueFloor(evaluator, floor, self._error_pu))
        self._guess = first_guess(self.network)
        if present.converged[0]:
            angle = np.radians(present.bus_angle_deg[0])
            q = self.network.grid.plant_q(present.generator_mvar[0])
            self._guess = State(present.bus_voltage_pu[0], angle, self._guess.slack_p, q)
        self._unmodelled = {k for k, o in enumerate(evaluator.problem.outages) if o.splits_network}
        self.watch = Watch(evaluator) if evaluator.problem.contingencies else None
        self.unmet = True  # false if only the rows' errors break a limit, which no price cures
        self.first_work = 0  # of the first solve under the limits that are left
        self.conceding = False  # whether the rows that the model cannot meet are given up
        self._emphasis, self._failures = 1.0, 0
        self._clock, self._longest_iteration_s = time.monotonic(), 0.0
        self._build(None)

    def solve(
        self,
        box: Interval,
        near: Point | None = None,
        *,
        rough: bool = False,
        proximal: ProximalTerms | None = None,
        secure: bool = True,
    ) -> Point:
        """The optimum within `box`. A rough one is quicker, and stays just inside the limits.

        Unless it is to be `secure`, the contingencies are not looked at.
        """
        if self.watch and self.watch.drop_wide_margins():
            self._build(near)
        point, batch = self._solve_modelled(box, near, rough, proximal)
        start = box.clip(near.settings if near else self._start)
        if not (rough or (self.evaluator.positions.stepped & box.free).any()):
            for _ in range(tuning.FOLLOW_UP_SOLVES):
                if not (point.solution.solved and self._model.lags(start, point.settings)):
                    break
                start = point.settings
                point, batch = self._solve_modelled(box, point, rough, proximal)
        if self.watch and not secure:
            return point
        if self.watch:
            return self._secure(self.watch, point, batch, rough, proximal)
        while point.solution.solved and (added := self._binding(batch)):
            self._offer(point.settings)
            self.evaluator.watched += added
            self._build(point)
            wider, wider_batch = self._solve_modelled(box, point, rough, proximal)
            if wider.solution.failed:
                self._give_up(added, point)
            else:
                point, batch = wider, wider_batch
        return point

    def reduced(self, point: Point, columns: np.ndarray, unit: np.ndarray) -> Reduced | None:
        """The model near `point`, in the objective's unit, for moves of some controls by `unit`."""
        model, solution = self._model, point.solution
        if point.model is not model:
            if point.model.states.keys() != model.states.keys():
                solution = self.solve(point.box, point, rough=True).solution
                model = self._model
            else:
                solution = self._rows.carried_over(solution, point.rows)
        self.evaluator.work += self._size * (
            tuning.OVERHEAD_ITERATIONS + len(columns) / tuning.COLUMNS_PER_ITERATION
        )
        moving, scale = model.controls[columns], unit / self.network.per_unit[columns]
        found = reduce(model.program, self._solver.tape, solution, model.controls, moving, scale)
        worth = self.objective.unit
        return found and replace(
            found,
            slopes=found.slopes * worth,
            curvature=found.curvature * worth,
            price=tuning.PENALTY * worth,
        )

    @property
    def _size(self) -> int:
        """The work of one iteration."""
        rows = sum(len(row.columns) + 1 for row in self.watch.rows.values()) if self.watch else 0
        buses = len(self._model.states) * self.network.grid.size
        return buses + tuning.OVERHEAD_BUSES + rows // tuning.SLOPES_PER_BUS

    def raise_penalty(self, near: Point) -> bool:
        """Let the objective count for far less against the limits; false if it already does."""
        if self._emphasis < 1 or not self.unmet:
            return False
        self._emphasis = tuning.RAISED_PENALTY_EMPHASIS
        self._build(near)
        return True

    def lower_penalty(self, near: Point) -> bool:
        """Undo `raise_penalty`; false if there is nothing to undo."""
        raised, self._emphasis = self._emphasis < 1, 1.0
        if raised:
            self._build(near)
        return raised

    def concede(self, near: Point | None, step: Callable[[Concessions], bool]) -> bool:
        """True if `step` gave up some limit. The model then follows."""
        before = self.evaluator.problem._allowed
        if not self.evaluator.concede(step):
            return False
        self.first_work = 0
        if self.watch:
            self.watch.shift(before, self.evaluator.problem._allowed)
        self._build(near)
        return True

    def _pull(self, strength: float) -> np.ndarray:
        return strength * self.objective.unit / self.evaluator.span**2

    def _secure(
        self,
        watch: Watch,
        point: Point,
        batch: Batch,
        rough: bool,
        proximal: ProximalTerms | None,
    ) -> Point:
        evaluator, tried, unmet = self.evaluator, [], 0
        placed = not (evaluator.positions.stepped & point.box.free).any()
        rounds, tolerance = tuning.SECURE_ROUNDS, FEASIBLE_PU / 2
        if rough:
            rounds, tolerance = tuning.ROUGH_SECURE_ROUNDS, tuning.ROUGH_SECURE_PU
        elif not placed:
            rounds, tolerance, rough = tuning.FIRST_SECURE_ROUNDS, tuning.FIRST_SECURE_PU, True
        for round_ in range(rounds):
            if not batch.converged[0]:  # at the base case's own collapse, so rows come from nearer
                point = replace(point, settings=point.box.clip((point.settings + self._start) / 2))
                batch = evaluator.evaluate(point.settings, outputs=["bus_voltages"], outages=[])
            if not batch.converged[0]:
                break
            late, voltage = round_ - tuning.FREE_ROUNDS, batch.bus_voltage_pu[0]
            found = watch.check(
                point.settings,
                voltage,
                tolerance=tolerance,
                strict=(not rough or point.score.violation_pu > 0)
                and round_ < tuning.STRICT_ROUNDS,
            )
            self.unmet = found.foreseen or point.score.violation_pu > 0
            violation = point.score.violation_pu + found.violation_pu
            tried.append(replace(point, score=Score(violation, point.score.objective)))
            if placed and found.secure:
                evaluator.search.offer(point.settings, batch, 0.0)
            unmet += found.foreseen
            last = round_ == rounds - 1 or unmet == tuning.UNMET_ROUNDS
            if found.as_modelled or point.solution.failed or last:
                break
            widest = (
                tuning.WIDEST_SECURE_MARGIN_PU
                if evaluator.best_moves
                else tuning.FIRST_SECURE_MARGIN_PU
            )
            watch.renew(
                point.settings,
                voltage,
                widest * (not rough and (late >= -1 or not evaluator.best_moves)),
            )
            self._build(point)
            pull = self._pull(tuning.FIRST_PULL * tuning.PULL_GROWTH**late)
            terms = (proximal or ProximalTerms()).pulled(pull, point.settings)
            near, (point, batch) = point, self._solve_modelled(point.box, point, rough, terms)
            while self.conceding and self._concede_foreseen(near, point):
                point, batch = self._solve_modelled(near.box, near, rough, terms)
        point, best = min(tried, key=lambda p: p.score, default=point), evaluator.search.best
        if (
            placed
            and not rough
            and not evaluator.feasible
            and (not best or point.score < best.score)
        ):
            evaluator.evaluate(point.settings)
        return point

    def _concede_foreseen(self, near: Point, found: Point) -> bool:
        """The attempt at a hopeless limit drives the grid far off, where all rows are wrong. So it
        is dropped unchecked, and the solve is repeated from `near` without that limit."""
        left = found.rows.hopeless(found.solution) if not found.solution.failed else {}
        share = tuning.CONCEDED_SHARES[0]
        return bool(left) and self.concede(
            near, lambda limits: limits.concede_foreseen(left, share)
        )

    def _build(self, near: Point | None) -> None:
        known = {BASE_CASE: self._guess}
        if near:
            known = {k: state.at(near.solution.x) for k, state in near.model.states.items()}
        outages = [] if self.watch else self.evaluator.watched
        starts = {k: known.get(k, known[BASE_CASE]) for k in (BASE_CASE, *outages)}
        penalties = Penalties(tuning.PENALTY, tuning.PENALTY, tuning.PENALTY)
        allowed = self.evaluator.problem._allowed
        self._model = Model(self.network, starts, penalties, allowed, self._error_pu)
        self.objective = NlpObjective(self._model, self.evaluator.search.objective, self._emphasis)
        for ceiling in self._ceilings:
            ceiling.add_to(self._model, self.objective.unit)
        self._rows = ModelledRows(
            self._model, self.watch.rows if self.watch else {}, self._error_pu
        )
        self._solver = Solver(self._model.program, self._model.controls)
        self.evaluator.work += tuning.BUILD_WORK + tuning.OVERHEAD_ITERATIONS * self._size

    def _solve_modelled(
        self, box: Interval, near: Point | None, rough: bool, proximal: ProximalTerms | None
    ) -> tuple[Point, Batch]:
        """Again, under a growing pull, while the planes of some ceiling prove wrong."""
        tried, terms = [], proximal
        for round_ in range(tuning.CEILING_ROUNDS):
            limits = [(c, c.tolerance_for(rough, round_)) for c in self._ceilings]
            for ceiling, tolerance in limits:
                ceiling.write(tolerance)
            near, batch = found = self._solve_once(box, near, rough, terms)
            tried.append(found)
            if near.solution.failed or not batch.converged[0]:
                break
            if not sum(c.renew(near.settings, batch, tolerance) for c, tolerance in limits):
                return found
            pull = self._pull(tuning.FIRST_CEILING_PULL * tuning.CEILING_PULL_GROWTH**round_)
            terms = (proximal or ProximalTerms()).pulled(pull, near.settings)
        return min(tried[::-1], key=lambda found: found[0].score.violation_pu)

    def _solve_once(
        self, box: Interval, near: Point | None, rough: bool, proximal: ProximalTerms | None
    ) -> tuple[Point, Batch]:
        model, evaluator = self._model, self.evaluator
        model.confine(box, near.settings if near else self._start)
        self.objective.set_terms(proximal)
        warm = near.solution if near and near.model is model and not near.solution.failed else None
        alike = near and near.emphasis == self._emphasis and not near.solution.failed
        if self.watch and near and alike and near.model is not model:
            warm = self._rows.carried_over(near.solution, near.rows)
            model.follow_slack(warm.x)
        solution = self._run(box, warm, rough)
        for _ in range(tuning.FOLLOW_UP_SOLVES):
            if not (solution.solved and model.follow_slack(solution.x)) or rough:
                break
            again = self._run(box, solution, rough)
            solution = solution if again.failed else again
        settings = self._settings(solution, box)
        outputs = [name for ceiling in self._ceilings for name in ceiling.outputs]
        if self.watch:
            batch = evaluator.evaluate(settings, outputs=[*outputs, "bus_voltages"], outages=[])
        else:
            outputs += ["each_outage"] * bool(evaluator.problem.outages)
            batch = evaluator.evaluate(settings, outputs=outputs)
        score = Score(float(broken_pu(batch)[0]), float(evaluator.search.objective.value(batch)[0]))
        slopes = self.objective.natural_slopes(-solution.bound_multipliers[model.controls])
        return Point(
            settings, box, score, slopes, solution, model, self._rows, self._emphasis
        ), batch

    def _run(self, box: Interval, warm: Solution | None, rough: bool) -> Solution:
        """While taps or shunts are still to be rounded, a solve that takes too much of the time
        left is cut short and used as it is."""
        search = self.evaluator.search
        search.check()
        provisional = (self.evaluator.positions.stepped & box.free).any()
        keep_s = search.seconds_left * (1 - tuning.SHARE_OF_TIME) if provisional else 0.0
        self._clock = time.monotonic()
        solution = self._solver.solve(
            lambda: self._out_of_time() or search.seconds_left < keep_s, warm, rough=rough
        )
        work = (solution.iterations + tuning.OVERHEAD_ITERATIONS) * self._size
        self.evaluator.work += work
        self.first_work = self.first_work or work
        if solution.cut_short and self._out_of_time():
            self._offer(self._settings(solution, self.evaluator.box))
            raise SearchStopped
        return solution

    def _settings(self, solution: Solution, box: Interval) -> np.ndarray:
        """Under contingencies they are rounded at once, which saves checking them again."""
        values = np.nan_to_num(solution.x[self._model.controls])
        if self._rounds:
            return box.clip(
                (values.round(tuning.SECURE_DECIMALS) * self.network.per_unit).round(12)
            )
        return box.clip(values * self.network.per_unit)

    def _out_of_time(self) -> bool:
        """True two iterations before the limit, which leaves time to evaluate the iterate."""
        now, search = time.monotonic(), self.evaluator.search
        self._longest_iteration_s = max(self._longest_iteration_s, now - self._clock)
        self._clock = now
        return search.stopped or search.seconds_left < 2 * self._longest_iteration_s

    def _offer(self, settings: np.ndarray) -> None:
        """A stopgap for a search that may be stopped before it finds a feasible dispatch."""
        self.evaluator.evaluate(
            self.evaluator.problem.snap(settings), repair=self.evaluator.search.may_repair
        )

    def _binding(self, batch: Batch) -> list[int]:
        """The worst outages that the candidate breaks and that are not in the model."""
        if not batch.each_outage_violation_pu.size or not batch.converged[0]:
            return []
        violation, watched = batch.each_outage_violation_pu[0], self.evaluator.watched
        known = {*watched, *self._unmodelled}
        base = batch.violation_pu[0] - batch.outage_violation_pu[0]
        lost = base + violation[list(known)].sum() > 100 * FEASIBLE_PU
        if lost and len(watched) * self.network.grid.size >= tuning.INFEASIBLE_MODEL_BUSES:
            return []
        broken = np.flatnonzero(violation > FEASIBLE_PU / 2)
        worst = [int(k) for k in broken[np.argsort(-violation[broken])] if k not in known]
        solved = [k for k in worst if batch.each_outage_status[0, k] == Status.CONVERGED]
        unsolved = worst[
            : self._failures < tuning.OUTAGE_FAILURES
        ]  # it may have no solution at all
        return solved[: max(tuning.OUTAGES_PER_ROUND, len(watched) // 2)] or unsolved

    def _give_up(self, outages: list[int], near: Point) -> None:
        """Leave to the evaluator the outages with which no power flow was found."""
        del self.evaluator.watched[-len(outages) :]
        self._unmodelled.update(outages)
        self._failures += 1
        self._build(near)


def _bears_rounding(network: DispatchProblem) -> bool:
    """Whether every plant's range of MVAr has room for it."""
    plants, needed = network.grid.plants, mvar_per_pu(network.grid) * tuning.SECURE_STEP_PU
    return network.saturate or bool(
        (needed < (plants.q_max - plants.q_min) * tuning.MOST_ROOM).all()
    )
