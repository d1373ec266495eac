"""`auto` and `ip`: the same loop, with more proposers or fewer."""

from functools import partial

from optimizer_client.planner import tuning
from optimizer_client.planner.loop import Proposer, improve, keep
from optimizer_client.planner.proposers import long_step, short_step
from optimizer_client.planner.proposers.branching import branch
from optimizer_client.planner.proposers.enumeration import can_enumerate, enumerate_all
from optimizer_client.planner.proposers.exchange import exchange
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
POLISHERS = [
    Proposer("exchanging", exchange),
    Proposer("branching", branch),
    Proposer("choosing moves anew", reselect),
    Proposer("single steps", short_step.step_controls),
]


def interior_point(state: State) -> None:
    keep(state, state.present)
    improve(state, [START, *long_steps(1), *[IDLE_MOVES] * bool(state.controls.charges.any())])


def auto(state: State) -> None:
    keep(state, state.present)
    if can_enumerate(state):
        improve(state, [Proposer("trying every dispatch", enumerate_all)], once=True)
        return
    steps = long_steps(tuning.ROUNDING_STAGES)
    improve(state, [START, *steps], once=True)
    state.turn_work = max(state.turn_work, state.judge.work / 2)
    if not state.search.is_patient:
        state.work_limit = state.judge.work + max(tuning.POLISHING_WORK, state.judge.work)
    improve(state, [*steps, *POLISHERS])
    improve(state, [IDLE_MOVES])
