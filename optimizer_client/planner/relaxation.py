"""The relaxation: the base case's AC equations and the pool's cuts, with the steps ignored."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.cuts import Cut, Cuts
from optimizer_client.planner.judge import Judge, Verdict
from optimizer_client.planner.limits import COLLAPSE, VOLTAGES, Group, Limits
from optimizer_client.planner.tangents import DEVIATION, OBJECTIVE
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.limits import Adjustment
from optimizer_client.solvers.nlp.model import Model, Penalties, State, first_guess
from optimizer_client.solvers.nlp.objective import NlpObjective, ProximalTerms, unit_of
from optimizer_client.solvers.nlp.plants import mvar_per_pu
from optimizer_client.solvers.nlp.program import Solution
from optimizer_client.solvers.nlp.reduced import Reduced, reduce
from optimizer_client.solvers.nlp.solver import Solver
from optimizer_client.solvers.tuning import PENALTY
from orpd.network.limits import BASE_CASE, FEASIBLE_PU

_FOLLOW_UPS = 6  # solves, until a tap's impedance and the slack's shares are the solution's own
_OUTAGES_AT_ONCE = 4  # join the program: each is a whole power flow, and a few often cure the rest


@dataclass(frozen=True)
class Aim:
    """What a solve does about the limits that have room."""

    insist: bool = False  # on meeting them all; else their excess has the merit's price
    cures: tuple[tuple[int, float], ...] = ()  # collapses to cure, each with a price on its share
    first: Group | None = None  # a limit to meet even if others are breached for it
    emphasis: float = 1.0  # of the limits over the objective


@dataclass(frozen=True)
class Layout:
    """Which variables and rows a solution has, so that another program can start from it."""

    base: Hashable
    variables: list[Hashable]  # those of the cuts, which come last
    rows: list[Hashable]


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

    def within(self, box: Interval) -> "Point":
        """For a narrower box in which it lies already."""
        return replace(self, box=box, settings=box.clip(self.settings))


class Relaxation:
    def __init__(
        self, search: Search, judge: Judge, limits: Limits, controls: Controls, cuts: Cuts
    ) -> None:
        self._search, self._judge, self._limits = search, judge, limits
        self._controls, self._cuts = controls, cuts
        self.network = limits.with_margins._model
        self.unit = unit_of(self.network, judge.objective)
        self.aim, self.outages = Aim(), list[int]()  # the outages that the program models
        self._guess, self._centre = first_guess(self.network), controls.present
        fine = controls.step[~controls.coarse].max(initial=0.0)
        self._rounding_pu = tuning.ROUNDING_ROOM * fine
        self._target_nodes = set(self.network.grid.targets.tolist())
        self.stiffness = np.full(len(controls.present), 1e-9)
        self.stiffness[controls.is_target] = mvar_per_pu(self.network.grid)
        self._collapsed: set[int] = set()
        self._built: tuple[Hashable, Hashable] = None, None

    def centre_on(self, plan: Verdict) -> None:
        """A cold solve starts from the plan, and keeps the collapses cured that the plan cures."""
        self._centre, base = plan.settings, plan.base
        self._collapsed = {limit.contingency for limit in plan.excess if limit.kind == COLLAPSE}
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

        A `passing` one leaves it to the next to switch the plants. `staying` weighs the square of each control's `Point.moves`.
        """
        self._build(near)
        model, solution = self._model, self._warm(near)
        start, x = box.clip(near.settings if near else self._centre), self._first_state(near, solution)
        self._set_terms(terms or ProximalTerms(), staying, x)
        for turn in range(_FOLLOW_UPS if exact else 1 if passing else tuning.ROUGH_SOLVES):
            model.confine(box, start, x)
            found = self._run(solution, exact)
            solution = solution if turn and solution and found.failed else found
            last, start, x = start, self._settings(solution, box), solution.x
            if found.failed or not self._is_outdated(box, x, last, start, exact):
                break
        assert solution
        return self._point(solution, box)

    def _first_state(self, near: Point | None, warm: Solution | None) -> np.ndarray:
        if warm:
            return warm.x
        x, known = self._model.program.start, near.states if near and not near.solution.failed else {}
        for flow, state in self._model.states.items():
            for variables, values in zip(vars(state).values(), vars(known.get(flow, self._guess)).values(), strict=True):
                x[variables] = values
        return x.copy()

    def _set_terms(self, terms: ProximalTerms, staying: np.ndarray | None, x: np.ndarray) -> None:
        present, targets = self._controls.present, self._controls.is_target
        weights = np.zeros(len(present)) if staying is None else staying / self._unit
        if plants := self._model.saturating:
            weights[targets] = plants.draw_to(present[targets], weights[targets], x)
        self._objective.set_terms(terms.plus(weights * self._unit, present))

    def _is_outdated(self, box: Interval, x: np.ndarray, start: np.ndarray, found: np.ndarray, exact: bool) -> bool:
        """Whether a solve has left the plants' states, the slack's shares or the taps' impedances
        with which it began."""
        model = self._model
        shares = model.follow_slack(x)
        if model.saturating and model.saturating.would_switch(box, x):
            return True
        return exact and (shares or (model.lags(start, found) and self._held(box)))

    def reduced(self, point: Point, columns: np.ndarray, unit: np.ndarray) -> Reduced | None:
        """The program near `point`, its last solution, for moves of some controls by `unit`."""
        model, scale = self._model, unit / self.network.per_unit[columns]
        self._judge.work += self._size * (3 + len(columns) / 30)
        arguments = model.controls, model.controls[columns], scale, tuning.MODEL_REACH
        found = reduce(model.program, self._solver.tape, point.solution, *arguments)
        return found and replace(
            found,
            slopes=found.slopes * self._unit,
            curvature=found.curvature * self._unit,
            price=self.penalty,
        )

    @property
    def penalty(self) -> float:
        """Of a pu of breach, in the objective's unit."""
        return PENALTY * self._unit

    def terms_of(self, limit: Limit, back_off: float = 0.0) -> Adjustment | None:
        """How the aim treats a limit; None if it ignores it."""
        limits, room = self._limits, self._limits.room(limit)
        price = limits.price(limits.group(limit))
        if limit == OBJECTIVE:
            return Adjustment(0.0, np.inf, 1.0)
        if limits.group(limit) == self.aim.first:
            return Adjustment(limits.margins.get(limit, 0.0), np.inf, 30 * self.penalty)
        if limit.kind == COLLAPSE and limit.contingency in self._collapsed and room:
            price = dict(self.aim.cures).get(limit.contingency, 0.0)
            return Adjustment(0.0, np.inf, price) if price else None
        if limit.kind == COLLAPSE or (self.aim.insist and limit.kind not in limits.ceilings):
            room = 0.0
        room -= back_off
        return Adjustment(min(room, 0.0), max(room, 0.0), price)

    @property
    def _unit(self) -> float:
        """That of the program, in which the penalty stays far above any price."""
        least = 0.0 if self.aim.insist else 30 * self._limits.excess_price / PENALTY
        return max(self.unit, least) * self.aim.emphasis

    def _back_off(self, limit: Limit) -> float:
        """Voltages leave room for putting the targets on their steps."""
        is_held = limit.contingency == BASE_CASE and limit.element in self._target_nodes
        follows = limit.kind in VOLTAGES and not (is_held or self._limits.room(limit))
        return self._cuts.back_off(limit) + self._rounding_pu * follows

    def _held(self, box: Interval) -> bool:
        return not (self._controls.coarse & box.free).any()

    def _run(self, warm: Solution | None, exact: bool) -> Solution:
        self._search.check()
        solution = self._solver.solve(lambda: self._search.stopped, warm, rough=not exact)
        self._judge.work += (solution.iterations + 3) * self._size
        import logging; logging.getLogger(__name__).log(5, "     ipm %d %s warm=%s size %d t %.1f", solution.iterations, "FAILED" * solution.failed, bool(warm), self._size, self._search.seconds)  # DEV
        self._search.check()
        return solution

    def _settings(self, solution: Solution, box: Interval) -> np.ndarray:
        model, x = self._model, np.nan_to_num(solution.x)
        settings = x[model.controls] * self.network.per_unit
        return box.clip(self._controls.as_held(settings, x[model.states[BASE_CASE].voltage]))

    def _point(self, solution: Solution, box: Interval) -> Point:
        model, program, x = self._model, self._model.program, np.nan_to_num(solution.x)
        settings = self._settings(solution, box)
        states = {flow: state.at(x) for flow, state in model.states.items()}
        x[(program.low == 0) & (x < FEASIBLE_PU / 10)] = 0.0
        x[self._objective.proximal], controls = 0.0, self._controls
        moves, targets = np.abs(settings - controls.present), controls.is_target
        if plants := model.saturating:
            x[plants.terms], base = 0.0, states[BASE_CASE]
            voltage = base.voltage[self.network.grid.targets]
            moves[targets] = abs(plants.distances(controls.present[targets], voltage, base.q))
            moves *= box.free | controls.moved(settings)
        cost = self._solver.tape.at(x, np.zeros(1 + len(program.row_low))).rows[0] * self._unit
        cost += controls.charges @ controls.moved(settings)
        slopes = -solution.bound_multipliers[model.controls] * self._unit / self.network.per_unit
        cost, breach = (np.inf, np.inf) if solution.failed else (cost, x[self._penalised].sum())
        if breach > 1e-3 and breach < np.inf:  # DEV
            import logging; k = np.flatnonzero(self._penalised)[x[self._penalised].argmax()]  # DEV
            logging.getLogger(__name__).debug("   breach at %s %g", self._layout.variables[k - self._mark[0]] if k >= self._mark[0] else (int(k), 'after q' if k > model.states[-1].q[0] and k < model.states[-1].angle[0] else 'V' if k < model.states[-1].q[0] else 'flow'), x[k])  # DEV
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        return Point(settings, box, cost, breach, moves, slopes, states, solution, self._layout)

    def _build(self, near: Point | None) -> None:
        """Again, if the aim, the outages or the cuts have changed."""
        limits, flows = self._limits, (BASE_CASE, *self.outages)
        back_offs = tuple(e for e in self._cuts.back_offs.items() if not e[0][0] or self.outages)
        base = self.aim.insist, self.aim.first, self._unit, flows, back_offs, limits.ceilings.get(DEVIATION)
        cuts = self._cuts.version, self.aim, frozenset(self._collapsed)
        if (base, cuts) == self._built:
            return
        if base != self._built[0]:
            self._build_base(near.states if near else {BASE_CASE: self._guess}, flows)
        self._built, program = (base, cuts), self._model.program
        program.truncate(self._mark)
        self._layout = Layout((self._mark[:2], self._unit), [], [])
        self._size = len(flows) * self.network.grid.size + tuning.OVERHEAD_BUSES
        state = near.states[BASE_CASE] if near else self._guess
        self._add_cuts(near.settings if near else self._centre, state.voltage)
        self._solver = Solver(program, np.r_[self._model.controls, plants.gaps.ravel() if (plants := self._model.saturating) else []])
        self._penalised = program.linear_prices() == PENALTY
        self._judge.work += 700 + 3 * self._size

    def _build_base(self, known: dict[int, State], flows: tuple[int, ...]) -> None:
        limits = self._limits
        backed_off = (Limit(flow, *group[1:]) for group in self._cuts.back_offs for flow in flows)
        listed = [*limits.margins, *(k for k in limits.at_present if k.contingency in flows)]
        adjusted = {}
        for limit in (*listed, *backed_off):
            if terms := self.terms_of(limit, self._back_off(limit)):
                shift = limits.beyond_limit(limit, terms.shift)
                adjusted[limit] = Adjustment(shift, terms.room, terms.price / self._unit)
        starts = {flow: known.get(flow, known[BASE_CASE]) for flow in flows}
        model = self._model = Model(self.network, starts, Penalties(*[PENALTY] * 3), adjusted)
        self._objective = NlpObjective(model, self._judge.objective, self._unit)
        if DEVIATION in limits.ceilings:
            level, span, price = limits.ceilings[DEVIATION]
            model.limit_deviation(level, price / span / self._unit)
        self._mark = model.program.mark()

    def _add_cuts(self, centre: np.ndarray, voltage: np.ndarray) -> None:
        """With x a cut's excess: x ≤ room + its group's breach, and x ≤ its group's excess."""
        variables: dict[Hashable, tuple[int, float, float, float]] = {}  # index, price and bounds
        rows: list[tuple[Hashable, float, np.ndarray, np.ndarray]] = []
        program, first = self._model.program, self._mark[0]

        def variable(key: Hashable, price: float, low: float = 0.0, high: float = np.inf) -> int:
            return variables.setdefault(key, (first + len(variables), price, low, high))[0]

        def add_row(key: Hashable, high: float, *terms: tuple) -> None:
            rows.append((key, high, *map(np.concatenate, zip(*terms, strict=True))))

        for cut in self._cuts.near(centre, voltage):
            if not (terms := self.terms_of(cut.limit)):
                continue
            group, (offset, excess) = self._limits.group(cut.limit), self._sparse(cut, centre, voltage)
            high = terms.shift - offset
            if terms.room and terms.price:
                low = -np.inf if cut.limit == OBJECTIVE else 0.0
                own = worst = variable(("excess", group), terms.price / self._unit, low)
                if terms.room < np.inf:
                    own = variable(cut.serial, 0.0, -1.0)
                    program_row = ([own, worst], [1.0, -1.0])
                    add_row((cut.serial, "worst"), 0.0, program_row)
                add_row(cut.serial, high, *excess, ([own], [-1.0]))
                high, excess = 0.0, [([own], [1.0])]
            if terms.room < np.inf:
                back_off = self._back_off(cut.limit) + tuning.LEAST_BACK_OFF_PU
                inside = variable(("inside", group, back_off), PENALTY * tuning.BACK_OFF_PRICE, 0.0, back_off)
                beyond = [inside, variable(("breach", group), PENALTY)], [-1.0, -1.0]
                add_row((cut.serial, "room"), high + terms.room - back_off, *excess, beyond)
        if not rows:
            return
        _, price, low, high = map(np.array, zip(*variables.values(), strict=True))
        program.objective.add_linear(0, program.variables(low, high, 0.0), price)
        keys, high, columns, factors = zip(*rows, strict=True)
        at = program.constraints(-np.inf, np.array(high)).repeat(list(map(len, columns)))
        program.rows.add_linear(at, np.concatenate(columns), np.concatenate(factors))
        self._layout = replace(self._layout, variables=list(variables), rows=list(keys))
        self._size += len(at) // 12

    def _sparse(self, cut: Cut, centre: np.ndarray, voltage: np.ndarray) -> tuple[float, list[tuple]]:
        """A control that hardly moves the cut is taken to stand at `centre`, with its `voltage`."""
        model, state = self._model, self._model.states[BASE_CASE]
        reach = np.abs(cut.slopes) * self._controls.scale
        least = 0.0 if cut.limit.contingency == BASE_CASE else tuning.SLIGHT_SLOPE
        kept = reach > least * max(reach.max(), abs(cut.sign) / 10)
        variables = np.where(cut.held < 0, model.controls, state.voltage[cut.held])
        linear: list[tuple] = [(variables[kept], (cut.slopes * self.network.per_unit)[kept])]
        if cut.sign:
            linear.append(([state.voltage[cut.node]], [cut.sign]))
        x = np.where(cut.held < 0, centre, voltage[cut.held])
        return cut.offset + cut.slopes[~kept] @ x[~kept], linear

    def _warm(self, near: Point | None) -> Solution | None:
        """The solution of `near`, laid out for this program; None if it does not fit."""
        new, program = self._layout, self._model.program
        if not near or near.solution.failed or near.layout.base != new.base:
            return None
        old, solution = near.layout, near.solution
        self._model.follow_slack(solution.x)
        if old is new:
            return solution

        def carried(values: np.ndarray, was: list, now: list, fresh: np.ndarray) -> np.ndarray:
            own, known = len(values) - len(was), {key: k for k, key in enumerate(was)}
            source = np.array([known.get(key, -1) for key in now], int)
            return np.r_[values[:own], np.where(source < 0, fresh[own:], values[own + source])]

        keys, prices = (old.variables, new.variables), program.linear_prices()
        return replace(
            solution,
            x=carried(solution.x, *keys, 0 * prices),
            bound_multipliers=carried(solution.bound_multipliers, *keys, -prices),
            row_multipliers=carried(solution.row_multipliers, old.rows, new.rows, np.zeros(len(program.row_low))),
        )
