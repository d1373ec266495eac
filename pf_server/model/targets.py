"""The voltage schedule from which the deviation is measured."""

import numpy as np

from orpd.network.grid import Grid
from pf_server.errors import InputError
from pf_server.model.finder import Finder
from pf_server.model.options import ProblemOptions


def voltage_targets(grid: Grid, options: ProblemOptions, find: Finder) -> np.ndarray:
    """Per node, or NaN. Without a schedule it is 1 pu at each load bus."""
    if not options.targets:
        return np.where(grid.nodes.regulated, np.nan, 1.0)
    targets = np.full(grid.size, np.nan)
    for group in options.targets:
        if not group.buses:
            raise InputError("targets.buses: expected at least one bus")
        for number in group.buses:
            node = grid.topology.node_of[find.bus("targets.buses", number)]
            if node < 0:
                continue
            low, high = grid.nodes.v_min[node], grid.nodes.v_max[node]
            if not (low <= group.voltage <= high and 0 < group.voltage < np.inf):
                raise InputError(
                    f"targets.voltage = {group.voltage:g}: bus {number} must stay between "
                    f"{low:g} and {high:g} pu"
                )
            if abs(targets[node] - group.voltage) > 0:
                raise InputError(
                    f"targets.buses = {number}: it, or a bus that a switch joins to it, already "
                    f"has the target {targets[node]:g} pu"
                )
            targets[node] = group.voltage
    return targets
