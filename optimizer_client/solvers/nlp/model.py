"""The dispatch problem as a nonlinear program, in polar voltages and per unit.

    minimise    the weighted loss, voltage deviation, reserve and cost of the base case
    subject to  in the base case and under each modelled outage, with the same controls:
                the power balance of every bus,
                the limits on load voltages, generators' output and branch flows.

Steps are ignored. A limit may be broken at a price so high that the optimum keeps every limit if it
can. If it cannot, the optimum is the least-violating dispatch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.limits import Adjustment, Adjustments
from optimizer_client.solvers.nlp.plants import SaturatingTargets, SharedSlack, share_mvar
from optimizer_client.solvers.nlp.program import Formula, Program
from orpd.network.grid import add_up
from orpd.network.limits import BASE_CASE
from orpd.network.problem import DispatchProblem


@dataclass(frozen=True)
class Penalties:
    """The price of one pu beyond a limit."""

    voltage: float
    reactive: float
    active: float  # branch flows and the slack's output


@dataclass(frozen=True)
class State:
    """One power flow: its values, or the indices of its variables."""

    voltage: np.ndarray
    angle: np.ndarray
    slack_p: np.ndarray  # per slack; if it is distributed, the MW that each island's units add
    q: np.ndarray

    def at(self, x: np.ndarray) -> "State":
        return State(x[self.voltage], x[self.angle], x[self.slack_p], x[self.q])


def first_guess(network: DispatchProblem) -> State:
    """The voltages from which the evaluator starts."""
    grid, buses, plants = network.grid, network.grid.case.buses, network.grid.plants
    angle, slack_p = np.radians(buses.angle_deg), plants.p[grid.nodes.slack[plants.node]]
    if network.distributed:
        branches, voltage = grid.branches, buses.voltage_pu * np.exp(1j * angle)
        loss = branches.flows(branches.admittances(branches.ratio), voltage).real.sum(axis=0)
        drawn = (
            add_up(branches.from_node, loss, grid.size)
            + grid.nodes.shunt.real * buses.voltage_pu**2
        )
        slack_p = np.bincount(grid.island, drawn - grid.scheduled.real)
    return State(buses.voltage_pu, angle, slack_p, 0 * plants.p)


class Model:
    def __init__(
        self,
        network: DispatchProblem,
        starts: Mapping[int, State],
        penalties: Penalties,
        adjusted: Mapping[Limit, Adjustment] | None = None,
    ) -> None:
        """`starts` has a first guess for `BASE_CASE` and for each outage to model."""
        self._adjustments = Adjustments(adjusted or {})
        self.network, self._grid, self._penalties = network, network.grid, penalties
        self.program = program = Program()
        self.controls = program.constants(np.zeros(len(network.controls)))
        program.damping[self.controls[network.shunt_node < 0]] = 1.0
        tap = network.tap_column
        self._ratio = self.controls[tap]
        self._ratio[tap < 0] = program.constants(self._grid.branches.ratio[tap < 0])
        self._sections = program.constants(np.zeros((len(network.tables), 7)))
        self._conductances = program.constants(np.zeros(len(network.conductances)))
        self._conducting = network.shunt_node[list(network.conductances)]
        self._q_balances: list[np.ndarray] = []
        self._slacks: list[SharedSlack] = []
        self.saturating: SaturatingTargets | None = None
        self.states = {outage: self._power_flow(outage, at) for outage, at in starts.items()}
        shunts = network.shunt_columns
        self.add_shunts(network.shunt_node[shunts], self.controls[shunts])

    def confine(self, box: Interval, start: np.ndarray, x: np.ndarray | None = None) -> None:
        """Give the controls their bounds and first guess, each in its own unit. The plants
        saturate as they would from the state `x`, by default the first guess."""
        unit, program = self.network.per_unit, self.program
        program.low[self.controls], program.high[self.controls] = box.low / unit, box.high / unit
        program.start[self.controls] = start / unit
        self._follow(box.clip(start))
        if self.saturating:
            self.saturating.switch(box, program.start if x is None else x)

    def follow_slack(self, x: np.ndarray) -> bool:
        """Share a distributed slack as it is shared at `x`; true if the last solve did not."""
        return sum(slack.follow(x) for slack in self._slacks) > 0

    def lags(self, start: np.ndarray, found: np.ndarray) -> bool:
        """Whether a solve from `start` moved a control that `_follow` took as standing there."""
        network = self.network
        columns = [*network.tap_column[list(network.tables)], *network.conductances]
        return bool(
            (np.abs(found - start) > tuning.LIMIT_MARGIN_PU * network.per_unit)[columns].any()
        )

    def _follow(self, settings: np.ndarray) -> None:
        """Impedances that follow a tap, and conductances that follow a shunt, are constants in
        one solve. They are exact once those controls are held, as they are in the last one."""
        network, shift = self.network, np.radians(self._grid.branches.shift_deg)
        for constants, (k, table) in zip(self._sections, network.tables.items(), strict=True):
            section = map(np.array, table.admittances_at(settings[network.tap_column[k]]))
            self.program.set(constants, [shift[k], *_parts(*section)])
        added_mw = network.added_mw(settings)[list(network.conductances)]
        self.program.set(self._conductances, added_mw / self._grid.base_mva)

    def add_shunts(self, buses: np.ndarray, susceptance: np.ndarray) -> None:
        for state, balance in zip(self.states.values(), self._q_balances, strict=True):
            self.program.rows.add(_switched, [balance[buses]], [state.voltage[buses], susceptance])

    def minimise_loss(self, weight: float) -> None:
        """The loss is what the slacks give, less what shunts draw, plus a constant."""
        base, conductance = self.states[BASE_CASE], self.network.fixed_shunt.real
        at = np.flatnonzero(conductance)
        self.program.objective.add_linear(0, base.slack_p, weight)
        self.program.objective.add(_square, [0], [base.voltage[at]], [-weight * conductance[at]])
        following = [base.voltage[self._conducting], self._conductances]
        self.program.objective.add(_weighted_square, [0], following, [-weight])

    def minimise_deviation(self, weight: float) -> np.ndarray:
        """V - target = above - below, with both parts at least 0. Gives those parts."""
        counts = np.isfinite(self.network.v_target)
        voltage, target = self.states[BASE_CASE].voltage[counts], self.network.v_target[counts]
        return self._relax(self.program.constraints(target, target), voltage, weight)

    def limit_deviation(self, most: float, price: float) -> None:
        """Of two optima under that ceiling, the one with the lower deviation is taken."""
        program, parts = self.program, self.minimise_deviation(1e-5 * price)
        row, excess = program.constraints(-np.inf, [most]), program.variables(0.0, np.inf, 0.0)
        program.rows.add_linear(row, parts)
        program.rows.add_linear(row, excess, -1.0)
        program.objective.add_linear(0, excess, price)

    def minimise_reserve(self, weight: float) -> None:
        """The units of a plant are all equally far through their ranges."""
        plants, lowest = self._grid.plants, self._grid.lowest_shares
        plant, lowest = self._grid.units.plant[np.isfinite(lowest)], lowest[np.isfinite(lowest)]
        data = [plants.q_min[plant], plants.q_max[plant], lowest, weight]
        self.program.objective.add(_share_in_use, [0], [self.states[BASE_CASE].q[plant]], data)

    def _power_flow(self, outage: int, start: State) -> State:
        program, network, grid = self.program, self.network, self._grid
        plants, branches = grid.plants, grid.branches
        is_slack = grid.nodes.slack[plants.node] & (not network.distributed)
        state = self._state(start, outage)
        injection = -grid.nodes.load
        injection[plants.node] += np.where(is_slack, 0.0, plants.p)
        p = program.constraints(injection.real, injection.real)
        q = program.constraints(injection.imag, injection.imag)
        if network.distributed:
            self._slacks.append(SharedSlack(program, grid, state.slack_p, p))
        else:
            program.rows.add_linear(p[plants.node[is_slack]], state.slack_p, -1.0)
        program.rows.add_linear(q[plants.node], state.q, -1.0)
        at = np.flatnonzero(network.fixed_shunt)
        program.rows.add(
            _shunt, [p[at], q[at]], [state.voltage[at]], _parts(network.fixed_shunt[at])
        )
        at = self._conducting
        program.rows.add(_square, [p[at]], [state.voltage[at], self._conductances])

        closed = np.arange(len(branches.id))
        if outage != BASE_CASE:
            closed = np.delete(closed, network.contingencies.scenarios[outage].branches)
        tabulated = np.isin(closed, list(network.tables))
        for which in (closed[~tabulated], closed[tabulated]):
            f, t = branches.from_node[which], branches.to_node[which]
            program.rows.add(_flows, [p[f], q[f], p[t], q[t]], *self._branch_inputs(state, which))
            self._limit_flows(state, which[branches.is_rated[which]], outage)
        self._q_balances.append(q)
        return state

    def _state(self, start: State, outage: int) -> State:
        is_base_case = outage == BASE_CASE
        network, grid, program, price = self.network, self._grid, self.program, self._penalties
        nodes, plants, targets = grid.nodes, grid.plants, self.controls[: len(grid.targets)]
        limits = nodes if is_base_case else network.contingencies
        saturate = network.saturate and is_base_case
        free, voltage = np.ones(grid.size, bool), np.empty(grid.size, int)
        free[grid.targets], voltage[grid.targets] = saturate, targets
        voltage[free] = program.variables(*tuning.ANY_VOLTAGE_PU, start.voltage[free])
        band = self._band(outage, "voltage", Interval(limits.v_min, limits.v_max))
        watched, present = free.copy(), network.present[: len(targets)]
        watched[grid.targets] |= is_base_case & (band[0][grid.targets].clip(present) != present)
        self._limit(voltage, band, price.voltage, watched)  # other targets keep to their ranges
        angles = Interval(*np.outer((-np.inf, np.inf), np.ones(grid.size)))
        fixed = grid.reference if network.distributed else nodes.slack
        angles = angles.held(fixed, np.radians(grid.case.buses.angle_deg))
        slack_p, balancing = np.zeros(len(plants.node), int), fixed[plants.node]
        slack_p[balancing] = program.variables(-np.inf, np.inf, start.slack_p)
        mw = self._band(outage, "mw", Interval(*network.p_limits))
        self._limit(slack_p, mw, price.active, balancing)
        q = program.variables(-np.inf, np.inf, start.q)
        mvar = self._band(outage, "mvar", Interval(plants.q_min, plants.q_max))
        self._limit(q, mvar, price.reactive)
        share_mvar(program, grid, q, price.reactive if saturate else None)
        if saturate:
            held = voltage[grid.targets]
            self.saturating = SaturatingTargets(program, grid, targets, held, q)
        angle = program.variables(angles.low, angles.high, start.angle)
        return State(voltage, angle, slack_p[balancing], q)

    def _band(self, outage: int, quantity: str, limits: Interval) -> tuple[Interval, np.ndarray]:
        """The shifted limits; and for each side, the room beyond it and the price of that."""
        sides = self._adjustments.of_band(outage, quantity, len(limits.low))
        return Interval(limits.low - sides[0, 0], limits.high + sides[1, 0]), sides[:, 1:]

    def _limit(
        self,
        variables: np.ndarray,
        band: tuple[Interval, np.ndarray],
        penalty: float,
        which: np.ndarray | bool = True,
    ) -> None:
        limits, elastic = band
        margin = tuning.LIMIT_MARGIN_PU * (limits.high - limits.low > 4 * tuning.LIMIT_MARGIN_PU)
        low, high = np.minimum(limits.low + margin, limits.high), limits.high - margin
        at = (np.isfinite(low) | np.isfinite(high)) & which
        rows = self.program.constraints(low[at], high[at])
        self._relax(rows, variables[at], penalty, elastic[..., at])

    def _relax(
        self,
        rows: np.ndarray,
        variables: np.ndarray,
        penalty: float,
        elastic: np.ndarray | None = None,
    ) -> np.ndarray:
        """Make each row its variable, which may leave the row's bounds at a price. Gives the
        variables by which it does."""
        program, found = self.program, []
        program.rows.add_linear(rows, variables)
        start, bounds = program.start[variables], (program.row_low[rows], program.row_high[rows])
        elastic = np.zeros((2, 2, len(rows))) if elastic is None else elastic
        for sign, bound, (room, price) in zip((1.0, -1.0), bounds, elastic, strict=True):
            found.append(self._excess((sign * (bound - start)).clip(0), penalty, room, price))
            program.rows.add_linear(rows, found[-1], sign)
        return np.concatenate(found)

    def _excess(
        self, start: np.ndarray, penalty: float, room: np.ndarray, price: np.ndarray
    ) -> np.ndarray:
        """Variables from 0 up, which cost `price` within their `room` and `penalty` beyond it."""
        program, at = self.program, (room > 0) & np.isfinite(room)
        excess = program.variables(0.0, np.inf, start)
        program.objective.add_linear(0, excess, np.where(room > 0, price, penalty))
        beyond = program.variables(0.0, np.inf, (start - room)[at].clip(0))
        rows = program.constraints(-np.inf, room[at])
        program.rows.add_linear(rows, excess[at])
        program.rows.add_linear(rows, beyond, -1.0)
        program.objective.add_linear(0, beyond, penalty)
        return excess

    def _limit_flows(self, state: State, rated: np.ndarray, outage: int) -> None:
        program, ratings = self.program, self._grid.branches.ratings
        shift, room, price = self._adjustments.of(outage, "branch-flow", len(ratings))[:, rated]
        ratings = ratings[rated] + shift[:, None, None] - tuning.LIMIT_MARGIN_PU
        start = np.where(np.isfinite(room), room, 0.0)
        excess = self._excess(start, self._penalties.active, room, price)
        for quantity, formula in enumerate(_OVERLOADS):
            limited = np.isfinite(ratings[:, :, quantity])
            some = limited.any(axis=1)
            ends = [
                program.constraints(-np.inf, np.where(end, 0.0, np.inf)) for end in limited[some].T
            ]
            variables, data = self._branch_inputs(state, rated[some])
            limits = np.where(limited, ratings[:, :, quantity], 1.0)[some].T
            program.rows.add(formula, ends, [excess[some], *variables], [*data, *limits])

    def _branch_inputs(
        self, state: State, which: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The branches must all have an impedance table, or none."""
        b = self._grid.branches
        f, t = b.from_node[which], b.to_node[which]
        variables = [state.voltage[f], state.voltage[t], state.angle[f], state.angle[t]]
        data = [np.radians(b.shift_deg), *_parts(b.series, b.from_shunt, b.to_shunt, b.magnetising)]
        variables, data = [*variables, self._ratio[which]], [column[which] for column in data]
        tables = {branch: k for k, branch in enumerate(self.network.tables)}
        if len(which) and which[0] in tables:
            return [*variables, *self._sections[[tables[k] for k in which]].T], data[7:]
        return variables, data


def _parts(*admittances: np.ndarray) -> list[np.ndarray]:
    return [part for y in admittances for part in (y.real, y.imag)]


def _flows(*inputs: ca.SX) -> Sequence[ca.SX]:
    """P and Q entering a branch at its source, then at its target."""
    vf, vt, angle_f, angle_t, ratio, shift, g, b, gf, bf, gt, bt, gm, bm = inputs
    u, delta = vf / ratio, angle_f - angle_t - shift  # behind the ideal transformer
    cos, sin = u * vt * ca.cos(delta), u * vt * ca.sin(delta)
    return (
        (g + gf) * u**2 - g * cos - b * sin + gm * vf**2,
        -(b + bf) * u**2 + b * cos - g * sin - bm * vf**2,
        (g + gt) * vt**2 - g * cos + b * sin,
        -(b + bt) * vt**2 + b * cos + g * sin,
    )


def _overloads(squares: Callable[..., ca.SX]) -> Formula:
    """At each end, at most 0 where a flow ≤ rating + excess; near the limit it reads in pu."""

    def formula(excess: ca.SX, *inputs: ca.SX) -> Sequence[ca.SX]:
        pf, qf, pt, qt = _flows(*inputs[:-2])
        flows = squares(pf, qf, inputs[0]), squares(pt, qt, inputs[1])
        limits = (rating + excess for rating in inputs[-2:])
        return [(flow / limit - limit) / 2 for flow, limit in zip(flows, limits, strict=True)]

    return formula


_OVERLOADS = (  # in the order of `Rating`
    _overloads(lambda p, q, v: p**2 + q**2),
    _overloads(lambda p, q, v: (p**2 + q**2) / v**2),
    _overloads(lambda p, q, v: p**2),
)


def _shunt(v: ca.SX, g: ca.SX, b: ca.SX) -> Sequence[ca.SX]:
    return g * v**2, -b * v**2


def _switched(v: ca.SX, b: ca.SX) -> Sequence[ca.SX]:
    return (-b * v**2,)


def _square(v: ca.SX, factor: ca.SX) -> Sequence[ca.SX]:
    return (factor * v**2,)


def _share_in_use(
    q: ca.SX, low: ca.SX, high: ca.SX, lowest: ca.SX, weight: ca.SX
) -> Sequence[ca.SX]:
    return (weight * (lowest + (q - low) / (high - low)) ** 2,)


def _weighted_square(v: ca.SX, factor: ca.SX, weight: ca.SX) -> Sequence[ca.SX]:
    return (weight * factor * v**2,)
