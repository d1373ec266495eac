"""The reply to GetNetwork, as the model that the evaluator itself solves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orpd.network.controls import Control
from orpd.network.grid import build_grid
from orpd.network.problem import Costs, DispatchProblem
from orpd.network.scenarios import Contingencies, Scenario
from orpd.network.topology import find_topology
from orpd.transport.networks import read_network
from orpd.v1.evaluator_pb2 import GetNetworkResponse
from orpd.v1.problem_pb2 import PowerFlow


def read_model(
    reply: GetNetworkResponse,
    controls: tuple[Control, ...],
    outages: Sequence[Any],
    power_flow: PowerFlow,
    min_eigenvalue: float | None,
) -> DispatchProblem:
    """It has the `outages`; `contingencies` are left to the evaluator."""
    case = read_network(reply.network, joined_buses=False)
    grid = build_grid(case, find_topology(case), rated=True)
    return DispatchProblem(
        grid=grid,
        controls=controls,
        fixed_shunt=(case.buses.shunt_mw + 1j * np.array(reply.fixed_shunt_mvar)) / case.base_mva,
        contingencies=Contingencies(
            scenarios=tuple(Scenario(outage.id, branches=(outage.branch,)) for outage in outages),
            v_min=np.array(reply.outage_min_voltage_pu),
            v_max=np.array(reply.outage_max_voltage_pu),
            ratings=grid.branches.ratings,
            strict=True,
            splitting=frozenset(k for k, outage in enumerate(outages) if outage.splits_network),
        ),
        slack_power=any(  # a range that is no limit is not sent
            unit.HasField("min_p_mw") or unit.HasField("max_p_mw")
            for unit in reply.network.generators
        ),
        costs=Costs(**{field.name: value for field, value in reply.costs.ListFields()}),
        v_target=np.array(reply.target_voltage_pu or np.where(grid.nodes.regulated, np.nan, 1.0)),
        distributed=power_flow.distributed_slack,
        saturate=power_flow.saturate,
        min_eigenvalue=min_eigenvalue,
    )
