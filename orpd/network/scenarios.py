"""A scenario is a sparse set of changes to a case. A contingency is one, and so is a snapshot."""

from dataclasses import dataclass, replace

import numpy as np

from orpd.network.case import Consumer, Frozen

WHOLE_SHUNT = -1  # in place of a bank: all of a bus's shunt that is no part of a load


@dataclass(frozen=True, slots=True)
class Scenario:
    """Rows are those of the case. What is not solved anyway changes nothing."""

    id: str = ""
    # Switched out:
    branches: tuple[int, ...] = ()  # none may be a closed switch
    units: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()  # each with all that closed switches join to it
    consumers: tuple[Consumer, ...] = ()  # loads and fixed shunts
    banks: tuple[tuple[int, int], ...] = ()  # a bus's row, and an index into its banks
    # Altered:
    added_load_mva: tuple[tuple[int, complex], ...] = ()  # by bus row
    added_unit_mw: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True)
class Series:
    """Scenarios that differ only in the power that they add, such as the hours of a year."""

    common: Scenario
    buses: tuple[int, ...]
    units: tuple[int, ...]
    added: np.ndarray  # a row each: the MW at `buses`, the MVAr there, and the MW of `units`
    with_mvar: bool = True  # else `added` has no such columns

    def __len__(self) -> int:
        return len(self.added)

    def __getitem__(self, row: int) -> Scenario:
        count = len(self.buses)
        mw, mvar, unit_mw = np.split(self.added[row], [count, count * (1 + self.with_mvar)])
        mva = mw + 1j * (mvar if self.with_mvar else 0.0)
        return replace(
            self.common,
            added_load_mva=tuple(zip(self.buses, mva.tolist(), strict=True)),
            added_unit_mw=tuple(zip(self.units, unit_mw.tolist(), strict=True)),
        )


@dataclass(frozen=True)
class Contingencies(Frozen):
    """What a dispatch must survive, and the limits that hold afterwards."""

    scenarios: tuple[Scenario, ...]
    v_min: np.ndarray  # per node
    v_max: np.ndarray
    ratings: np.ndarray  # as `Branches.ratings`
    skipped: tuple[str, ...] = ()  # what the list names and is not solved, each with the reason
    # The model of `outages`: single branches, one slack, and every unit holds its voltage.
    strict: bool = False
    splitting: frozenset[int] = frozenset()  # the strict ones that split the network
