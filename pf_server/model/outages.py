"""The branch outages of a problem, and which of them split the network."""

from dataclasses import dataclass

import numpy as np

from orpd.v1 import problem_pb2 as pb
from pf_server.model.controls import solved_line
from pf_server.model.grid import Grid
from pf_server.model.names import Finder
from pf_server.model.notes import Notes
from pf_server.model.options import read_voltage_range


@dataclass(frozen=True)
class Outages:
    line: np.ndarray
    splits: np.ndarray  # per outage
    skipped: tuple[str, ...]
    v_min: np.ndarray  # per node, after an outage
    v_max: np.ndarray


def find_outages(grid: Grid, security: pb.Security, find: Finder, notes: Notes) -> Outages:
    v_min, v_max, load = grid.nodes.v_min.copy(), grid.nodes.v_max.copy(), ~grid.nodes.regulated
    if security.HasField("load_voltage"):
        v_min[load], v_max[load] = read_voltage_range(
            "security.load_voltage", security.load_voltage
        )
    lines = [solved_line(grid, find, "security.outages", name) for name in security.outages]
    if not lines and not security.all_outages:
        return Outages(np.empty(0, np.int64), np.empty(0, bool), (), v_min, v_max)
    bridge = _bridges(len(load), grid.lines.source.tolist(), grid.lines.sink.tolist())
    skipped: tuple[str, ...] = ()
    if security.all_outages:
        skipped = tuple(grid.lines.id[k] for k in np.flatnonzero(bridge) if k not in lines)
        lines += np.flatnonzero(~bridge).tolist()
        if grid.topology.switch_rows.size:
            notes.warnings.append("outages of branches of zero impedance are not studied")
    line = np.array(list(dict.fromkeys(lines)), np.int64)
    return Outages(line, bridge[line], skipped, v_min, v_max)


def _bridges(count: int, source: list[int], sink: list[int]) -> np.ndarray:
    """The lines that lie on no cycle (Tarjan, 1974, Information Processing Letters)."""
    links: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for line, (a, b) in enumerate(zip(source, sink, strict=True)):
        links[a].append((b, line))
        links[b].append((a, line))
    bridge = np.zeros(len(source), bool)
    depth, reach = [-1] * count, [0] * count  # reach: the least depth that a subtree links to
    for root in range(count):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1)]
        while path:
            node, entered_by = path[-1]
            if not links[node]:
                path.pop()
                if path:
                    bridge[entered_by] = reach[node] == depth[node]
                    reach[path[-1][0]] = min(reach[path[-1][0]], reach[node])
                continue
            other, line = links[node].pop()
            if depth[other] < 0:
                depth[other] = reach[other] = len(path)
                path.append((other, line))
            elif line != entered_by:
                reach[node] = min(reach[node], depth[other])
    return bridge
