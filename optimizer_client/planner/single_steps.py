"""Local search on positions: each control one step up, one down, or back to where it stands now.

The evaluator solves the base case for each such change, so saturation is seen as it is, and the
cuts tell what follows after contingencies. The effects of several changes are added up.
"""

import numpy as np

from optimizer_client.evaluation.batch import Batch
from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import SAME, varied
from optimizer_client.planner.cuts import heights_of
from optimizer_client.planner.judge import STATE
from optimizer_client.planner.limits import VOLTAGES
from optimizer_client.planner.state import State
from orpd.network.limits import BASE_CASE, FEASIBLE_PU

_CHANGES = 200  # the best, among which the search chooses


def repaired(state: State, settings: np.ndarray) -> tuple[np.ndarray, bool]:
    """With the steps that remove what the model finds breached; and whether they remove it all."""
    model = SecantModel(state, settings)
    for rounds_left in range(tuning.STEP_ROUNDS, -1, -1):
        objective, excess = model.measure(settings[None])
        if not (np.isfinite(objective[0]) and model.breach(excess[0]) and rounds_left):
            break
        columns, values = steps_from(state, settings)
        short = np.abs(values - settings[columns]) < 2 * state.controls.step[columns]
        columns, values = columns[short], values[short]
        relief = model.relief(settings, excess[0])[columns] * (values - settings[columns])
        some = np.argsort(-relief, kind="stable")[: max(tuning.STEP_BUSES // state.judge.buses, 64)]
        last = settings
        settings = improved(state, settings, model, columns[some], values[some], repairing=True)
        if settings is last:
            break
    return settings, bool(np.isfinite(objective[0]) and not model.breach(excess[0]))


def steps_from(state: State, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The controls and their new values: of each move undone, and then of each single step."""
    controls, moved = state.controls, state.controls.moved(settings)
    back = np.where(controls.must_move, settings, controls.present)
    steps = controls.neighbours(settings)
    values = np.r_[back[None], np.where(np.abs(steps - back) > SAME, steps, settings)]
    may = moved | (moved.sum() < controls.most_moves)
    side, columns = np.nonzero(may & (np.abs(values - settings) > 1e-11))
    return columns, values[side, columns]


def improved(
    state: State, settings: np.ndarray, model: "SecantModel", columns: np.ndarray, values: np.ndarray, repairing: bool = False
) -> np.ndarray:
    """With the best sequence of some of these changes; `settings` themselves if none gains."""
    objective, excess = model.measure(np.r_[settings[None], varied(settings, columns, values)])
    chosen = _greedy(state, settings, model, columns, values, objective, excess, repairing)
    if not (chosen and np.isfinite(objective[0])):
        return settings
    rows = np.tile(settings, (len(chosen) + 1, 1))
    for k, change in enumerate(chosen):
        rows[k + 1 :, columns[change]] = values[change]
    objective, excess = model.measure(rows)
    best = int((objective + model.charge(excess)).argmin())
    return rows[best] if best else settings


class SecantModel:
    """The excess of every limit that may matter, as columns; those of one group lie together."""

    def __init__(self, state: State, settings: np.ndarray) -> None:
        self._state, self._grid = state, state.relaxation.network.grid
        limits, relaxation = state.limits, state.relaxation
        near = state.judge.near_in_base_case(settings)
        self._nodes = [k for k in near if k.kind in VOLTAGES]
        self._flows = [k for k in near if k.kind == "branch-flow"]
        plants = range(len(self._grid.plants.node) * (not relaxation.network.saturate))
        self._plants = [Limit(BASE_CASE, kind, k) for kind in ("low-mvar", "high-mvar") for k in plants]
        self._cuts = [cut for cut in state.cuts.pool if relaxation.terms_of(cut.limit) and cut.limit.kind not in ("objective", *limits.ceilings)]
        self._ceilings = [Limit(BASE_CASE, name) for name in limits.ceilings]
        cuts = [cut.limit for cut in self._cuts]
        self.limits = listed = [*self._nodes, *self._flows, *self._plants, *self._ceilings, *cuts]
        terms = np.reshape([relaxation.terms_of(k, 0.0) for k in listed], (-1, 3))
        groups: dict[tuple, int] = {}
        group = [groups.setdefault(limits.group(limit), len(groups)) for limit in listed]
        self.group = np.array([*group, len(groups)])  # the last column sums all breaches
        self.most = np.r_[terms[:, 0] + terms[:, 1], 0.0] + FEASIBLE_PU / 2
        self.price = np.r_[terms[:, 2] * (terms[:, 1] > 0), 0.0]

    def measure(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the objective with the price of its moves; and the excess of each limit."""
        (batch, excess), judge = self.solve(rows), self._state.judge
        moves = self._state.controls.moved(rows).sum(axis=1)
        return judge.objective.value(batch) + judge.move_price * moves, excess

    def solve(self, rows: np.ndarray) -> tuple[Batch, np.ndarray]:
        state, grid, judge = self._state, self._grid, self._state.judge
        outages = [] if judge.count else state.relaxation.outages
        batch = judge.evaluate(rows, STATE, outages, with_room=True)
        v, q = batch.bus_voltage_pu, batch.generator_mvar[:, grid.plants.control]
        q = q * grid.plants.key / grid.base_mva
        nodes, signs = [k.element for k in self._nodes], np.array([VOLTAGES[k.kind] for k in self._nodes])
        bounds = np.where(signs > 0, grid.nodes.v_max[nodes], grid.nodes.v_min[nodes])
        margins = [state.limits.margins.get(k, 0.0) for k in (*self._nodes, *self._flows)]
        cuts = heights_of(self._cuts, rows, v)
        base = np.c_[signs * (v[:, nodes] - bounds), self._overloads(rows, batch)] + margins
        mvar = np.c_[grid.plants.q_min - q, q - grid.plants.q_max][:, : len(self._plants)]
        ceilings = [judge.ceiling_excess(batch, limit.kind) for limit in self._ceilings]
        rest = np.where(batch.max_violation_pu > FEASIBLE_PU / 2, batch.violation_pu, 0.0)
        excess = np.nan_to_num(np.column_stack((base, mvar, *ceilings, cuts, rest)), nan=0.0, posinf=0.0)
        return batch, excess

    def breach(self, excess: np.ndarray) -> np.ndarray:
        return np.maximum(excess - self.most, 0.0).sum(axis=-1)

    def charge(self, excess: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """What the limits add to the cost. `excess` may have only the columns `which`."""
        group, price = self.group[which], self.price[which]
        order = np.flatnonzero(price)[np.argsort(group[price > 0], kind="stable")]
        first = np.flatnonzero(np.diff(group[order], prepend=-1))
        charge = self._state.relaxation.penalty * np.maximum(excess - self.most[which], 0).sum(axis=1)
        if len(order):
            charge += np.maximum.reduceat(excess[:, order], first, axis=1).clip(0) @ price[order][first]
        return charge

    def relief(self, settings: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """By how much each control lowers the breached voltages and flows, as a slope."""
        breached = [limit for limit, over in zip(self.limits, excess > self.most, strict=False) if over and limit.kind in (*VOLTAGES, "branch-flow", "collapse")]
        slopes = np.nan_to_num(self._state.judge.sensitivities(settings, breached)[1])
        sizes = np.abs(slopes * self._state.controls.step).max(axis=1, keepdims=True, initial=1e-12)
        return -(slopes / sizes).sum(axis=0)

    def _overloads(self, rows: np.ndarray, batch: Batch) -> np.ndarray:
        network, which = self._state.relaxation.network, np.array([k.element for k in self._flows], int)
        return network.overloads(rows, batch.bus_voltage_pu, batch.bus_angle_deg, which)


def _greedy(
    state: State,
    settings: np.ndarray,
    model: SecantModel,
    columns: np.ndarray,
    values: np.ndarray,
    objective: np.ndarray,
    excess: np.ndarray,
    repairing: bool,
) -> list[int]:
    """The best change, then the best on top of that, and so on. Row 0 is of no change."""
    effects, gains, now = excess[1:] - excess[0], objective[0] - objective[1:], excess[0]
    floor = np.where(model.price > 0, 0.0, model.most)
    live = np.flatnonzero(now + 3 * effects.max(axis=0, initial=0.0) > floor)
    effects, now, chosen = effects[:, live], now[live], list[int]()
    controls, open_ = state.controls, np.arange(len(columns))
    adds = 1 * (values != controls.present[columns]) - controls.moved(settings)[columns]
    spare = controls.most_moves - controls.moved(settings).sum()
    while len(open_ := open_[adds[open_] <= spare]):
        charges = model.charge(np.r_[now[None], now + effects[open_]], live)
        net = gains[open_] + charges[0] - charges[1:]
        if repairing:
            breach = np.maximum(now + np.r_[0 * now[None], effects[open_]] - model.most[live], 0).sum(axis=1)
            net[breach[1:] > breach[0] - FEASIBLE_PU] = -np.inf
        if not net.max() > state.noise / 2:
            break
        chosen.append(best := int(open_[net.argmax()]))
        now, spare = now + effects[best], spare - adds[best]
        open_ = open_[np.argsort(-net, kind="stable")[:_CHANGES]]
        open_ = open_[columns[open_] != columns[best]]
    return chosen
