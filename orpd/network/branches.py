"""Lines and transformers in per unit, and their equations.

From the from end: a magnetising admittance, an ideal transformer, then a pi section. The kernel's
vector form and CasADi's symbolic one are tested against this.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from orpd.network.case import Case, Frozen, ImpedanceTable
from orpd.network.names import branch_ids, bus_rows
from orpd.network.topology import SWITCH_IMPEDANCE_PU

WEAK_SHARE = 0.02  # of the median admittance: a weaker branch is taken for an equivalent
Which = np.ndarray | slice
_ALL = slice(None)


@dataclass(frozen=True)
class Branches(Frozen):
    id: tuple[str, ...]
    from_node: np.ndarray
    to_node: np.ndarray
    series: np.ndarray  # complex admittances at the present ratio, as are the next three
    from_shunt: np.ndarray
    to_shunt: np.ndarray
    magnetising: np.ndarray
    ratio: np.ndarray
    shift_deg: np.ndarray
    ratings: np.ndarray  # as in `BranchTable`; inf also if ratings are no limits
    tables: dict[int, ImpedanceTable]  # by index here

    @classmethod
    def of(cls, case: Case, rows: np.ndarray, ends: np.ndarray, *, rated: bool) -> "Branches":
        """Some rows of a case. `ends` has their from nodes and their to nodes."""
        table, ids = case.branches, branch_ids(case.branches)
        index = {row: k for k, row in enumerate(rows.tolist())}
        return cls(
            id=tuple(ids[row] for row in index),
            from_node=ends[0],
            to_node=ends[1],
            series=1 / (table.r_pu[rows] + 1j * table.x_pu[rows]),
            from_shunt=table.from_shunt_pu[rows].astype(complex),
            to_shunt=table.to_shunt_pu[rows].astype(complex),
            magnetising=table.magnetising_pu[rows].astype(complex),
            ratio=table.ratio[rows],
            shift_deg=table.shift_deg[rows],
            ratings=np.where(rated, table.ratings[rows] / case.base_mva, np.inf),
            tables={index[t.branch]: t for t in case.impedance_tables if t.branch in index},
        )

    def some(self, which: np.ndarray) -> "Branches":
        arrays = {k: v[which] for k, v in vars(self).items() if k in _ARRAYS}
        tables = {k: self.tables[old] for k, old in enumerate(which.tolist()) if old in self.tables}
        return Branches(id=tuple(self.id[k] for k in which), tables=tables, **arrays)

    def two_ports(self, ratio: np.ndarray) -> np.ndarray:
        """yff, yft, ytf and ytt behind the ratio, with the pi section that each has at `ratio`."""
        series, near, far = sections = np.array([self.series, self.from_shunt, self.to_shunt])
        for k, table in self.tables.items():
            if ratio[k] != self.ratio[k]:
                sections[:, k] = table.admittances_at(ratio[k])
        return two_port(series, near, far, self.shift_deg)

    def admittances(self, ratio: np.ndarray) -> np.ndarray:
        """Yff, Yft, Ytf and Ytt between the terminals."""
        yff, yft, ytf, ytt = self.two_ports(ratio)
        return np.array(
            [yff / ratio**2 + self.magnetising, yft * (1 / ratio), ytf * (1 / ratio), ytt]
        )

    def flows(
        self, admittances: np.ndarray, voltage: np.ndarray, which: Which = _ALL
    ) -> np.ndarray:
        """The complex power entering each branch, at its from end and at its to end."""
        yff, yft, ytf, ytt = admittances[:, which]
        near, far = voltage[self.from_node[which]], voltage[self.to_node[which]]
        return np.array(
            [near * np.conj(yff * near + yft * far), far * np.conj(ytf * near + ytt * far)]
        )

    def rated_flows(
        self, flows: np.ndarray, voltage: np.ndarray, which: Which = _ALL
    ) -> np.ndarray:
        """What each branch carries, in the shape and the terms of `ratings`."""
        magnitude = np.abs(voltage[np.column_stack((self.from_node[which], self.to_node[which]))])
        return np.stack((np.abs(flows.T), np.abs(flows.T) / magnitude, np.abs(flows.T.real)), -1)

    @cached_property
    def is_rated(self) -> np.ndarray:
        return np.isfinite(self.ratings).any(axis=(1, 2))

    @cached_property
    def strength(self) -> np.ndarray:
        """The size of each series admittance."""
        return np.abs(self.two_ports(self.ratio)[1])

    @cached_property
    def in_phase(self) -> np.ndarray:
        """The turn from the to end to the from end at no load; 0 for a weak equivalent.

        Any angle can lie across one of those, for it stands for a long path.
        """
        real = self.strength >= WEAK_SHARE * (np.median(self.strength) if self.id else 0.0)
        return real * np.exp(1j * np.radians(self.shift_deg))

    def widest_angle(self, voltage: np.ndarray) -> float:
        """Across any impedance, in radians."""
        across = voltage[self.from_node] * np.conj(voltage[self.to_node] * self.in_phase)
        return float(np.abs(np.angle(across[self.in_phase != 0])).max(initial=0.0))


_ARRAYS = {field.name for field in fields(Branches)} - {"id", "tables"}


def two_port(
    series: np.ndarray, from_shunt: np.ndarray, to_shunt: np.ndarray, shift_deg: np.ndarray
) -> np.ndarray:
    turn = np.exp(1j * np.radians(shift_deg))
    return np.array([series + from_shunt, -series * turn, -series / turn, series + to_shunt])


def stored_flows_mva(case: Case) -> np.ndarray:
    """At a case's own voltages: into each row's from end and to end. NaN for a closed switch."""
    table, buses = case.branches, case.buses
    rows = np.flatnonzero(np.hypot(table.r_pu, table.x_pu) >= SWITCH_IMPEDANCE_PU)
    ends = bus_rows(case, np.array([table.from_bus, table.to_bus])[:, rows])
    branches = Branches.of(case, rows, ends, rated=False)
    flows = np.full((2, len(table.ratio)), complex(np.nan))
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    flows[:, rows] = branches.flows(branches.admittances(branches.ratio), voltage) * case.base_mva
    return np.where(table.in_service, flows, 0)
