"""The taps and shunts whose operations are counted, and the positions that a plan may give them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer_client.scheduling import tuning
from optimizer_client.scheduling.sequences import cheapest_sequence
from orpd.network.controls import KINDS, POSITION_TOLERANCE, Control, ControlRange, Positions


@dataclass(frozen=True)
class Device:
    id: str
    present: float
    levels: np.ndarray  # the values of its positions
    span_pu: float

    @property
    def span(self) -> float:
        return float(self.levels[-1] - self.levels[0])

    @property
    def step(self) -> float:
        return self.span / max(len(self.levels) - 1, 1)

    @property
    def nearest(self) -> float:
        """The present value, if that is a position."""
        return float(self.levels[np.abs(self.levels - self.present).argmin()])

    def cheapest(self, cost: np.ndarray, most: int, price: float) -> np.ndarray:
        """A value for each period, for a cost by period and level. Off position, it must move."""
        levels = self.levels
        if self.nearest != self.present:
            levels = np.append(levels, self.present)
            cost = np.column_stack([cost, np.full(len(cost), np.inf)])
        return levels[cheapest_sequence(cost, int((levels == self.present).argmax()), most, price)]


def is_switched(control: Control) -> bool:
    return KINDS[control.kind].sets != "setpoint"


def find_devices(
    controls: Sequence[Control], ranges: Sequence[ControlRange], base_mva: float
) -> list[Device]:
    """`ranges` are those within which a search may move the controls."""
    return [
        Device(
            control.id,
            control.present,
            _levels(span, control.present),
            (span.upper - span.lower) / (base_mva if KINDS[control.kind].unit == "MVAr" else 1),
        )
        for control, span in zip(controls, ranges, strict=True)
        if is_switched(control)
    ]


def operations(present: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Per device, how often its value changes through the rows of `values`."""
    return (np.diff(values, axis=0, prepend=present[None]) != 0).sum(axis=0)


def _levels(span: ControlRange, present: float) -> np.ndarray:
    """A device with no steps, or very fine ones, is planned on evenly spread values."""
    positions = Positions([span])
    if 0 < positions.count[0] <= tuning.MOST_LEVELS:
        levels = positions.value(np.arange(positions.count[0])[:, None])[:, 0]
    else:
        even = np.linspace(span.lower, span.upper, tuning.MOST_LEVELS).round(9)
        levels = positions.snap(np.append(even, present)[:, None])[:, 0]
    return np.unique(np.where(np.abs(levels - present) <= POSITION_TOLERANCE, present, levels))
