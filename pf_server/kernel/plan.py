"""A problem laid out as the arrays that the kernel replays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orpd.network.branches import two_port
from orpd.network.controls import POSITION_TOLERANCE
from orpd.network.grid import Grid, add_up
from orpd.network.problem import DispatchProblem
from pf_server.kernel import layout
from pf_server.kernel.layout import Plan
from pf_server.kernel.ordering import Ordering, ranges

SUMMED_TOLERANCE_PU = 5e-8  # on the mismatches of all buses together, unless rounding forbids


@dataclass(frozen=True)
class LaidOut:
    plan: Plan
    state_of: np.ndarray  # per branch, its index in `plan.varying`
    unit_of: np.ndarray  # per unit of the grid, its index in `plan.units`


def lay_out(
    problem: DispatchProblem,
    ordering: Ordering,
    may_open: np.ndarray | bool = False,
    *,
    afterwards: bool = False,
) -> LaidOut:
    """With the limits of the base case, or with those that hold `afterwards` in a contingency."""
    grid, rank = problem.grid, ordering.rank
    branches = grid.branches
    ratings = problem.contingencies.ratings if afterwards else grid.branches.ratings
    varies, is_rated = (problem.tap_column >= 0) | may_open, np.isfinite(ratings).any(axis=(1, 2))
    state_of = np.where(varies, np.cumsum(varies) - 1, varies.sum())
    gain = np.where(varies, 1.0, 1 / branches.ratio)
    yff, yft, ytf, ytt = branches.two_ports(branches.ratio)
    y = (yff * gain**2, yft * gain, ytf * gain, ytt, branches.magnetising)
    from_node, to_node = rank[branches.from_node], rank[branches.to_node]

    rows = ordering.pattern.rows.copy()
    row, column, mutual = np.r_[from_node, to_node], np.r_[to_node, from_node], np.r_[y[1], y[2]]
    both = np.r_[varies, varies]
    fixed, fixed_row = _fixed_entries(ordering, row[~both], column[~both], mutual[~both])
    by_row = np.argsort(row[both], kind="stable")
    entries = _entries(ordering, row[both][by_row], column[both][by_row], mutual[both][by_row])
    rows["fixed0"], rows["fixed1"] = ranges(fixed_row, len(rows))
    rows["varying0"], rows["varying1"] = ranges(row[both][by_row], len(rows))

    by_rating = np.argsort(~is_rated, kind="stable")
    varying = np.zeros(varies.sum(), layout.VARYING)
    varying["ratio"], varying["control"] = branches.ratio[varies], problem.tap_column[varies]
    varying["branch"] = np.argsort(by_rating)[varies]
    varying["forward"], varying["backward"] = np.argsort(by_row).reshape(2, -1)
    records = _branches(y, from_node, to_node, state_of)
    controls = _controls(problem, rank, afterwards)
    records["cos"], records["sin"] = branches.in_phase.real, branches.in_phase.imag
    pieces: list[np.ndarray] = []
    for port, (branch, table) in enumerate(problem.tables.items()):
        points = two_port(*table.admittances, branches.shift_deg[branch])
        parts = np.stack((points.real, points.imag), axis=1).reshape(8, -1)
        records["port"][branch] = port
        _add_pieces(pieces, varying[state_of[branch]], table.ratios, parts, branches.ratio[branch])
    for column, (values, mw) in problem.conductances.items():
        added = mw[None] / problem.grid.base_mva
        _add_pieces(pieces, controls[column], values, added, problem.present[column])

    own = np.r_[y[0] + y[4], y[3]]
    diagonal = problem.fixed_shunt[ordering.order] + add_up(row[~both], own[~both], len(rows))
    strength = add_up(row, np.abs(mutual), len(rows))
    links, link_row = _links(grid, ordering)
    rows["link0"], rows["link1"] = ranges(link_row, len(rows))
    by_island = np.argsort(grid.island[grid.units.node], kind="stable")
    islands = np.zeros(grid.island.max() + 1, layout.ISLAND)
    islands["unit0"], islands["unit1"] = ranges(
        grid.island[grid.units.node][by_island], len(islands)
    )
    targets = _targets(grid, rank, strength)
    columns = np.cumsum(
        [2 * grid.size, len(grid.plants.node), len(targets), len(by_island)]
    ).tolist()
    judged = problem.contingencies.strict or not afterwards
    plan = Plan(
        pattern=ordering.pattern._replace(rows=rows),
        buses=_buses(problem, ordering, diagonal, strength, afterwards),
        fixed=fixed,
        entries=entries,
        links=links,
        generators=_generators(problem, rank, judged),
        targets=targets,
        remote=np.flatnonzero(targets["is_remote"]),
        units=_units(grid, rank)[by_island],
        islands=islands,
        rank=rank,
        branches=records[by_rating],
        ratings=_ratings(ratings[is_rated]),
        varying=varying,
        pieces=np.array(pieces, layout.PIECE),
        controls=controls,
        positions=np.array([x for c in problem.controls for x in c.positions], float),
        ports=len(problem.tables),
        shunts=problem.shunt_columns,
        base_mva=float(problem.grid.base_mva),
        summed_tolerance=max(SUMMED_TOLERANCE_PU, float(8 * np.finfo(float).eps * strength.sum())),
        main_island=int(np.bincount(grid.island).argmax()),
        limits_shortfall=judged and problem.slack_power,
        **dict(zip(Plan._fields[-4:], columns, strict=True)),
    )
    return LaidOut(plan, state_of, np.argsort(by_island))


def _links(grid: Grid, ordering: Ordering) -> tuple[np.ndarray, np.ndarray]:
    """In the order of their rows; and those rows."""
    plants, ends = grid.plants, (grid.branches.from_node, grid.branches.to_node)
    held = plants.regulated_node[plants.is_remote]
    pairs = np.array(
        [np.r_[*ends, held, plants.node[plants.is_remote]], np.r_[*ends[::-1], held, held]]
    )
    pairs = np.unique(pairs[:, np.isin(pairs[1], held)], axis=1)
    node, target = pairs[:, np.argsort(ordering.rank[pairs[0]], kind="stable")]
    links = np.zeros(len(node), layout.LINK)
    links["slot"] = ordering.slot(ordering.rank[node], ordering.rank[target])
    links["control"] = np.searchsorted(grid.targets, target)
    plant = np.searchsorted(plants.node, node).clip(max=len(plants.node) - 1)
    is_own = (plants.node[plant] == node) & (plants.regulated_node[plant] == target)
    links["plant"] = np.where(is_own, plant, -1)
    return links, ordering.rank[node]


def _targets(grid: Grid, rank: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """The scale makes a column of MVAr as large as the column of a magnitude that it replaces."""
    targets = np.zeros(len(grid.targets), layout.TARGET)
    targets["bus"], targets["scale"] = rank[grid.targets], strength[rank[grid.targets]]
    targets["is_remote"][grid.plants.control] = grid.plants.is_remote
    return targets


def _units(grid: Grid, rank: np.ndarray) -> np.ndarray:
    units = np.zeros(len(grid.units.row), layout.UNIT)
    for name in ("q", "p_min", "p_max", "q_min", "q_max", "key", "plant"):
        units[name] = getattr(grid.units, name)
    units["bus"], units["lowest_share"] = rank[grid.units.node], grid.lowest_shares
    return units


def _fixed_entries(
    ordering: Ordering, row: np.ndarray, column: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The entries, parallel branches added up, and their rows."""
    keys, entry = np.unique(row * len(ordering.order) + column, return_inverse=True)
    row, column = np.divmod(keys, len(ordering.order))
    return _entries(ordering, row, column, add_up(entry, y, len(keys))), row


def _entries(ordering: Ordering, row: np.ndarray, column: np.ndarray, y: np.ndarray) -> np.ndarray:
    entries = np.zeros(len(row), layout.ENTRY)
    entries["g"] = entries["g_single"] = y.real
    entries["b"] = entries["b_single"] = y.imag
    entries["column"], entries["slot"] = column, ordering.slot(row, column)
    return entries


def _buses(
    problem: DispatchProblem,
    ordering: Ordering,
    diagonal: np.ndarray,
    strength: np.ndarray,
    afterwards: bool,
) -> np.ndarray:
    grid, nodes = problem.grid, problem.grid.nodes
    limits = problem.contingencies if afterwards else nodes
    buses = np.zeros(len(diagonal), layout.BUS)
    buses["p"], buses["q"] = grid.scheduled.real, grid.scheduled.imag
    buses["free_angle"], buses["is_load"] = ~nodes.slack, ~nodes.regulated
    load, added = gross_load(grid), grid.case.buses.added
    buses["load_p"], buses["load_q"], buses["island"] = load.real, load.imag, grid.island
    buses["is_real"] = True if added is None else ~added[grid.topology.lead]
    buses["shunt_g"] = nodes.shunt.real
    buses["v_min"], buses["v_max"] = limits.v_min, limits.v_max
    buses["deviates"] = np.isfinite(problem.v_target)
    buses["v_target"] = np.nan_to_num(problem.v_target)
    buses["generator"] = len(grid.plants.node)
    buses["generator"][grid.plants.node] = np.arange(len(grid.plants.node))
    buses = buses[ordering.order]
    buses["g"], buses["b"], buses["strength"] = diagonal.real, diagonal.imag, strength
    buses["number"] = ordering.order
    return buses


def gross_load(grid: Grid) -> np.ndarray:
    """Per node, without the fixed injections."""
    units = grid.units
    return grid.nodes.load + add_up(
        units.node, (units.p + 1j * units.q) * (units.plant < 0), grid.size
    )


def _generators(problem: DispatchProblem, rank: np.ndarray, judged: bool) -> np.ndarray:
    plants, nodes = problem.grid.plants, problem.grid.nodes
    load = nodes.load[plants.node]
    units = np.zeros(len(load), layout.GENERATOR)
    units["p_min"], units["p_max"] = problem.p_limits - load.real if judged else (-np.inf, np.inf)
    units["load_p"], units["control"] = gross_load(problem.grid).real[plants.node], plants.control
    units["q_min"], units["q_max"] = plants.q_min - load.imag, plants.q_max - load.imag
    units["load_q"], units["bus"] = load.imag, rank[plants.node]
    return units


def _branches(
    y: tuple[np.ndarray, ...],
    from_node: np.ndarray,
    to_node: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    records = np.zeros(len(from_node), layout.BRANCH)
    for name, values in zip(("ff", "ft", "tf", "tt", "m"), y, strict=True):
        records["g" + name], records["b" + name] = values.real, values.imag
    records["port"], records["state"] = -1, state
    records["from_bus"], records["to_bus"] = from_node, to_node
    return records


def _ratings(limits: np.ndarray) -> np.ndarray:
    ratings, columns = np.zeros(len(limits), layout.RATING), limits.reshape(-1, 6).T
    for name, column in zip(layout.RATING.names or (), columns, strict=False):
        ratings[name] = column
    ratings["plain"] = (columns[0] == columns[3]) & np.isinf(columns[[1, 2, 4, 5]]).all(axis=0)
    return ratings


def linear_pieces(x: np.ndarray, y: np.ndarray, present: float) -> list[tuple]:
    """The functions through the points (x, each row of y), less their values at `present`."""
    slopes = np.zeros((len(x) - 1, 8))
    slopes[:, : len(y)] = (np.diff(y) / np.diff(x)).T
    return list(zip(x[:-1], x[1:], np.clip(present, x[:-1], x[1:]), slopes, strict=True))


def _add_pieces(pieces: list, owner: Any, x: np.ndarray, y: np.ndarray, present: float) -> None:
    owner["piece0"] = len(pieces)
    pieces += linear_pieces(x, y, present)
    owner["piece1"] = len(pieces)


def _controls(problem: DispatchProblem, rank: np.ndarray, afterwards: bool) -> np.ndarray:
    controls = np.zeros(len(problem.controls), layout.CONTROL)
    for name in ("lower", "upper", "step"):
        controls[name] = [getattr(control, name) for control in problem.controls]
    stepped = controls["step"] > 0
    controls["per_step"][stepped] = 1 / controls["step"][stepped]
    controls["present"], controls["bus"] = problem.present, rank[problem.shunt_node]
    if not afterwards:  # it counts once, in the base case
        outside = np.maximum(
            controls["lower"] - problem.present, problem.present - controls["upper"]
        )
        spreads = [c.spread if len(c.devices) > 1 else 0.0 for c in problem.controls]
        excess = np.maximum(outside, spreads)
        excess[: len(problem.grid.targets)] = 0  # a set-point has its bus's limits for that
        controls["stay"] = np.where(excess > POSITION_TOLERANCE, excess / problem.per_unit, 0.0)
    controls["is_bought"] = problem.is_bought
    listed = np.cumsum([0] + [len(control.positions) for control in problem.controls])
    controls["listed0"], controls["listed1"] = listed[:-1], listed[1:]
    return controls
