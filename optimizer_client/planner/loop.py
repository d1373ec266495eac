"""The planner always holds a verified plan, and replaces it only by a better verified plan."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.inputs.objective import Objective
from optimizer_client.planner import tuning
from optimizer_client.planner.correction import corrected
from optimizer_client.planner.judge import Verdict
from optimizer_client.planner.state import State
from optimizer_client.search.bookkeeping import Best, figures_of
from optimizer_client.search.ranking import Score

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Proposer:
    name: str
    propose: Callable[[State], Iterator[np.ndarray]]
    sets_region: bool = False  # whether the trust region follows its success


def improve(state: State, proposers: Sequence[Proposer], once: bool = False) -> bool:
    """The proposers take turns, until each has had the plan and not bettered it."""
    tried, first = dict[Proposer, Verdict](), state.plan
    while due := [proposer for proposer in proposers if tried.get(proposer) is not state.plan]:
        for proposer in due:
            tried[proposer] = state.plan
            while _take_turn(state, proposer):
                if state.trust.has_held:  # the other radii wait until the others have had a turn
                    del tried[proposer]
                    break
        if once or not state.has_work_left:
            break
    return state.plan is not first


def _take_turn(state: State, proposer: Proposer) -> bool:
    """True if it has another trust region to try."""
    state.search.report(proposer.name)
    plan = state.plan
    verdicts = [consider(state, proposer.name, candidate) for candidate in proposer.propose(state)]
    if not (proposer.sets_region and state.cuts.pool):
        return False
    return state.trust.update(state.plan is not plan, any(v and v.breaches for v in verdicts))


def consider(state: State, name: str, candidate: np.ndarray) -> Verdict | None:
    """Keep the candidate if it is better. One that breaches a limit is corrected first."""
    judge, plan = state.judge, state.plan
    verdict, least, patience = None, np.inf, float(tuning.CORRECTIONS)
    while not np.array_equal(candidate, plan.settings):
        verdict = judge.verdict(candidate, judge.watched)
        if verdict.solved is not None and not verdict.merit.objection(plan.merit):
            verdict, least = judge.verdict(candidate), np.inf
        objection = verdict.merit.objection(plan.merit)
        _tell(state, name, verdict, objection)
        if not objection:
            keep(state, verdict)
            return verdict
        state.blocking |= verdict.breaches.keys() & state.limits.at_present.keys()
        state.cuts.learn(verdict)
        state.relaxation.model_outages(verdict)
        hope = (
            verdict.merit.cost < plan.merit.cost
            or state.relaxation.aim.cures
            or state.relaxation.aim.insist > state.aim.insist
            or plan.merit.breach_pu
        )
        patience -= 0.25 if verdict.merit.breach_pu < least / 2 else 1
        least = min(least, verdict.merit.breach_pu)
        if not (verdict.breaches and patience > 0 and hope):
            break
        state.cuts.tighten(verdict)
        if np.array_equal(candidate := corrected(state, verdict), verdict.settings):
            break
    state.cuts.loosen()
    return verdict


def keep(state: State, verdict: Verdict) -> None:
    state.plan = verdict
    state.cuts.loosen()
    if verdict.converged:
        state.search.keep(as_best(verdict, state.judge.objective))


def as_best(plan: Verdict, objective: Objective) -> Best:
    merit, figures = plan.merit, figures_of(plan.base, 0)
    known = all(name in figures for name in objective.outputs)
    value = float(objective.value(plan.base)[0]) if known else np.inf
    feasible, score = not (merit.breaks_a_limit or merit.breach_pu), Score(merit.breach_pu, value)
    return Best(
        plan.settings, value, merit.excess_pu, feasible, score, figures, merit.voltage_excess_pu
    )


def _tell(state: State, name: str, verdict: Verdict, objection: str) -> None:
    if not log.isEnabledFor(logging.INFO):
        return
    merit = verdict.merit
    if objection and verdict.breaches:
        limit, pu = max(verdict.breaches.items(), key=lambda entry: entry[1])
        objection = f"it breaches {len(verdict.breaches)} of the limits"
        objection += f", worst {state.limits.name(limit)} by {pu:.2g} pu"
    log.info(
        "%7.2f s  %s: objective %.8g, moves %d, voltage excess %.5f pu, collapses %d: %s",
        state.search.seconds,
        name,
        state.judge.objective.value(verdict.base)[0],
        state.controls.moved(verdict.settings).sum(),
        merit.voltage_excess_pu,
        merit.collapses,
        f"refused: {objection}" if objection else "kept",
    )
