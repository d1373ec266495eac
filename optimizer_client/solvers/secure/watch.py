"""Which limits the model watches, and whether its rows told the truth about a solution.

A unit that saturates puts a corner into a limit, and a row made on one side of it knows nothing of
the other. So the row from a point where the limit was clearly broken stays beside the newest one,
lowered wherever it proves too high, as in a bundle method.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from optimizer_client.evaluation.limits import Limit
from optimizer_client.solvers import tuning
from optimizer_client.solvers.budget import BudgetedEvaluator
from optimizer_client.solvers.secure.rows import Row, Rows, level_row, linearise
from orpd.network.limits import FEASIBLE_PU, UNSOLVED_PU


class Finding(NamedTuple):
    violation_pu: float  # each limit counted once, under its worst contingency
    as_modelled: bool
    foreseen: bool  # the model itself could not meet its rows
    secure: bool = False  # every contingency was solved, and none breaks a limit


class Watch:
    def __init__(self, evaluator: BudgetedEvaluator) -> None:
        self._evaluator = evaluator
        self.rows: Rows = {}
        self._serial = count(1)  # of the rows that stay; a limit's newest has 0
        self._near: dict[Limit, float] = {}
        self._margins: dict[tuple, float] = {}
        self._suspects: set[int] = set()  # the contingencies that have broken a limit
        self._screened_at = 0.0  # the work done when the whole list was last screened

    def check(
        self, settings: np.ndarray, voltage: np.ndarray, *, tolerance: float, strict: bool
    ) -> Finding:
        """Unless the whole list is due, only the contingencies seen so far; but an exact solve
        that they pass meets them all. If `strict`, a row that binds for no reason is an error."""
        evaluator = self._evaluator
        modelled = {key: row.at(settings, voltage) for key, row in self.rows.items()}
        since = evaluator.work - self._screened_at
        if self._screened_at and since < tuning.WORK_BETWEEN_SCREENS * evaluator.work_of(1):
            self._screen(
                settings, sorted(self._suspects | {key[0].contingency for key in self.rows})
            )
            found = self._compare(modelled, tolerance, strict)
            if tolerance > FEASIBLE_PU or not found.as_modelled:
                return found
        self._screen(settings, None)
        self._screened_at = evaluator.work
        evaluator.search.suspects |= {limit.contingency for limit in self._near}
        secure = max(self._near.values(), default=0.0) <= FEASIBLE_PU / 2
        return self._compare(modelled, tolerance, strict)._replace(secure=secure)

    def renew(self, settings: np.ndarray, voltage: np.ndarray, widest: float) -> None:
        """After `check` of the same settings. A broken limit gets a margin, up to `widest`."""
        excess = {key[0]: row.at(settings, voltage) for key, row in self.rows.items()} | self._near
        hard = {
            limit for (limit, _), row in self.rows.items() if row.broken > tuning.CLEARLY_BROKEN_PU
        }
        kept = [
            k for k in excess if k in self._near or k in hard or excess[k] > -tuning.NEAR_VOLTAGE_PU
        ]
        kept = sorted(kept, key=lambda k: -excess[k] - tuning.NEAR_VOLTAGE_PU * (k in hard))[
            : tuning.MOST_ROWS
        ]
        for limit, error in self._near.items():
            if widest and error > 0:
                margin = self._margins.get(_place(limit), 0.0) + tuning.LEAST_SECURE_MARGIN_PU
                self._margins[_place(limit)] = min(margin + tuning.OVERSHOOT * error, widest)
        fresh = self._without_asking(kept, settings, voltage)
        asked = [limit for limit in kept if limit not in fresh]
        fresh |= linearise(self._evaluator, asked, settings, voltage)
        rows = {(limit, 0): row for limit, row in fresh.items()}
        staying, earlier = set(kept), dict.fromkeys(kept, 0)
        for (limit, serial), row in sorted(
            self.rows.items(), key=lambda entry: -(entry[0][1] or np.inf)
        ):
            if limit not in staying:
                continue
            if limit not in fresh:
                loose = _too_tight(row, row.at(settings, voltage)) and limit not in self._near
                rows[limit, serial] = row.loosened() if loose else row
            elif fresh[limit].slopes is row.slopes:
                continue
            elif (
                row.broken > tuning.CLEARLY_BROKEN_PU
                and earlier[limit] < tuning.EARLIER_ROWS
                and row.slopes.size
            ):
                too_high = max(row.at(settings, voltage) - fresh[limit].at(settings, voltage), 0.0)
                rows[limit, serial or next(self._serial)] = replace(
                    row, offset=row.offset - too_high
                )
                earlier[limit] += 1
        self._take(rows)

    def drop_wide_margins(self) -> bool:
        """Those that served to find a first secure dispatch. False if there are none."""
        slight = {k: pu for k, pu in self._margins.items() if pu <= tuning.WIDEST_SECURE_MARGIN_PU}
        dropped, self._margins = len(slight) < len(self._margins), slight
        self._take(self.rows)
        return dropped

    def _take(self, rows: Rows) -> None:
        self.rows = {
            key: replace(row, margin=self._margins.get(_place(key[0]), 0.0))
            for key, row in rows.items()
        }

    def _without_asking(
        self, limits: list[Limit], settings: np.ndarray, voltage: np.ndarray
    ) -> dict[Limit, Row]:
        """The rows whose slopes need not be computed: they still hold, or hardly matter."""
        rows = {}
        for limit in limits:
            row, excess = self.rows.get((limit, 0)), self._near.get(limit)
            if excess is None:
                if row and row.at(settings, voltage) + row.margin < -tuning.ROUGH_SECURE_PU:
                    rows[limit] = row
            elif level := level_row(self._evaluator.problem, limit, excess, voltage):
                rows[limit] = level
            elif row and row.slopes.size and not row.doubt:
                error = excess - row.at(settings, voltage)
                if abs(error) < tuning.STILL_TRUE_PU:
                    rows[limit] = replace(row, offset=row.offset + error)
        return rows

    def shift(self, before: Mapping[Limit, float], now: Mapping[Limit, float]) -> None:
        """Follow a change of the allowances."""
        rows = {}
        for (limit, serial), row in self.rows.items():
            more = now.get(limit, 0.0) - before.get(limit, 0.0)
            if Limit(limit.contingency, "collapse") not in now:
                rows[limit, serial] = replace(
                    row, offset=row.offset - more, broken=row.broken - more
                )
        self.rows, self._screened_at = rows, 0.0

    def reach(self) -> np.ndarray:
        """Per control, the most that it moves a row that has been broken, per unit."""
        reach = np.zeros(len(self._evaluator.span))
        for row in self.rows.values():
            if row.broken > 0:
                reach[row.columns] = np.maximum(reach[row.columns], np.abs(row.slopes))
        return reach

    def _screen(self, settings: np.ndarray, some: list[int] | None) -> None:
        self._near = self._evaluator.near_limits(settings, some)
        worst_first = dict.fromkeys(limit.contingency for limit in self._near)
        self._suspects.update(key.contingency for key, pu in self._near.items() if pu > FEASIBLE_PU)
        self._evaluator.watched[:] = list(worst_first)[: tuning.WATCHED_CONTINGENCIES]

    def _compare(
        self, modelled: dict[tuple[Limit, int], float], tolerance: float, strict: bool
    ) -> Finding:
        found = {_place(limit): excess for limit, excess in self._near.items()}
        expected: dict[tuple, float] = {}
        needless = False
        for key, excess in modelled.items():
            place = _place(key[0])
            expected[place] = max(excess, expected.get(place, 0.0))
            if key[0].kind == "collapse":
                needless |= place not in found and _too_tight(self.rows[key], excess)
            elif excess > -2 * tuning.SECURE_MARGIN_PU:
                needless |= found.get(place, -np.inf) < min(excess, 0) - tuning.ROUGH_SECURE_PU
        broken = {place: excess for place, excess in found.items() if excess > tolerance}
        worse = any(
            e > expected.get(place, 0.0) * (1 + tuning.UNMET_ERROR) for place, e in broken.items()
        )
        collapses = sum(limit.kind == "collapse" for limit in self._near)
        foreseen = max(expected.values(), default=0.0) > tuning.ROUGH_SECURE_PU
        return Finding(
            violation_pu=sum(broken.values()) + UNSOLVED_PU * collapses,
            as_modelled=not (worse or (needless and (strict or foreseen))),
            foreseen=foreseen,
        )


def _too_tight(row: Row, excess: float) -> bool:
    return row.doubt > 2 * tuning.COLLAPSE_MARGIN and excess > -tuning.ROUGH_SECURE_PU


def _place(limit: Limit) -> tuple:
    """What Screen lists once."""
    return limit if limit.kind == "collapse" else limit[1:]
