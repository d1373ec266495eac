"""Where extra reactive power would remove the violations of a dispatch, and how much it takes."""

import time

import numpy as np

from optimizer_client.problem import Problem
from optimizer_client.solvers.ipopt import Ipopt
from optimizer_client.solvers.model import BASE_CASE, Model, Penalties, first_guess
from optimizer_client.solvers.network import Interval, Network, read_network

_PRICE = 10.0  # of one pu of support
# Support is bought for any voltage or MVAr limit, but for a flow only where it relieves a third of
# its own size. No amount of it cures a branch that is overloaded with MW.
_PENALTIES = Penalties(voltage=1e4 * _PRICE, reactive=1e2 * _PRICE, active=3 * _PRICE)
_MODELLED_BUSES = 4000  # with the worst outages, summed over the power flows
_LEAST_PU = 1e-6


def least_support(
    problem: Problem, settings: np.ndarray, seconds: float
) -> list[tuple[int, float]]:
    """The least total of new shunts with which `settings`, unchanged, keep the limits.

    Gives each bus's number and MVAr at 1 pu, largest first.
    """
    if seconds <= 0:
        return []
    deadline = time.monotonic() + seconds
    network = read_network(problem)
    outages = _worst_outages(problem, settings, max(_MODELLED_BUSES // network.size, 1))
    for modelled in [outages, []] if outages else [[]]:
        added = _solve(network, settings, modelled, deadline)
        if added is not None:
            order = np.argsort(-np.abs(added), kind="stable")
            return [
                (int(problem.bus_ids[k]), float(added[k] * network.base_mva))
                for k in order
                if abs(added[k]) > _LEAST_PU
            ]
    return []


def _worst_outages(problem: Problem, settings: np.ndarray, most: int) -> list[int]:
    """Those that hold now come too, if there is room: new shunts must not break them."""
    if not problem.outages:
        return []
    batch = problem.evaluate(settings, outputs=["each_outage"])
    violation = np.nan_to_num(batch.each_outage_violation_pu[0], posinf=0.0)
    order = np.argsort(-violation, kind="stable")
    return [int(k) for k in order if not problem.outages[k].splits_network][:most]


def _solve(
    network: Network, settings: np.ndarray, outages: list[int], deadline: float
) -> np.ndarray | None:
    model = Model(network, dict.fromkeys([BASE_CASE, *outages], first_guess(network)), _PENALTIES)
    model.confine(Interval(settings, settings), settings)
    program, buses = model.program, np.arange(network.size)
    capacitor = program.variables(np.zeros(network.size), np.inf, 0.0)
    reactor = program.variables(-np.inf, np.zeros(network.size), 0.0)
    for shunt, sign in ((capacitor, 1.0), (reactor, -1.0)):
        model.add_shunts(buses, shunt)
        program.objective.add_linear(0, shunt, sign * _PRICE)
    solution = Ipopt(program, lambda: time.monotonic() > deadline).solve()
    return solution.x[capacitor] + solution.x[reactor] if solution.solved else None
