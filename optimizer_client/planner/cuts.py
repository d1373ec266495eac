"""The pool of cuts: linear constraints that stand for what the nonlinear program does not model.

That is every post-contingency limit, the eigenvalue's floor, a front's ceilings, and the stability
terms of an objective. Each cut is a tangent plane at settings that the evaluator has solved.

A post-contingency voltage is the base case's, which the program has exactly, plus a change. Only
the change is linearised: it is small and depends on few controls. A unit that saturates puts a
corner into a limit, so cuts from its other side stay, lowered wherever they prove too high, as in
a bundle method.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.planner import tuning
from optimizer_client.planner.controls import Controls
from optimizer_client.planner.judge import Judge, Verdict
from optimizer_client.planner.limits import COLLAPSE, VOLTAGES, Ceiling, Limits
from optimizer_client.planner.tangents import OBJECTIVE, Tangents
from orpd.network.limits import BASE_CASE, FEASIBLE_PU

_WITH_SENSITIVITIES = (*VOLTAGES, "branch-flow", COLLAPSE)


@dataclass
class Cut:
    """The limit's excess is offset + sign × V[node] + slopes @ x.

    x is the settings; but for a target that its plant held where the cut was made, it is the
    voltage of the regulated bus. So nothing is promised for moving a target that has lost effect.
    """

    limit: Limit
    offset: float
    slopes: np.ndarray
    held: np.ndarray  # per control, that bus or -1
    tight: bool  # it was made where the pool had missed an excess
    serial: int

    @property
    def sign(self) -> float:
        return VOLTAGES.get(self.limit.kind, 0.0)

    @property
    def node(self) -> int:
        return self.limit.element if self.sign else 0

    def at(self, settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """For one candidate, or for rows of them."""
        x = np.where(self.held < 0, settings, voltage[..., self.held])
        return self.offset + self.sign * voltage[..., self.node] + x @ self.slopes


def heights_of(cuts: Sequence[Cut], settings: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """`Cut.at` of each, along the last axis."""
    heights = voltage[..., [cut.node for cut in cuts]] * [cut.sign for cut in cuts]
    together = defaultdict(list)  # those that were made at one point
    for k, cut in enumerate(cuts):
        together[id(cut.held)].append(k)
    for some in together.values():
        held = cuts[some[0]].held
        x = np.where(held < 0, settings, voltage[..., held])
        heights[..., some] += x @ np.array([cuts[k].slopes for k in some]).T
    return heights + [cut.offset for cut in cuts]


class Cuts:
    def __init__(self, judge: Judge, limits: Limits, controls: Controls) -> None:
        self._judge, self._limits = judge, limits
        self._scale = controls.scale
        self._tangents = Tangents(judge, limits, controls)
        self.pool: list[Cut] = []  # the newest first
        self.back_offs: dict[tuple, float] = {}  # by group: how far inside its room to aim
        self.version = 0
        self.plan: Verdict | None = None
        self.given_up: set[int] = set()  # contingencies that collapse, and are not to be cured now

    @property
    def needs_planes(self) -> bool:
        floor = self._limits.with_margins._floor
        return bool(floor or self._judge.objective.outputs or self._limits.ceilings)

    def set_ceilings(self, ceilings: dict[str, Ceiling]) -> None:
        """The planes under the earlier levels serve for these too."""
        for cut in self.pool:
            if old := self._limits.ceilings.get(cut.limit.kind):
                cut.offset += (old.level - ceilings[cut.limit.kind].level) / old.span
        self._limits.ceilings, self.version = ceilings, self.version + 1

    def back_off(self, limit: Limit) -> float:
        return self.back_offs.get(self._limits.group(limit), 0.0)

    def tighten(self, verdict: Verdict) -> None:
        """After a candidate was refused: the next aims further inside what this one breached."""
        for limit, pu in verdict.breaches.items():
            if limit.kind != COLLAPSE:
                more = tuning.BACK_OFF * min(pu, 1e-3 if limit.kind in VOLTAGES else 1e-2) + tuning.LEAST_BACK_OFF_PU
                self.back_offs[self._limits.group(limit)] = self.back_off(limit) + more
        self.version += 1

    def loosen(self) -> None:
        halved = ((group, pu / 2) for group, pu in self.back_offs.items())
        self.back_offs = {group: pu for group, pu in halved if pu > tuning.LEAST_BACK_OFF_PU}
        self.version += 1

    def learn(self, verdict: Verdict) -> float:
        """Take cuts at the verdict's settings. Gives the most by which the pool was too lenient."""
        if not verdict.converged:
            return np.inf
        wanted = self._wanted(verdict)
        if not (wanted or self.pool):
            return 0.0
        foreseen = self._lower_to(verdict, wanted)
        misses = {limit: pu - foreseen.get(limit, -np.inf) for limit, pu in wanted.items()}
        stale = [k for k, pu in misses.items() if pu > FEASIBLE_PU / 2 or k.kind == COLLAPSE]
        missed = {k: min(misses[k], np.inf if k == OBJECTIVE else wanted[k]) for k in stale}
        new = self._linearised(verdict, missed, wanted)
        self._turn_to_plan([cut for cut in new if cut.limit not in self._tangents], verdict)
        self.pool = [*new, *self.pool]
        errors = (pu / (10 if k.kind in self._limits.ceilings else 1) if k in self._tangents else min(pu, verdict.breaches.get(k, 0.0)) for k, pu in missed.items())
        error = max(0.0, *errors, 0.0)
        self._prune(verdict)
        self.version += 1
        return error

    def near(self, settings: np.ndarray, voltage: np.ndarray) -> list[Cut]:
        """Those that a short step from there could make bind."""
        limits, worst = self._limits, defaultdict[tuple, float](float)
        heights = heights_of(self.pool, settings, voltage).tolist()
        for cut, height in zip(self.pool, heights, strict=True):
            worst[limits.group(cut.limit)] = max(height, worst[limits.group(cut.limit)])
        return [
            cut
            for cut, height in zip(self.pool, heights, strict=True)
            if cut.limit in self._tangents or cut.limit.kind == COLLAPSE
            or height > min(limits.room(cut.limit), worst[limits.group(cut.limit)]) - tuning.CUT_REACH * (tuning.NEAR_VOLTAGE_PU if cut.sign else tuning.NEAR_FLOW_PU)
        ]

    def _wanted(self, verdict: Verdict) -> dict[Limit, float]:
        """The limits to cut, with their values: those with least room left."""
        room = self._limits.room
        linear = [
            limit
            for limit in verdict.excess
            if limit.kind in _WITH_SENSITIVITIES
            and limit.contingency != BASE_CASE
            and limit.contingency not in self.given_up
            and self._judge.count
        ]
        linear.sort(key=lambda k: (k.kind != COLLAPSE, room(k) - verdict.excess[k], -verdict.excess[k]))
        counts, group = Counter[tuple](), self._limits.group
        linear = [k for k in linear if counts.update([group(k)]) or counts[group(k)] <= tuning.CUTS_PER_ELEMENT]
        wanted = {limit: verdict.excess[limit] for limit in linear[: tuning.MOST_CUTS]}
        return wanted | self._tangents.wanted(verdict)

    def _lower_to(self, verdict: Verdict, known: dict[Limit, float]) -> dict[Limit, float]:
        """No cut may lie above the truth there. Gives the height of each limit's highest cut."""
        limits, heights = self._limits, {}
        left: dict[tuple, float] = {}  # of each element's room, under its tightest contingency
        for limit, pu in verdict.excess.items():
            left[limit[1:]] = min(limits.room(limit) - pu, left.get(limit[1:], np.inf))
        for cut, height in zip(self.pool, heights_of(self.pool, verdict.settings, verdict.voltage).tolist(), strict=True):
            limit = cut.limit
            most = known.get(limit, verdict.excess.get(limit))
            solved = verdict.solved is None or limit.contingency in verdict.solved
            if limit.kind == COLLAPSE:
                most = np.inf if most is not None or not solved else 0.0
            elif most is None:
                room = limits.room(limit)
                gone = Limit(limit.contingency, COLLAPSE) in verdict.excess
                bounded = solved and not gone and limit.contingency != BASE_CASE
                near = tuning.NEAR_VOLTAGE_PU if cut.sign else tuning.NEAR_FLOW_PU
                most = room - min(left.get(limit[1:], near), near) if bounded else np.inf
                most = 0.0 if bounded and np.isinf(room) and limit[1:] not in left else most
            cut.offset -= max(height - most, 0.0)
            heights[limit] = max(min(height, most), heights.get(limit, -np.inf))
        return heights

    def _linearised(
        self, verdict: Verdict, stale: dict[Limit, float], values: dict[Limit, float]
    ) -> list[Cut]:
        slopes = {k: self._tangents.slopes(verdict, k) for k in stale if k in self._tangents}
        if asked := [limit for limit in stale if limit not in slopes]:
            nodes = sorted({limit.element for limit in asked if limit.kind in VOLTAGES})
            before = [Limit(BASE_CASE, "high-voltage", node) for node in nodes]
            found = self._judge.sensitivities(verdict.settings, [*asked, *before])[1]
            of_node = dict(zip(nodes, found[len(asked) :], strict=True))
            for limit, slope in zip(asked, found, strict=False):
                sign = VOLTAGES.get(limit.kind)
                slopes[limit] = slope - sign * of_node[limit.element] if sign else slope.copy()
        cuts, held = list[Cut](), self._held(verdict)
        serial = 1 + max((cut.serial for cut in self.pool), default=0)
        for limit, slope in slopes.items():
            if np.isfinite(slope).all():
                cut = Cut(limit, 0.0, slope, held, stale[limit] > 0 and (limit.kind != COLLAPSE or limit in verdict.breaches), serial + len(cuts))
                value = values[limit] + tuning.COLLAPSE_MARGIN * (limit.kind == COLLAPSE)
                cut.offset = value - float(cut.at(verdict.settings, verdict.voltage))
                cuts.append(cut)
        return cuts

    def _turn_to_plan(self, cuts: list[Cut], verdict: Verdict) -> None:
        """No cut may rule out the plan. A tangent does where saturation flattens a limit, so it
        is turned into a secant, along the controls that move the limit at either end."""
        plan = self.plan
        if plan is None or plan is verdict or plan.merit.breach_pu:
            return
        heights = heights_of(cuts, plan.settings, plan.voltage).tolist()
        wrong = [(c, h) for c, h in zip(cuts, heights, strict=True) if h > self._limits.room(c.limit) or (c.limit.kind == COLLAPSE and h > 0 and c.limit not in plan.excess)]
        if not wrong:
            return
        truth = self._judge.sensitivities(plan.settings, [cut.limit for cut, _ in wrong])
        for (cut, height), excess, slopes in zip(wrong, *truth, strict=True):
            here, there = (np.where(cut.held < 0, v.settings, v.voltage[cut.held]) for v in (verdict, plan))
            excess -= tuning.COLLAPSE_MARGIN / 10 * (cut.limit.kind == COLLAPSE)
            direction = np.maximum(slopes**2, cut.slopes**2) * (here - there)
            if height > excess > -np.inf and (length := direction @ (here - there)) > 0:
                turn = direction * (height - excess) / length
                share = min(1.0, 4 * np.sqrt(np.maximum(slopes**2, cut.slopes**2) @ self._scale**2 / (turn**2 @ self._scale**2)))
                cut.slopes = cut.slopes + share * turn
                cut.offset -= share * turn @ here + (1 - share) * (height - excess)

    def _held(self, verdict: Verdict) -> np.ndarray:
        network, held = self._limits.with_margins._model, np.full(len(verdict.settings), -1)
        if network.saturate:
            nodes = network.grid.targets
            at_target = np.abs(verdict.voltage[nodes] - verdict.settings[: len(nodes)]) < 1e-8
            held[: len(nodes)] = np.where(at_target, nodes, -1)
        return held

    def _prune(self, verdict: Verdict) -> None:
        """Each limit keeps its newest cut, and older ones that marked a breach; up to a number."""
        limits, seen, kept, counts = self._limits, set(), [], Counter[tuple]()
        for cut in self.pool:
            group, planes = limits.group(cut.limit), cut.limit in self._tangents
            most = tuning.CUTS_PER_ELEMENT * (4 if planes else 1)
            if (cut.tight or cut.limit not in seen) and counts[group] < most:
                counts[group] += 1
                seen.add(cut.limit)
                kept.append(cut)

        def room_left(cut: Cut) -> float:
            room = 0.0 if cut.limit.kind == COLLAPSE else limits.room(cut.limit)
            left = min(room, 0.0 if np.isinf(room) else room) - float(cut.at(verdict.settings, verdict.voltage))
            return left * (1.0 if cut.sign else tuning.VOLTAGE_PER_POWER)

        if len(kept) > tuning.MOST_CUTS:
            nearest = {cut.serial for cut in sorted(kept, key=room_left)[: tuning.MOST_CUTS]}
            kept = [cut for cut in kept if cut.serial in nearest]
        self.pool = kept
