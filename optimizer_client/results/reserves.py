"""How much more reactive power each unit could give, and take in."""

import math
from dataclasses import dataclass

from optimizer_client.evaluation.inspection import Inspection, UnitState


@dataclass(frozen=True)
class Reserve:
    """Negative beyond a limit, infinite where there is none, and NaN without a solution."""

    bus: int
    id: str
    name: str
    before_up_mvar: float
    before_down_mvar: float
    after_up_mvar: float
    after_down_mvar: float


def unit_reserves(before: Inspection, after: Inspection) -> tuple[Reserve, ...]:
    old, new = ({unit.id: unit for unit in state.units} for state in (before, after))
    return tuple(
        Reserve(unit.bus, key, unit.name, *_room(old.get(key)), *_room(new.get(key)))
        for key, unit in (old | new).items()
    )


def _room(unit: UnitState | None) -> tuple[float, float]:
    if unit is None:
        return math.nan, math.nan
    return unit.max_q_mvar - unit.q_mvar, unit.q_mvar - unit.min_q_mvar
