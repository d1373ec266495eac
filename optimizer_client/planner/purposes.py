"""What each move is for: what would happen if it alone were left out."""

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import varied
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.limits import COLLAPSE, REVIVED, VOLTAGES, near_pu
from optimizer_client.planner.secant import SecantModel
from optimizer_client.planner.state import State
from optimizer_client.results.actions import Purpose
from orpd.network.limits import BASE_CASE, FEASIBLE_PU


def purposes(state: State) -> list[Purpose]:
    controls, judge, plan = state.controls, state.judge, state.plan
    settings = plan.settings
    moved, found = np.flatnonzero(controls.moved(settings)), []
    state.aim_at(state.aim)
    model, slopes = SecantModel(state, settings), _once_broken(state, plan)
    size = max(tuning.BATCH_BUSES // judge.buses, 1)
    for columns in np.split(moved, range(size, len(moved), size)):
        rows = np.r_[settings[None], varied(settings, columns, controls.present[columns])]
        batch, excess = model.solve(rows)
        linear = slopes[1] + (rows - settings) @ slopes[2].T
        cured, collapses = _collapses(state, plan, rows)
        limits = [*model.limits, *slopes[0], *cured]
        excess = np.c_[excess[:, :-1], linear, collapses]
        worse = (excess[1:] - excess[0].clip(0)) * _weights(state, limits)
        saved, gains = (x[1:] - x[0] for x in (batch.loss_mw, judge.objective.value(batch)))
        for k, column in enumerate(columns):
            relieves = None
            if not batch.converged[k + 1]:
                relieves = "collapse of the base case"
            elif controls.must_move[column]:
                relieves = "its own range or positions"
            elif worse[k].max(initial=0.0) > FEASIBLE_PU:
                worst = int(worse[k].argmax())
                only_margin = state.limits.beyond_limit(limits[worst], excess[k + 1, worst]) <= 0
                relieves = "the margin from " * bool(only_margin) + state.limits.name(limits[worst])
            figures = (float(x[k]) if np.isfinite(x[k]) else None for x in (saved, gains))
            found.append(Purpose(controls.ids[column], relieves, *figures))
    return found


def _weights(state: State, limits: list[Limit]) -> np.ndarray:
    """A limit that is broken at present is named before one that the other moves bring near."""
    table = state.limits

    def weight(limit: Limit) -> float:
        group = table.group(limit)
        if group[0] == REVIVED or not (limit.kind == COLLAPSE or table.price(group)):
            return 0.0
        return tuning.NEAR_VOLTAGE_PU / near_pu(limit) * (100 if limit in table.at_present else 1)

    return np.array([weight(limit) for limit in limits])


def _once_broken(state: State, plan: Verdict) -> tuple[list[Limit], np.ndarray, np.ndarray]:
    """The worst limits at present, which the plan may have left far behind; excess and slopes."""
    kinds, broken = (*VOLTAGES, "branch-flow"), state.present.excess
    limits = [k for k in state.present.exceeded if k.kind in kinds and k not in plan.excess]
    limits = [k for k in limits if k.contingency != BASE_CASE and state.judge.count]
    limits = sorted(limits, key=lambda limit: -broken[limit])[: tuning.MOST_CUTS // 4]
    excess, slopes = state.judge.sensitivities(plan.settings, limits)
    return limits, np.nan_to_num(excess, nan=-1.0, neginf=-1.0), np.nan_to_num(slopes)


def _collapses(state: State, plan: Verdict, rows: np.ndarray) -> tuple[list[Limit], np.ndarray]:
    """Some that the plan cures, as many as one batch holds; and 1 where a row brings one back."""
    most = tuning.BATCH_BUSES // (state.judge.buses * len(rows))
    cured = sorted(state.limits.unsolved - state.cuts.aim.given_up)[:most]
    status = state.judge.evaluate(rows, ["each_outage"], cured).each_outage_status
    return [Limit(k, COLLAPSE) for k in cured], status.reshape(len(rows), -1) != plan.base.status[0]
