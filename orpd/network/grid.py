"""The network as it is solved: nodes, one generator per regulated node, and branches, in pu."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orpd.errors import InputError
from orpd.network.branches import Branches
from orpd.network.bridges import find_bridges
from orpd.network.case import Case, Frozen
from orpd.network.names import bus_rows, listing
from orpd.network.topology import Topology


@dataclass(frozen=True)
class Nodes(Frozen):
    id: np.ndarray
    slack: np.ndarray
    regulated: np.ndarray
    load: np.ndarray  # complex; fixed injections count as negative load
    shunt: np.ndarray  # complex
    stored_voltage: np.ndarray  # complex
    v_min: np.ndarray
    v_max: np.ndarray


@dataclass(frozen=True)
class Plants(Frozen):
    """The regulating units of each regulated node, taken together."""

    node: np.ndarray  # ascending
    p: np.ndarray
    setpoint: np.ndarray
    regulated_node: np.ndarray  # where the set-point applies
    control: np.ndarray  # one for each such node, in their order
    is_remote: np.ndarray  # some plant of its control regulates from afar
    key: np.ndarray  # its share of the control's MVAr
    q_min: np.ndarray
    q_max: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray


@dataclass(frozen=True)
class Units(Frozen):
    """Every unit that is solved, in the case's order."""

    row: np.ndarray
    node: np.ndarray
    plant: np.ndarray  # -1 for a fixed injection
    p: np.ndarray
    q: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    key: np.ndarray


@dataclass(frozen=True)
class Grid:
    case: Case
    topology: Topology
    nodes: Nodes
    plants: Plants
    units: Units
    branches: Branches
    warnings: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.nodes.id)

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    @cached_property
    def island(self) -> np.ndarray:
        """Per node, counted from 0."""
        return np.unique(self.topology.island, return_inverse=True)[1]

    @cached_property
    def reference(self) -> np.ndarray:
        """Per node: each island's first slack. It fixes the angle if the slack is distributed."""
        slacks = np.flatnonzero(self.nodes.slack)
        first = slacks[np.unique(self.island[slacks], return_index=True)[1]]
        return np.isin(np.arange(self.size), first)

    @cached_property
    def bridges(self) -> np.ndarray:
        """Per branch."""
        return find_bridges(
            self.size, self.branches.from_node.tolist(), self.branches.to_node.tolist()
        )

    @cached_property
    def targets(self) -> np.ndarray:
        """Per voltage control, the node that it holds."""
        return np.unique(self.plants.regulated_node)

    def plant_q(self, control_mvar: np.ndarray) -> np.ndarray:
        """Per plant, in pu: its share, by its key, of the MVAr of its voltage control."""
        return control_mvar[self.plants.control] * self.plants.key / self.base_mva

    @property
    def lowest_shares(self) -> np.ndarray:
        """Per unit, its lowest MVAr over its range. NaN if it does not count in the reserve."""
        units, plants = self.units, self.plants
        whole = (plants.q_max - plants.q_min)[units.plant]
        counts = (units.plant >= 0) & np.isfinite(whole) & (whole > 0) & (units.q_max > units.q_min)
        shares = np.full(len(counts), np.nan)
        return np.divide(units.q_min, units.q_max - units.q_min, shares, where=counts)

    @property
    def setpoints(self) -> np.ndarray:
        """Per voltage control."""
        return self.plants.setpoint[np.unique(self.plants.control, return_index=True)[1]]

    @property
    def scheduled(self) -> np.ndarray:
        """The complex injection at each node, without the plants' reactive output."""
        injection = -self.nodes.load
        injection[self.plants.node] += self.plants.p
        return injection

    def branch_of(self, row: int) -> int | None:
        """The index in `branches` of a branch row, if it is solved."""
        rows = self.topology.branch_rows
        index = int(np.searchsorted(rows, row))
        return index if index < len(rows) and rows[index] == row else None


def build_grid(case: Case, topology: Topology, *, rated: bool) -> Grid:
    plants, keys, warnings = _plants(case, topology)
    rows = topology.branch_rows
    ends = np.array([topology.from_node[rows], topology.to_node[rows]])
    branches = Branches.of(case, rows, ends, rated=rated)
    return Grid(
        case,
        topology,
        _nodes(case, topology),
        plants,
        _units(case, topology, plants, keys),
        branches,
        tuple(warnings),
    )


def add_up(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of the values at each index; those at -1 are left out."""
    total = np.zeros(count + 1, values.dtype)
    np.add.at(total, index, values)
    return total[:count]


def _nodes(case: Case, topology: Topology) -> Nodes:
    buses, units, branches = case.buses, case.generators, case.branches
    node_of, lead, count = topology.node_of, topology.lead, len(topology.lead)
    load = add_up(node_of, buses.load_mw + 1j * buses.load_mvar, count)
    fixed = (topology.unit_node >= 0) & ~topology.regulating
    load -= add_up(topology.unit_node[fixed], units.p_mw[fixed] + 1j * units.q_mvar[fixed], count)
    shunt = add_up(node_of, buses.shunt_mw + 1j * buses.shunt_mvar, count) / case.base_mva
    switches = topology.switch_rows
    charging = (branches.from_shunt_pu + branches.to_shunt_pu + branches.magnetising_pu)[switches]
    shunt += add_up(topology.from_node[switches], charging.astype(complex), count)
    magnitude = np.where(buses.voltage_pu > 0, buses.voltage_pu, 1.0)
    stored = (magnitude * np.exp(1j * np.radians(buses.angle_deg)))[lead]
    limits = _voltage_limits(case, topology)
    ids = buses.id[lead]
    return Nodes(
        ids, topology.slack, topology.regulated, load / case.base_mva, shunt, stored, *limits
    )


def _voltage_limits(case: Case, topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """A node keeps the limits of all its buses."""
    solved = topology.node_of >= 0
    low, high = np.full(len(topology.lead), -np.inf), np.full(len(topology.lead), np.inf)
    np.maximum.at(low, topology.node_of[solved], case.buses.min_voltage_pu[solved])
    np.minimum.at(high, topology.node_of[solved], case.buses.max_voltage_pu[solved])
    for node in np.flatnonzero((low > high) | (high <= 0)):
        raise InputError(
            f"{case.name}: bus {listing(case.buses.id[topology.node_of == node])}: no voltage "
            f"lies between the lowest allowed, {low[node]:g} pu, and the highest, {high[node]:g} "
            "pu; correct the case, or give [limits] in a problem file"
        )
    return low, high


def _plants(case: Case, topology: Topology) -> tuple[Plants, np.ndarray, list[str]]:
    """Also gives the key of each regulating unit."""
    units, rows = case.generators, np.flatnonzero(topology.regulating)
    node, plant = np.unique(topology.unit_node[rows], return_inverse=True)
    for row in rows[units.voltage_pu[rows] <= 0]:
        raise InputError(
            f"{case.name}: generator row {row + 1} (at bus {units.bus[row]}): the voltage "
            f"set-point {units.voltage_pu[row]:g} pu is not above 0"
        )
    last = np.zeros(len(node), np.int64)
    np.maximum.at(last, plant, rows)  # as in MATPOWER, the last unit's set-point holds
    target = topology.node_of[bus_rows(case, units.regulated_bus)]
    unreachable = (target[last] < 0) | (topology.island[target[last]] != topology.island[node])
    disagree = np.abs(units.voltage_pu[rows] - units.voltage_pu[last][plant]) > 1e-9
    disagree |= target[rows] != target[last][plant]
    columns = (units.p_mw, units.min_q_mvar, units.max_q_mvar, units.min_p_mw, units.max_p_mw)
    p, *limits = (add_up(plant, column[rows], len(node)) / case.base_mva for column in columns)
    regulated_node = np.where(unreachable, node, target[last])
    control = np.unique(regulated_node, return_inverse=True)[1]
    final = np.zeros(control.max() + 1, np.int64)
    np.maximum.at(final, control, last)
    setpoint = units.voltage_pu[final][control]
    is_remote = np.isin(control, control[regulated_node != node])
    keys = _keys(case, rows, control[plant], is_remote[plant])
    key = add_up(plant, keys, len(node))
    plants = Plants(node, p, setpoint, regulated_node, control, is_remote, key, *limits)
    findings = {
        "units on one bus have different set-points, and the last unit's holds": plant[disagree],
        "plants that share a target disagree on it, and the last one's holds": np.abs(
            setpoint - units.voltage_pu[last]
        )
        > 1e-9,
        "units regulate a bus that they are not connected to, and hold their own": unreachable,
        "the lowest MVAr is above the highest, so no dispatch is feasible": limits[0] > limits[1],
    }
    buses = {text: np.unique(units.bus[last][which]) for text, which in findings.items()}
    return plants, keys, [f"{text}: bus {listing(ids)}" for text, ids in buses.items() if ids.size]


def _keys(case: Case, rows: np.ndarray, control: np.ndarray, is_remote: np.ndarray) -> np.ndarray:
    """The file's keys if all of a control's units have one; else their ranges; else equal."""
    units, keys = case.generators, np.ones(len(rows))
    given = np.full(len(rows), np.nan) if units.mvar_key is None else units.mvar_key[rows]
    for weights in ((units.max_q_mvar - units.min_q_mvar)[rows], given):
        sound = np.isfinite(weights) & (weights >= 0)
        usable = (np.bincount(control, ~sound) == 0) & (
            np.bincount(control, sound & (weights > 0)) > 0
        )
        keys = np.where(usable[control] & is_remote, weights, keys)
    return keys / np.bincount(control, keys)[control]


def _units(case: Case, topology: Topology, plants: Plants, keys: np.ndarray) -> Units:
    table, rows = case.generators, np.flatnonzero(topology.unit_node >= 0)
    node, regulating, key = topology.unit_node[rows], topology.regulating[rows], np.zeros(len(rows))
    key[regulating] = keys
    columns = (
        table.p_mw,
        table.q_mvar,
        table.min_p_mw,
        table.max_p_mw,
        table.min_q_mvar,
        table.max_q_mvar,
    )
    p, q, p_min, p_max, q_min, q_max = (column[rows] / case.base_mva for column in columns)
    plant = np.where(regulating, np.searchsorted(plants.node, node), -1)
    return Units(rows, node, plant, p, q, p_min, p_max, q_min, q_max, key)
