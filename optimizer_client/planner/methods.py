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
POLISHERS = [
    Proposer("stepping taps and shunts", exchange_far_apart),
    Proposer("branching", branch),
    Proposer("exchanging", exchange),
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
    if can_enumerate(state):
        improve(state, [Proposer("trying every dispatch", enumerate_all)], once=True)
        return
    steps = long_steps(tuning.ROUNDING_STAGES)
    improve(state, [START, *[SINGLE_STEPS] * bool(state.judge.count)], once=True)  # an early plan
    while improve(state, [*steps, *[IDLE_MOVES] * state.controls.are_rationed], once=True):
        pass
    if not (state.controls.are_rationed or state.search.is_patient):
        state.turn_work = min(state.turn_work, 2 * state.judge.work)
    state.turn_work = max(state.turn_work, state.judge.work / 4)
    if not state.search.is_patient:
        state.work_limit = state.judge.work + max(
            state.polishing_work, state.judge.work * (state.polishing_work == tuning.POLISHING_WORK)
        )
    idle = 0
    while idle < (tuning.IDLE_ROUNDS if state.search.is_patient else 1) and state.has_work_left:
        gained = improve(state, [*POLISHERS, *steps])
        idle = 0 if gained and state.search.is_patient else idle + 1
        state.vary()
    improve(state, [Proposer("evolution strategy", evolve)], once=True)
    improve(state, [IDLE_MOVES])
