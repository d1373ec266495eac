"""A profile's rows as changes to the case's loads and units.

Scales multiply. A total in MW or MVAr then replaces what they gave: a bus's first, then a zone's,
then an area's, each shared among the loads that no narrower column has set.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer_client.errors import InputError
from optimizer_client.evaluation.scenario import Scenario
from optimizer_client.scheduling.profiles import Profile
from optimizer_client.scheduling.profiles.columns import Column
from orpd.network.names import listing

_NARROWEST_FIRST = ("", "bus", "zone", "area")
_NOTHING_MW = 1e-9


def scenarios(profile: Profile, injections: Any) -> list[Scenario]:
    """One for each period. `injections` is the evaluator's list of loads and units."""
    try:
        return list(_Grid(profile, injections).scenarios())
    except InputError as error:
        raise InputError(f"{profile.name}: {error}") from None


class _Grid:
    def __init__(self, profile: Profile, injections: Any) -> None:
        self._profile, self._given = profile, injections
        self._mw, self._mvar = np.array(injections.load_mw), np.array(injections.load_mvar)
        self._unit_mw = np.array(injections.unit_mw)
        columns = sorted(profile.columns, key=lambda column: _NARROWEST_FIRST.index(column.scope))
        self._members = {column: self._find(column) for column in columns}

    def scenarios(self) -> Iterator[Scenario]:
        buses, units = self._given.buses, self._given.units
        for period in range(len(self._profile.times)):
            scale = np.ones(len(self._mw))
            for _, members, factor in self._entries("load_scale", period):
                scale[members] *= factor
            mw = self._with_totals("load_mw", period, self._mw * scale, self._mw)
            scale = np.divide(mw, self._mw, out=scale, where=self._mw != 0)
            mvar = self._with_totals("load_mvar", period, self._mvar * scale, self._mvar)
            unit_mw = self._with_totals("unit_mw", period, self._unit_mw, self._unit_mw)
            yield Scenario(
                added_load_mw=_added(buses, mw - self._mw),
                added_load_mvar=_added(buses, mvar - self._mvar),
                added_unit_mw=_added(units, unit_mw - self._unit_mw),
            )

    def _find(self, column: Column) -> np.ndarray:
        given, scope = self._given, column.scope
        if not scope:
            return np.arange(len(self._mw))
        numbers = np.array({"bus": given.buses, "zone": given.zones, "area": given.areas}[scope])
        if column.number not in numbers:
            known = listing(map(str, np.unique(numbers)), 8)
            hint = "" if scope == "bus" else f"; its {scope}s are {known}" if known else ", nor any"
            cause = f"the case has no {scope} {column.number}" + " in service" * (scope == "bus")
            raise column.heading.mistake(cause + hint)
        of_units = column.quantity == "unit_mw"
        members = np.flatnonzero(
            (np.array(given.unit_buses) if of_units else numbers) == column.number
        )
        if of_units and not len(members):
            raise column.heading.mistake(f"bus {column.number} has no unit in service")
        if column.quantity == "load_scale" and not (self._mw + 1j * self._mvar)[members].any():
            raise column.heading.mistake(f"{scope} {column.number} has no load to scale")
        return members

    def _entries(self, quantity: str, period: int) -> Iterator[tuple[Column, np.ndarray, float]]:
        for column, members in self._members.items():
            if column.quantity == quantity:
                yield column, members, float(self._profile.columns[column][period])

    def _with_totals(
        self, quantity: str, period: int, scaled: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        values, settled = scaled.copy(), np.zeros(len(scaled), bool)
        for column, members, total in self._entries(quantity, period):
            free = members[~settled[members]]
            rest = total - values[members[settled[members]]].sum()
            weights = values[free] if values[free].any() else own[free]
            if column.scope == "bus":
                weights = np.abs(weights) if weights.any() else np.ones(len(free))
            elif cause := _why_not_shared(column, rest, weights):
                time = self._profile.times[period]
                raise time._replace(text=f"{total:g}", column=column.heading.text).mistake(cause)
            values[free] = rest * (weights / (weights.sum() or 1.0))
            settled[members] = True
        return values


def _why_not_shared(column: Column, rest: float, weights: np.ndarray) -> str | None:
    where = f"{column.scope} {column.number}"
    if abs(rest) > _NOTHING_MW and abs(weights.sum()) <= _NOTHING_MW:
        return f"{where} has no load to share this among, beyond what other columns set"
    if column.quantity == "load_mw" and rest / (weights.sum() or 1.0) < -_NOTHING_MW:
        return f"it would reverse the loads of {where}, which are left with {rest:g} MW"
    return None


def _added(keys: Any, amounts: np.ndarray) -> dict[Any, float]:
    return {key: amount for key, amount in zip(keys, amounts.tolist(), strict=True) if amount}
