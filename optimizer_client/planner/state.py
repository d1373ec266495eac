"""What the loop and its proposers share: the plan, the tables, the cuts and the trust region."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.cuts import Cuts
from optimizer_client.planner.judge import Judge
from optimizer_client.planner.limits import COLLAPSE, Limits
from optimizer_client.planner.relaxation import Point, Relaxation
from optimizer_client.planner.trust_region import TrustRegion
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.objective import site_charge, unit_of


class State:
    def __init__(
        self,
        search: Search,
        ruled: Problem,
        margins: Mapping[Limit, float],
        before: Inspection,
        priced: bool = True,
    ) -> None:
        """`ruled` and `margins` are from `under_rules`. `before` is of the present settings."""
        self.search, objective, spec = search, search.objective, ruled._spec
        network = ruled._model
        size = abs(float(np.nan_to_num(objective.value(before), posinf=0.0, neginf=0.0)))
        move_price = spec.min_gain or spec.rules.gain_per_move * size / len(network.grid.targets)
        move_price *= priced and move_price > tuning.NOISE * size
        charges = move_price + site_charge(network, objective) * network.is_bought
        least = tuning.SMALLEST_OBJECTIVE * unit_of(network, objective)
        self.limits = Limits(ruled, margins, before, tuning.EXCESS_PRICE * max(size, least))
        self.controls = Controls(ruled, search.max_moves, charges)
        self.judge = Judge(search, self.limits, self.controls, max(move_price, tuning.NOISE * size))
        self.cuts = Cuts(self.judge, self.limits, self.controls)
        self.relaxation = Relaxation(search, self.judge, self.limits, self.controls, self.cuts)
        self.present = self.plan = self.judge.present()
        self.trust = TrustRegion(bool(self.judge.count) and before.converged)
        self.point: Point | None = None  # the relaxation's last solution on positions
        movable = int(self.controls.bounds.free.sum())
        self.polishing_work = tuning.POLISHING_WORK
        if self.controls.most_moves >= movable:  # else the choice of moves takes the time
            self.polishing_work = min(self.polishing_work, tuning.WORK_PER_CONTROL * movable)
        self.work_limit, self.turn_work = np.inf, self.polishing_work / tuning.TURNS_IN_ALL
        self.needed = np.zeros(len(ruled.controls), bool)  # targets that a contingency needs moved
        self.blocking: set[Limit] = set()  # those broken at present for which a step was refused
        self.has_finished = self.is_varied = self.has_tried_cures = False
        self.solved: set[tuple] = set()  # the relaxations that were rounded already
        self.exchanged = defaultdict[str, set[tuple[int, float]]](set)  # the steps tried, by way

    def vary(self) -> None:
        """Once no proposer gains: forget what has failed, and let chance into the long steps."""
        self.is_varied, self.trust = True, TrustRegion(np.isfinite(self.trust.radius))
        self.cuts.pool, self.needed = [], np.zeros_like(self.needed)

    def hand_over(self, search: Search) -> None:
        """Let a search judge by the limits that the plan meets, with room for those it does not."""
        if not self.plan.merit.breach_pu:
            search.problem = self.limits.as_left(self.plan.exceeded)
            search.relaxed = self.plan.merit.breaks_a_limit

    def aim_at(self, aim: Aim) -> None:
        """Begin a proposal: the cuts and the relaxation are made true of the plan."""
        collapsed = {limit.contingency for limit in self.plan.excess if limit.kind == COLLAPSE}
        aim = self.relaxation.aim = replace(
            aim, collapsed=frozenset(collapsed & self.limits.unsolved)
        )
        self.cuts.plan, self.cuts.aim = self.plan, aim
        self.cuts.learn(self.plan)
        self.relaxation.centre_on(self.plan)
        self.relaxation.model_outages(self.plan)

    def on_plan_positions(self) -> Point:
        """The relaxation's optimum with the plan's moves, and its taps and shunts as they stand."""
        self.aim_at(self.aim)
        settings = self.plan.settings
        box = self.controls.without_new_moves(self.region, settings)
        return self.relaxation.solve(box.held(self.controls.coarse, settings), self.point)

    @property
    def moving_region(self) -> Interval:
        """The part of the region that lies within the controls' ranges."""
        region, inside = self.region, self.controls.range
        return Interval(inside.clip(region.low), inside.clip(region.high))

    @property
    def region(self) -> Interval:
        """Where the proposers that change few controls may go."""
        radius = max(self.trust.radius, tuning.RADII[-2])
        return self.controls.region(self.plan.settings, self.plan.voltage, radius)

    @property
    def trust_region(self) -> Interval:
        return self.controls.region(self.plan.settings, self.plan.voltage, self.trust.radius)

    @property
    def aim(self) -> Aim:
        """Once every limit holds, it goes on holding."""
        return Aim(not self.plan.merit.misses_a_margin)

    @property
    def noise(self) -> float:
        """A smaller gain, in the objective's unit, is none."""
        return tuning.NOISE * abs(float(np.nan_to_num(self.plan.merit.cost, posinf=0.0)))

    @property
    def has_work_left(self) -> bool:
        return self.judge.work < self.work_limit
