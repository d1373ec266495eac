"""The pool of cuts: linear constraints that stand for what the nonlinear program does not model.

That is every post-contingency limit, the eigenvalue's floor, a front's ceilings, and the stability
terms of an objective. Each cut is a tangent plane at settings that the evaluator has solved.

A post-contingency voltage is the base case's, which the program has exactly, plus a change. Only
the change is linearised: it is small and depends on few controls. Only where the contingency
alters the slopes wholly is the voltage itself linearised. A unit that saturates puts a
corner into a limit, so cuts from its other side stay, lowered wherever they prove too high, as in
a bundle method.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.judge import Judge, Verdict
from optimizer_client.planner.limits import (
    COLLAPSE,
    OBJECTIVE,
    VOLTAGES,
    WITH_SENSITIVITIES,
    Ceiling,
    Group,
    Limits,
    near_pu,
)
from optimizer_client.planner.tangents import Tangents
from orpd.network.limits import BASE_CASE, FEASIBLE_PU


@dataclass
class Cut:
    """The limit's excess is offset + sign × V[node] + slopes @ arguments."""

    limit: Limit
    offset: float
    sign: float
    slopes: np.ndarray
    held: np.ndarray  # per control: the bus of a target that held where the cut was made, or -1
    tight: bool  # it was made where the pool had missed an excess
    serial: int

    @property
    def node(self) -> int:
        return self.limit.element if self.sign else 0

    def arguments(self, settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """The settings; but for a target that held, its bus's voltage. So nothing is promised for
        moving the target of a plant that has saturated since."""
        return np.where(self.held < 0, settings, voltage[..., self.held])


def heights(cuts: Sequence[Cut], settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """The excess by each cut, along the last axis; for one candidate or for rows of them."""
    found = voltage[..., [cut.node for cut in cuts]] * [cut.sign for cut in cuts]
    together = defaultdict(list)  # those that were made at one point
    for k, cut in enumerate(cuts):
        together[id(cut.held)].append(k)
    for some in together.values():
        slopes = np.array([cuts[k].slopes for k in some])
        found[..., some] += cuts[some[0]].arguments(settings, voltage) @ slopes.T
    return found + [cut.offset for cut in cuts]


class Cuts:
    def __init__(self, judge: Judge, limits: Limits, controls: Controls) -> None:
        self._judge, self._limits, self._scale = judge, limits, controls.scale
        self._tangents = Tangents(judge, limits, controls)
        self.pool: list[Cut] = []  # the newest first
        self.back_offs: dict[Group, float] = {}  # how far inside its room to aim
        self.version = 0
        self.plan: Verdict | None = None
        self.aim = Aim()

    def set_ceilings(self, ceilings: dict[str, Ceiling]) -> None:
        """The planes under the earlier levels serve for these too."""
        for cut in self.pool:
            if old := self._limits.ceilings.get(cut.limit.kind):
                cut.offset += (old.level - ceilings[cut.limit.kind].level) / old.span
        self._limits.ceilings, self.version = ceilings, self.version + 1

    def back_off(self, limit: Limit) -> float:
        return self.back_offs.get(self._limits.group(limit), 0.0)

    def tighten(self, refused: Verdict) -> None:
        """The next candidate aims further inside what this one breached."""
        for limit, pu in refused.breaches.items():
            if limit.kind != COLLAPSE:
                more = min(tuning.BACK_OFF * pu, near_pu(limit) / 8) + tuning.LEAST_BACK_OFF_PU
                self.back_offs[self._limits.group(limit)] = self.back_off(limit) + more
        self.version += 1

    def loosen(self) -> None:
        halved = ((group, pu / 2) for group, pu in self.back_offs.items())
        self.back_offs = {group: pu for group, pu in halved if pu > tuning.LEAST_BACK_OFF_PU}
        self.version += 1

    def learn(self, verdict: Verdict) -> float:
        """Take cuts at the verdict's settings. Gives the largest breach that the pool missed."""
        if not verdict.converged:
            return np.inf
        wanted = self._wanted(verdict)
        if not (wanted or self.pool):
            return 0.0
        foreseen = self._lower_to(verdict, wanted)
        misses = {limit: pu - foreseen.get(limit, -np.inf) for limit, pu in wanted.items()}
        stale = {
            k: wanted[k] for k, pu in misses.items() if pu > FEASIBLE_PU / 2 or k.kind == COLLAPSE
        }
        new = self._linearised(verdict, stale)
        self._turn_to_plan([cut for cut in new if cut.limit not in self._tangents], verdict)
        self.pool = self._pruned([*new, *self.pool], verdict)
        self.version += 1
        return max([0.0, *(min(misses[limit], self._harm(limit, verdict)) for limit in stale)])

    def near(self, settings: np.ndarray, voltage: np.ndarray) -> list[Cut]:
        """Those that a step from there could make bind: by their room, or as a group's worst."""
        limits, worst = self._limits, defaultdict[Group, float](float)
        pool = list(zip(self.pool, heights(self.pool, settings, voltage).tolist(), strict=True))
        for cut, height in pool:
            worst[limits.group(cut.limit)] = max(height, worst[limits.group(cut.limit)])

        def is_near(limit: Limit, height: float) -> bool:
            binding = min(limits.room(limit), worst[limits.group(limit)])
            always = limit in self._tangents or limit.kind == COLLAPSE
            return always or height > binding - tuning.CUT_REACH * near_pu(limit)

        return [cut for cut, height in pool if is_near(cut.limit, height)]

    def _harm(self, limit: Limit, verdict: Verdict) -> float:
        if limit == OBJECTIVE:
            return np.inf
        if limit.kind in self._limits.ceilings:
            return verdict.excess[limit] / 10  # a front needs its levels only roughly
        return (verdict.excess if self.aim.insist else verdict.breaches).get(limit, 0.0)

    def _wanted(self, verdict: Verdict) -> dict[Limit, float]:
        """The limits to cut, with their values: those with least room left."""
        limits, excess, counts = self._limits, verdict.excess, Counter[Group]()
        left_out = {BASE_CASE, *self.aim.given_up}
        after = (limit for limit in excess if limit.contingency not in left_out)
        linear = [k for k in after if k.kind in WITH_SENSITIVITIES and self._judge.count]
        linear.sort(key=lambda k: (k.kind != COLLAPSE, limits.room(k) - excess[k], -excess[k]))
        wanted: dict[Limit, float] = {}
        for limit in linear:
            counts[group := limits.group(limit)] += 1
            if counts[group] <= tuning.CUTS_PER_ELEMENT and len(wanted) < tuning.MOST_CUTS:
                wanted[limit] = excess[limit]
        return wanted | self._tangents.wanted(verdict)

    def _lower_to(self, verdict: Verdict, known: dict[Limit, float]) -> dict[Limit, float]:
        """No cut may lie above the truth there. Gives the height of each limit's highest cut."""
        limits, highest, known = self._limits, dict[Limit, float](), verdict.excess | known
        left: dict[tuple, float] = {}  # of each element's room, under its tightest contingency
        for limit, pu in verdict.excess.items():
            left[limit[1:]] = min(limits.room(limit) - pu, left.get(limit[1:], near_pu(limit)))

        def at_most(limit: Limit) -> float:
            solved = verdict.solved is None or limit.contingency in verdict.solved
            solved &= Limit(limit.contingency, COLLAPSE) not in known
            if limit.kind == COLLAPSE:
                return 0.0 if solved else np.inf
            if limit in known or not solved or limit.contingency == BASE_CASE:
                return known.get(limit, np.inf)
            if np.isinf(room := limits.room(limit)):  # such a limit is listed only if it is broken
                return np.inf if limit[1:] in left else 0.0
            return room - left.get(limit[1:], near_pu(limit))

        found = heights(self.pool, verdict.settings, verdict.voltage).tolist()
        for cut, height in zip(self.pool, found, strict=True):
            lowered = min(height, at_most(cut.limit))
            if cut.limit in self._tangents:  # else it would touch there, and make a false corner
                lowered -= height - lowered
            cut.offset -= height - lowered
            highest[cut.limit] = max(lowered, highest.get(cut.limit, -np.inf))
        return highest

    def _linearised(self, verdict: Verdict, values: dict[Limit, float]) -> list[Cut]:
        """A limit whose slopes are not finite, behind a collapse, gets no cut."""
        slopes = {k: self._tangents.slopes(verdict, k) for k in values if k in self._tangents}
        signs: dict[Limit, float] = {}
        if asked := [limit for limit in values if limit not in slopes]:
            nodes = sorted({limit.element for limit in asked if limit.kind in VOLTAGES})
            before = [Limit(BASE_CASE, "high-voltage", node) for node in nodes]
            found = self._judge.sensitivities(verdict.settings, [*asked, *before])[1]
            of_node = dict(zip(nodes, found[len(asked) :], strict=True))
            for limit, slope in zip(asked, found, strict=False):
                slopes[limit] = slope.copy()
                if sign := VOLTAGES.get(limit.kind):
                    change = slope - sign * of_node[limit.element]
                    if np.abs(change) @ self._scale < np.abs(slope) @ self._scale:
                        slopes[limit], signs[limit] = change, sign
        cuts, held = list[Cut](), self._held(verdict)
        serial = 1 + max((cut.serial for cut in self.pool), default=0)
        for limit in (limit for limit in slopes if np.isfinite(slopes[limit]).all()):
            tight, sign = values[limit] > 0 or limit == OBJECTIVE, signs.get(limit, 0.0)
            if limit.kind == COLLAPSE:
                tight = limit in verdict.breaches
                values[limit] += tuning.COLLAPSE_MARGIN
            cuts.append(Cut(limit, 0.0, sign, slopes[limit], held, tight, serial + len(cuts)))
        for cut, height in zip(cuts, heights(cuts, verdict.settings, verdict.voltage), strict=True):
            cut.offset = values[cut.limit] - float(height)
        return cuts

    def _turn_to_plan(self, cuts: list[Cut], verdict: Verdict) -> None:
        """No cut may rule out the plan. A tangent does where saturation flattens a limit, so it is
        turned into a secant, along the controls that move the limit at either end."""
        plan, room = self.plan, self._limits.room
        if plan is None or plan is verdict or plan.merit.breach_pu:
            return

        def allowed(limit: Limit) -> float:
            return 0.0 if limit.kind == COLLAPSE and limit not in plan.excess else room(limit)

        at_plan = zip(cuts, heights(cuts, plan.settings, plan.voltage), strict=True)
        wrong = [(cut, height) for cut, height in at_plan if height > allowed(cut.limit)]
        if not wrong:
            return
        truth = self._judge.sensitivities(plan.settings, [cut.limit for cut, _ in wrong])
        for (cut, height), excess, slopes in zip(wrong, *truth, strict=True):
            here, there = (cut.arguments(v.settings, v.voltage) for v in (verdict, plan))
            too_high = height - excess + tuning.COLLAPSE_MARGIN / 10 * (cut.limit.kind == COLLAPSE)
            weights = np.maximum(slopes**2, cut.slopes**2)
            if 0 < too_high < np.inf and (length := weights @ (here - there) ** 2) > 0:
                turn = weights * (here - there) * too_high / length
                steepest = 4 * np.sqrt(weights @ self._scale**2 / (turn**2 @ self._scale**2))
                share = min(steepest, 1.0)  # the rest is made up by lowering it
                cut.slopes = cut.slopes + share * turn
                cut.offset -= share * turn @ here + (1 - share) * too_high

    def _held(self, verdict: Verdict) -> np.ndarray:
        network, held = self._limits.network, np.full(len(verdict.settings), -1)
        if network.saturate:
            nodes = network.grid.targets
            error = np.abs(verdict.voltage[nodes] - verdict.settings[: len(nodes)])
            held[: len(nodes)] = np.where(error < FEASIBLE_PU / 100, nodes, -1)
        return held

    def _pruned(self, cuts: list[Cut], verdict: Verdict) -> list[Cut]:
        """Each limit keeps its newest cut and its tight ones, up to a number; the nearest first."""
        limits, seen, kept, counts = self._limits, set(), [], Counter[Group]()
        for cut in cuts:
            group = limits.group(cut.limit)
            most = tuning.PLANES if cut.limit in self._tangents else tuning.CUTS_PER_ELEMENT
            if (cut.tight or cut.limit not in seen) and counts[group] < most:
                counts[group] += 1
                seen.add(cut.limit)
                kept.append(cut)
        if len(kept) <= tuning.MOST_CUTS:
            return kept
        rooms = np.nan_to_num([limits.room(cut.limit) for cut in kept], posinf=0.0)
        left = rooms - heights(kept, verdict.settings, verdict.voltage)
        nearest = np.argsort(left / [near_pu(cut.limit) for cut in kept], kind="stable")
        return [kept[k] for k in np.sort(nearest[: tuning.MOST_CUTS])]
