"""The limits by which a search judges: within a margin, and as at present where none can be met."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from optimizer_client.errors import NoSolutionError
from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.evaluation.ranges import narrowed
from orpd.network.controls import ControlRange
from orpd.network.limits import BASE_CASE, FEASIBLE_PU, UNSOLVED_PU

_SET_BY_MW = ("branch-flow", "low-mw", "high-mw", "collapse")
_SIDES = ("low-voltage", "high-voltage")
_BINDING_PU = 1e-4
_SPARE_PU = 0.01  # for a limit after a contingency that has no solution at present


class Concessions:
    """`problem` is the given one with all that has been conceded so far."""

    def __init__(
        self,
        problem: Problem,
        margins_pu: Mapping[Limit, float] | None = None,
        before: Inspection | None = None,
    ) -> None:
        """`before` is of the present settings."""
        self.given, self._before = problem, before
        self._margins = {limit: -pu for limit, pu in (margins_pu or {}).items()}
        self._adopt(self._margins)

    @property
    def lost_margins(self) -> list[int]:
        """The buses, by index, that keep their limits but need not keep the margin."""
        lost = (key for key, pu in self._margins.items() if pu < self._allowed[key] <= FEASIBLE_PU)
        return sorted({key.element for key in lost if key.kind in _SIDES})

    @cached_property
    def at_present(self) -> dict[Limit, float] | None:
        """The excess of each limit that is broken, or within the margin; None if it is unknown."""
        if not self.given._current:
            return None
        try:
            found = self.given._broken(None)
        except NoSolutionError:
            return None
        if self._margins:
            near = self.given._broken(None, [], -min(self._margins.values()))
            found |= {k: pu for k, pu in near.items() if pu > self._margins.get(k, np.inf)}
        return found

    def present_after_pu(self) -> float | None:
        """By how much the present settings break the limits after contingencies, if it is known."""
        if (present := vars(self).get("at_present")) is not None:
            after = ((key, pu) for key, pu in present.items() if key.contingency != BASE_CASE)
            left = ((key.kind, pu - self._allowed.get(key, 0.0)) for key, pu in after)
            return sum(UNSOLVED_PU if k == "collapse" else pu for k, pu in left if pu > FEASIBLE_PU)
        if self.made or not (self._before and self._before.contingencies):
            return None
        return sum(
            state.violation_pu for state in self._before.contingencies if state.violation_count
        )

    def spares_present(self) -> bool:
        """Whether every limit that the present settings break has been conceded."""
        if self.at_present is None:
            return False
        broken = ((key, pu) for key, pu in self.at_present.items() if pu > FEASIBLE_PU)
        return all(self._allowed.get(key, 0.0) >= pu for key, pu in broken)

    def is_no_worse(self, settings: np.ndarray) -> bool:
        """Whether they break no limit by more than the present settings do."""
        return bool(self.given._allowing(self.at_present or {}).evaluate(settings).feasible[0])

    def concede(
        self, settings: np.ndarray, share: float = 0.0, outages: Sequence[int] | None = None
    ) -> bool:
        """Give up limits that `settings`, the best attempt at them, still break. False if none.

        A limit that cannot be met drags others with it. So the branches that are overloaded by
        their MW go first, then the other limits that the MW decide, and of a kind only those whose
        excess is at least `share` of the largest.
        """
        left = self._left(settings, outages) if self.at_present else {}
        if left and self._allow(self._mw_overloads()):
            return True
        levels = {key: self._level(key, pu) for key, pu in left.items()}
        open_ = {key: left[key] for key in self._above(levels)}
        if left and not open_:  # limits that held were traded for some that are only just met
            near = self._only_just_met(settings, outages)
            return self._allow({key: self._level(key, np.inf) for key in near})
        if share:
            open_ = _worst(open_, share)
        return self._allow({key: levels[key] for key in open_} | self._repeated(open_))

    def concede_foreseen(self, limits: Mapping[Limit, float], share: float) -> bool:
        """Give up limits that a model cannot meet. Each has the excess that is left.

        Its bus or branch goes with it under each contingency where as large a cure is too little.
        """
        levels = {key: self._level(key, left) for key, left in limits.items()}
        if not (open_ := {key: limits[key] for key in self._above(levels)}):
            return False
        if self._allow(self._mw_overloads()):
            return True
        chosen = _worst(open_, share)
        present = self.at_present or {}
        cured = {
            k[1:]: present[k] - open_[k] for k in chosen if k.kind != "collapse" and k in present
        }
        alike = {
            key: pu
            for key, pu in present.items()
            if key.contingency != BASE_CASE and pu > cured.get(key[1:], np.inf)
        }
        return self._allow({key: levels[key] for key in chosen} | alike)

    def concede_mw_overloads(
        self, settings: np.ndarray, outages: Sequence[int] | None = None
    ) -> bool:
        """Give up all of them, if `settings` still break one.

        Taps and voltages can push MW onto other paths, but only by a great loss.
        """
        levels = self._mw_overloads()
        return (
            bool(levels)
            and bool(levels.keys() & self._left(settings, outages))
            and self._allow(levels)
        )

    def concede_all(self, in_base_case: bool = True) -> bool:
        """The present settings then meet every limit; or all but the base case's true ones."""
        kept = {
            key
            for key in self.at_present or ()
            if key.contingency == BASE_CASE and not in_base_case
        }
        present = (self.at_present or {}).items()
        return self._allow({key: min(pu, 0.0) if key in kept else pu for key, pu in present})

    def carried_to(self, problem: Problem) -> "Concessions":
        """For the same problem with other ranges, or without its contingencies."""
        other = Concessions(problem, None, self._before)
        other._margins = self._margins
        kept = (k for k in self._allowed if k.contingency == BASE_CASE or problem._security_count)
        other._adopt({key: self._allowed[key] for key in kept})
        if "at_present" in vars(self) and problem._security_count == self.given._security_count:
            other.at_present = self.at_present
        return other

    def _left(self, settings: np.ndarray, outages: Sequence[int] | None) -> dict[Limit, float]:
        try:
            return self.problem._broken(settings, outages)
        except NoSolutionError:
            return {}

    def _mw_overloads(self) -> dict[Limit, float]:
        """With their present excess."""
        self._before = self._before or self.given.inspect(modes=0)
        found = sorted(self.given._overloaded_by_mw(self._before))
        present = (found and self.at_present) or {}
        return {key: present[key] for key in found if key in present} | self._repeated(found)

    def _repeated(self, limits: Iterable[Limit]) -> dict[Limit, float]:
        """An overload of the base case is there after most contingencies too."""
        rated = {key[1:] for key in limits if key[:2] == (BASE_CASE, "branch-flow")}
        present = (rated and self.at_present) or {}
        return {key: pu for key, pu in present.items() if key[1:] in rated}

    def _only_just_met(self, settings: np.ndarray, outages: Sequence[int] | None) -> set[Limit]:
        """Among the limits that are broken at present."""
        near, grid = (
            set(self.problem._broken(settings, outages, _BINDING_PU)),
            self.given._model.grid,
        )
        batch = self.problem.evaluate(settings, outputs=["generator_mvar"], outages=[])
        q = grid.plant_q(batch.generator_mvar[0])
        for kind, room in (
            ("low-mvar", q - grid.plants.q_min),
            ("high-mvar", grid.plants.q_max - q),
        ):
            near |= {Limit(BASE_CASE, kind, int(k)) for k in np.flatnonzero(room < _BINDING_PU)}
        return near.intersection(self.at_present or ())

    def _level(self, key: Limit, beyond: float) -> float:
        """The allowance to which a limit goes if it is broken by `beyond` more than it may be."""
        present, excess = self.at_present or {}, self._allowed.get(key, 0.0) + beyond
        if key not in present:
            unsolved = Limit(key.contingency, "collapse") in present
            return excess + _SPARE_PU if unsolved else -np.inf
        only_the_margin = self._allowed.get(key, 0.0) < 0 and excess <= FEASIBLE_PU
        return min(present[key], 0.0) if only_the_margin else present[key]

    def _above(self, levels: dict[Limit, float]) -> Iterable[Limit]:
        return (key for key, pu in levels.items() if pu > self._allowed.get(key, 0.0))

    def _allow(self, levels: dict[Limit, float]) -> bool:
        new = {key: levels[key] for key in self._above(levels)}
        if new:
            self._adopt(self._allowed | new)
        return bool(new)

    def _adopt(self, allowed: dict[Limit, float]) -> None:
        self.problem, self._allowed = self._view(self.given, allowed), allowed
        self.made = any(pu > FEASIBLE_PU for pu in allowed.values())  # not only of a margin

    def _view(self, problem: Problem, allowed: dict[Limit, float]) -> Problem:
        """The voltage targets keep the margins of their buses. One that is out of range stays so
        once its bus is conceded, for other limits may be no worse only with it there."""
        view = problem._allowing(allowed) if allowed else problem
        if not any(key.kind in _SIDES and key.contingency == BASE_CASE for key in allowed):
            return view
        grid, ranges, present = problem._model.grid, list(problem._ranges), problem.present
        outside = (present.clip(problem.lower, problem.upper) != present) & ~problem._forced
        for k, node in enumerate(grid.targets.tolist()):
            below, above = (allowed.get(Limit(BASE_CASE, side, node), 0.0) for side in _SIDES)
            stays = ControlRange(present[k], present[k])
            if outside[k] and max(below, above) > FEASIBLE_PU:
                ranges[k] = stays
            elif min(below, above) < 0:
                low, high = grid.nodes.v_min[node] - below, grid.nodes.v_max[node] + above
                ranges[k] = narrowed(ranges[k], low, high) or stays
        return view if ranges == list(problem._ranges) else view._with_ranges(ranges)


def _worst(excess: dict[Limit, float], share: float) -> dict[Limit, float]:
    """A bus or a branch counts with its worst contingency. A collapse has no size to compare."""
    excess = {key: pu for key, pu in excess.items() if key.kind in _SET_BY_MW} or excess
    largest: dict[tuple, float] = {}
    for key, pu in excess.items():
        largest[key[1:]] = max(pu, largest.get(key[1:], 0.0))
    least = share * max((pu for key, pu in largest.items() if key[0] != "collapse"), default=0.0)
    return {k: pu for k, pu in excess.items() if k.kind == "collapse" or largest[k[1:]] >= least}
