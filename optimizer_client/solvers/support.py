"""Where extra reactive power would remove the violations of a dispatch, and how much it takes."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from optimizer_client.problem import Problem
from optimizer_client.solvers.ipopt import Ipopt
from optimizer_client.solvers.model import BASE_CASE, Model, Penalties, first_guess
from optimizer_client.solvers.network import Interval, Network, read_network

_PRICE = 10.0  # of one pu of support
# Support is bought for any voltage or MVAr limit, but for a flow only where it relieves a third of
# its own size. No amount of it cures a branch that is overloaded with MW.
_PENALTIES = Penalties(voltage=1e4 * _PRICE, reactive=1e3 * _PRICE, active=3 * _PRICE)
_SURCHARGE = 2.0  # on the price at a bus with next to no support, which gathers it at fewer buses
_MODELLED_BUSES = 2000  # of the worst outages, summed over their power flows
_LEAST_PU = 1e-6


def least_support(
    problem: Problem, settings: np.ndarray, stopped: Callable[[], bool]
) -> list[tuple[int, float]]:
    """A small total of new shunts with which `settings`, unchanged, keep the limits.

    Gives each bus's number and MVAr at 1 pu, largest first.
    """
    network = read_network(problem)
    outages = _worst_outages(problem, settings, max(_MODELLED_BUSES // network.size, 1))
    added = _solve(network, settings, outages, stopped)
    if added is None and outages and not stopped():
        added = _solve(network, settings, [], stopped)
    if added is None:
        return []
    order = np.argsort(-np.abs(added), kind="stable")[: (np.abs(added) > _LEAST_PU).sum()]
    return [(int(problem.bus_ids[k]), float(added[k] * network.base_mva)) for k in order]


def _worst_outages(problem: Problem, settings: np.ndarray, most: int) -> list[int]:
    """Those that hold now come too, if there is room: new shunts must not break them."""
    if not problem.outages:
        return []
    batch = problem.evaluate(settings, outputs=["each_outage"])
    violation = np.nan_to_num(batch.each_outage_violation_pu[0], posinf=0.0)
    order = np.argsort(-violation, kind="stable")
    return [int(k) for k in order if not problem.outages[k].splits_network][:most]


def _solve(
    network: Network, settings: np.ndarray, outages: list[int], stopped: Callable[[], bool]
) -> np.ndarray | None:
    """The susceptance to add at each bus, in pu; None if Ipopt finds no power flow."""
    model = Model(network, dict.fromkeys([BASE_CASE, *outages], first_guess(network)), _PENALTIES)
    model.confine(Interval(settings, settings), settings)
    program, buses = model.program, np.arange(network.size)
    capacitor = program.variables(np.zeros(network.size), np.inf, 0.0)
    reactor = program.variables(-np.inf, np.zeros(network.size), 0.0)
    price = program.constants(np.full(network.size, _PRICE))
    model.add_shunts(buses, capacitor)
    model.add_shunts(buses, reactor)
    program.objective.add(_bought, [0], [price, capacitor, reactor])

    ipopt, added, solution = Ipopt(program), None, None
    for _ in range(3):
        solution = ipopt.solve(lambda _: stopped(), solution)
        if not solution.solved:
            break
        added = solution.x[capacitor] + solution.x[reactor]
        share = np.abs(added) / max(np.abs(added).max(), _LEAST_PU)
        program.low[price] = program.high[price] = _PRICE * (1 + _SURCHARGE / (1 + 10 * share))
    return added


def _bought(price: ca.SX, capacitor: ca.SX, reactor: ca.SX) -> Sequence[ca.SX]:
    return (price * (capacitor - reactor),)
