"""`auto` and `ip`: the same loop, with more proposers or fewer."""

from functools import partial

from optimizer_client.planner import tuning
from optimizer_client.planner.loop import Proposer, improve, keep
from optimizer_client.planner.proposers import long_step, short_step
from optimizer_client.planner.proposers.branching import branch
from optimizer_client.planner.proposers.enumeration import can_enumerate, enumerate_all
from optimizer_client.planner.proposers.evolution import evolve
from optimizer_client.planner.proposers.exchange import exchange, exchange_far_apart
from optimizer_client.planner.proposers.reselection import reselect
from optimizer_client.planner.state import State


def long_steps(stages: int) -> list[Proposer]:
    return [
        Proposer("meeting all limits", partial(long_step.meet_all_limits, stages=stages)),
        Proposer("long step", partial(long_step.long_step, stages=stages), sets_region=True),
        Proposer("curing collapses", partial(long_step.cure_collapses, stages=stages)),
    ]


START = Proposer("the earlier plan", short_step.from_start)
IDLE_MOVES = Proposer("undoing idle moves", short_step.undo_idle_moves)
SINGLE_STEPS = Proposer("single steps", short_step.step_controls)
EXCHANGES = Proposer("exchanging", exchange)
POLISHERS = [
    Proposer("stepping taps and shunts", exchange_far_apart),
    Proposer("branching", branch),
    EXCHANGES,
    Proposer("choosing moves anew", reselect),
    SINGLE_STEPS,
]


def interior_point(state: State) -> None:
    """The plain baseline: it counts a capacitor site's charge, but does not weigh it."""
    keep(state, state.present)
    state.controls.charges[:] = state.controls.charges.min()
    improve(state, [START, *long_steps(1), *[IDLE_MOVES] * bool(state.controls.charges.any())])


def auto(state: State) -> None:
    keep(state, state.present)
    if not state.controls.most_moves:
        return
    if can_enumerate(state):
        improve(state, [Proposer("trying every dispatch", enumerate_all)], once=True)
        return
    has_start = improve(state, [START], once=True) and not state.plan.merit.misses_a_margin
    if has_start and not (state.controls.are_rationed or state.search.is_patient):
        state.turn_work = state.judge.work  # an earlier optimum that still holds needs little
        improve(state, [EXCHANGES, IDLE_MOVES], once=True)
        return
    if state.judge.count:  # an early plan, for a long step must first learn its cuts
        improve(state, [SINGLE_STEPS], once=True)
    steps = long_steps(tuning.ROUNDING_STAGES)
    while improve(state, [*steps, *[IDLE_MOVES] * state.controls.are_rationed], once=True):
        pass
    _polish(state, [*POLISHERS, *steps])
    improve(state, [Proposer("evolution strategy", evolve)], once=True)
    improve(state, [IDLE_MOVES])


def _polish(state: State, proposers: list[Proposer]) -> None:
    """With a time limit, for as long as it gains. Without one, for a budget of work."""
    spent, is_patient = state.judge.work, state.search.is_patient
    if not (state.controls.are_rationed or is_patient):
        state.turn_work = min(state.turn_work, 2 * spent)
    state.turn_work = max(state.turn_work, spent / tuning.TURNS_IN_ALL)
    if not is_patient:
        is_large = state.polishing_work == tuning.POLISHING_WORK
        state.work_limit = spent + max(state.polishing_work, spent * is_large)
        improve(state, proposers)
        return
    idle = 0
    while idle < tuning.IDLE_ROUNDS:
        idle = 0 if improve(state, proposers) else idle + 1
        state.vary()
