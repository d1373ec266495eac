"""The relaxation: the base case's AC equations and the pool's cuts, with the steps ignored."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.cut_rows import CutRows, Layout
from optimizer_client.planner.cuts import Cuts
from optimizer_client.planner.judge import Judge, Verdict
from optimizer_client.planner.limits import COLLAPSE, DEVIATION, VOLTAGES, Limits
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.limits import Adjustment
from optimizer_client.solvers.nlp.model import Model, Penalties, State, first_guess
from optimizer_client.solvers.nlp.objective import NlpObjective, ProximalTerms, unit_of
from optimizer_client.solvers.nlp.program import Solution
from optimizer_client.solvers.nlp.reduced import Reduced, reduce
from optimizer_client.solvers.nlp.solver import Solver
from optimizer_client.solvers.tuning import PENALTY
from orpd.network.limits import BASE_CASE, FEASIBLE_PU

# Solves, until the plants' states, the slack's shares and the taps' impedances are their own
_EXACT_SOLVES, _ROUGH_SOLVES = 6, 2
_OUTAGES_AT_ONCE = 4  # join the program: each is a whole power flow, and a few often cure the rest
_PENALTY_OVER_PRICE = 60  # at least, so that no excess is traded for a breach
# What things take, as measured: a set-up in iterations, and an iteration for the cuts' entries
_SET_UP, _ENTRIES_PER_BUS = 3, 12


@dataclass(frozen=True)
class Point:
    """A solution of the relaxation. Its figures are the program's own."""

    settings: np.ndarray
    box: Interval
    cost: float  # as the merit's, with the penalty on any breach; apart from a constant
    breach_pu: float
    moves: np.ndarray  # how far each control is from having the effect of its present value
    slopes: np.ndarray  # of the cost, by each control that `box` holds
    states: dict[int, State]
    solution: Solution
    layout: Layout


class Relaxation:
    def __init__(
        self, search: Search, judge: Judge, limits: Limits, controls: Controls, cuts: Cuts
    ) -> None:
        self._search, self._judge, self._limits = search, judge, limits
        self._controls, self._cuts = controls, cuts
        self.network = limits.network
        self.unit = unit_of(self.network, judge.objective)
        self.aim, self.outages = Aim(), list[int]()  # those of `outages` that the program models
        self._guess, self._centre = first_guess(self.network), controls.present
        self._rounding_pu = tuning.ROUNDING_ROOM * controls.step[~controls.coarse].max(initial=0.0)
        self._target_nodes = set(self.network.grid.targets.tolist())
        self._built: tuple[Hashable, Hashable] = None, None

    @property
    def penalty(self) -> float:
        """Of a pu of breach, in the objective's unit."""
        least = 0.0 if self.aim.insist else _PENALTY_OVER_PRICE * self._limits.excess_price
        return max(PENALTY * self.unit, least)

    def terms_of(self, limit: Limit) -> tuple[float, float]:
        return self.aim.terms(self._limits, limit, self.penalty)

    def centre_on(self, plan: Verdict) -> None:
        """A cold solve starts from there."""
        self._centre, base = plan.settings, plan.base
        if plan.converged:
            q = self.network.grid.plant_q(base.generator_mvar[0])
            angle = np.radians(base.bus_angle_deg[0])
            self._guess = State(plan.voltage, angle, self._guess.slack_p, q)

    def model_outages(self, verdict: Verdict) -> bool:
        """Add the worst of the `outages` that break a limit. False if there is no new one."""
        if self._judge.count:
            return False
        worst = sorted(verdict.exceeded, key=lambda k: (k.kind == COLLAPSE, -verdict.excess[k]))
        known = {BASE_CASE, *self.outages, *self._limits.unsolved}
        new = [k for k in dict.fromkeys(limit.contingency for limit in worst) if k not in known]
        self.outages = [*self.outages, *new[: max(_OUTAGES_AT_ONCE, len(self.outages) // 2)]]
        return bool(new)

    def solve(
        self,
        box: Interval,
        near: Point | None = None,
        terms: ProximalTerms | None = None,
        *,
        exact: bool = False,
        passing: bool = False,
        staying: np.ndarray | None = None,
    ) -> Point:
        """The optimum within `box`. One that is not `exact` is quicker, and stays just inside.

        A `passing` one leaves it to the next to switch the plants at their reactive limits.
        `staying` has a weight for the square of each of `Point.moves`.
        """
        near = None if near is None or near.solution.failed else near
        self._build(near)
        model, solution = self._model, self._warm(near)
        start = box.clip(near.settings if near else self._centre)
        x = solution.x if solution else self._cold(near)
        self._set_terms(terms or ProximalTerms(), staying, x)
        for turn in range(_EXACT_SOLVES if exact else 1 if passing else _ROUGH_SOLVES):
            model.confine(box, start, x)
            found = self._run(solution, exact)
            solution = solution if turn and solution and found.failed else found
            last, start, x = start, self._settings(solution, box), solution.x
            if found.failed:
                break
            held = not (self._controls.coarse & box.free).any()
            lags = model.follow_slack(x) or (held and model.lags(last, start))
            if not (
                (exact and lags) or (model.saturating and model.saturating.would_switch(box, x))
            ):
                break
        assert solution
        return self._point(solution, box)

    def reduced(self, point: Point, columns: np.ndarray, unit: np.ndarray) -> Reduced | None:
        """The program near `point`, for moves of some controls by `unit`."""
        model, scale, worth = self._model, unit / self.network.per_unit[columns], self._scale
        self._judge.work += self._size * (_SET_UP + len(columns) / 30)
        arguments = model.controls, model.controls[columns], scale, tuning.MODEL_REACH
        found = reduce(model.program, self._solver.tape, point.solution, *arguments)
        return found and replace(
            found,
            slopes=found.slopes * worth,
            curvature=found.curvature * worth,
            price=self.penalty,
        )

    @property
    def _scale(self) -> float:
        """The program's unit of cost, in the objective's."""
        return self.penalty / PENALTY

    def _run(self, warm: Solution | None, exact: bool) -> Solution:
        self._search.check()
        solution = self._solver.solve(lambda: self._search.stopped, warm, rough=not exact)
        self._judge.work += (solution.iterations + _SET_UP) * self._size
        self._search.check()
        return solution

    def _warm(self, near: Point | None) -> Solution | None:
        if not near or near.layout.base != self._layout.base:
            return None
        self._model.follow_slack(near.solution.x)
        if near.layout is self._layout:
            return near.solution
        return self._layout.carried(near.solution, near.layout, self._model.program)

    def _cold(self, near: Point | None) -> np.ndarray:
        x = self._model.program.start
        for flow, state in self._model.states.items():
            known = near.states.get(flow, near.states[BASE_CASE]) if near else self._guess
            for name, variables in vars(state).items():
                x[variables] = getattr(known, name)
        return x.copy()

    def _set_terms(self, terms: ProximalTerms, staying: np.ndarray | None, x: np.ndarray) -> None:
        present, targets = self._controls.present, self._controls.is_target
        weights = np.zeros(len(present)) if staying is None else staying / self._scale
        if plants := self._model.saturating:
            weights[targets] = plants.draw_to(present[targets], weights[targets], x)
        self._objective.set_terms(terms.plus(weights * self._scale, present))

    def _settings(self, solution: Solution, box: Interval) -> np.ndarray:
        model, x = self._model, np.nan_to_num(solution.x)
        settings = x[model.controls] * self.network.per_unit
        return box.clip(self._controls.as_held(settings, x[model.states[BASE_CASE].voltage]))

    def _point(self, solution: Solution, box: Interval) -> Point:
        model, program, controls = self._model, self._model.program, self._controls
        settings, x = self._settings(solution, box), np.nan_to_num(solution.x)
        states = {flow: state.at(x) for flow, state in model.states.items()}
        moves, targets = np.abs(settings - controls.present), controls.is_target
        x[(program.low == 0) & (x < FEASIBLE_PU / 10)] = 0.0  # the barrier keeps them above it
        x[self._objective.proximal] = 0.0
        if plants := model.saturating:
            x[plants.terms], base = 0.0, states[BASE_CASE]
            voltage = base.voltage[self.network.grid.targets]
            moves[targets] = abs(plants.distances(controls.present[targets], voltage, base.q))
            moves *= box.free | controls.moved(settings)
        cost = self._solver.tape.at(x, np.zeros(1 + len(program.row_low))).rows[0] * self._scale
        cost += controls.charges @ controls.moved(settings)
        cost, breach = (np.inf, np.inf) if solution.failed else (cost, x[self._penalised].sum())
        slopes = np.zeros(len(settings))
        if not solution.failed:
            slopes = (
                -solution.bound_multipliers[model.controls] * self._scale / self.network.per_unit
            )
        return Point(settings, box, cost, breach, moves, slopes, states, solution, self._layout)

    def _build(self, near: Point | None) -> None:
        """Again, if the aim, the outages or the cuts have changed."""
        aim, flows = self.aim, (BASE_CASE, *self.outages)
        back_offs = tuple(e for e in self._cuts.back_offs.items() if not e[0][0] or self.outages)
        base = aim.insist, aim.first, flows, back_offs, self._limits.ceilings.get(DEVIATION)
        if (base, (aim, self._cuts.version)) == self._built:
            return
        if base != self._built[0]:
            self._build_base(flows)
        self._built, model = (base, (aim, self._cuts.version)), self._model
        model.program.truncate(self._mark)
        voltage = (near.states[BASE_CASE] if near else self._guess).voltage
        at = near.settings if near else self._centre, voltage
        rows = CutRows(model, self._controls.scale, *at)
        for cut in self._cuts.near(*at):
            room, price = self.terms_of(cut.limit)
            back_off = self._back_off(cut.limit) + tuning.LEAST_BACK_OFF_PU
            rows.add(cut, self._limits.group(cut.limit), room, price / self._scale, back_off)
        self._layout, entries = rows.write((self._mark[:2], self._scale))
        gaps = model.saturating.gaps.ravel() if model.saturating else np.zeros(0, int)
        self._solver = Solver(model.program, np.r_[model.controls, gaps])
        self._penalised = model.program.linear_prices() == PENALTY
        self._size = len(flows) * self._judge.buses + entries // _ENTRIES_PER_BUS
        self._size += tuning.OVERHEAD_BUSES
        self._judge.work += _SET_UP * self._size

    def _build_base(self, flows: tuple[int, ...]) -> None:
        limits, adjusted = self._limits, {}
        backed_off = (Limit(flow, *group[1:]) for group in self._cuts.back_offs for flow in flows)
        broken = (limit for limit in limits.at_present if limit.contingency in flows)
        for limit in (*limits.margins, *broken, *backed_off):
            room, price = self.terms_of(limit)
            room -= self._back_off(limit)
            margin = limits.margins.get(limit, 0.0)
            adjusted[limit] = Adjustment(
                min(room, 0.0) - margin, max(room, 0.0), price / self._scale
            )
        starts = dict.fromkeys(flows, self._guess)
        model = self._model = Model(self.network, starts, Penalties(*[PENALTY] * 3), adjusted)
        self._objective = NlpObjective(model, self._judge.objective, self._scale)
        if ceiling := limits.ceilings.get(DEVIATION):
            model.limit_deviation(ceiling.level, ceiling.price / ceiling.span / self._scale)
        self._mark = model.program.mark()

    def _back_off(self, limit: Limit) -> float:
        """A voltage that follows the targets leaves room for putting them on their steps."""
        is_held = limit.contingency == BASE_CASE and limit.element in self._target_nodes
        follows = limit.kind in VOLTAGES and not (is_held or self._limits.room(limit))
        return self._cuts.back_off(limit) + self._rounding_pu * follows
