"""Where extra reactive power would remove the violations of a dispatch, and how much it takes."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from optimizer_client.evaluation.inspection import Inspection
from optimizer_client.evaluation.limits import Limit
from optimizer_client.evaluation.problem import Problem
from optimizer_client.solvers import tuning
from optimizer_client.solvers.intervals import Interval
from optimizer_client.solvers.nlp.limits import Adjustment
from optimizer_client.solvers.nlp.model import Model, Penalties, first_guess
from optimizer_client.solvers.nlp.solver import Solver
from orpd.network.limits import BASE_CASE
from orpd.network.problem import DispatchProblem


def least_support(
    problem: Problem, settings: np.ndarray, state: Inspection, stopped: Callable[[], bool]
) -> list[tuple[int, float]]:
    """A small total of new shunts with which `settings`, unchanged, keep the limits.

    Gives each bus's number and MVAr at 1 pu, largest first.
    """
    network = problem._model
    outages = _worst_outages(
        problem, settings, max(tuning.SUPPORT_MODEL_BUSES // network.grid.size, 1)
    )
    hopeless = dict.fromkeys(problem._overloaded_by_mw(state), Adjustment(shift=np.inf))
    added = _solve(network, settings, outages, hopeless, stopped)
    if added is None and outages and not stopped():
        added = _solve(network, settings, [], hopeless, stopped)
    if added is None:
        return []
    order = np.argsort(-np.abs(added), kind="stable")[
        : (np.abs(added) > tuning.LEAST_SUPPORT_PU).sum()
    ]
    return [(int(problem.bus_ids[k]), float(added[k] * network.grid.base_mva)) for k in order]


def _worst_outages(problem: Problem, settings: np.ndarray, most: int) -> list[int]:
    """Those that hold now come too, if there is room: new shunts must not break them."""
    if not problem.outages:
        return []
    batch = problem.evaluate(settings, outputs=["each_outage"])
    violation = np.nan_to_num(batch.each_outage_violation_pu[0], posinf=0.0)
    order = np.argsort(-violation, kind="stable")
    return [int(k) for k in order if not problem.outages[k].splits_network][:most]


def _solve(
    network: DispatchProblem,
    settings: np.ndarray,
    outages: list[int],
    adjusted: dict[Limit, Adjustment],
    stopped: Callable[[], bool],
) -> np.ndarray | None:
    """The susceptance to add at each bus, in pu; None if no power flow is found."""
    penalties = Penalties(*(tuning.SUPPORT_PRICE * factor for factor in tuning.SUPPORT_PENALTIES))
    model = Model(
        network, dict.fromkeys([BASE_CASE, *outages], first_guess(network)), penalties, adjusted
    )
    model.confine(Interval(settings, settings), settings)
    program, buses = model.program, np.arange(network.grid.size)
    capacitor = program.variables(np.zeros(network.grid.size), np.inf, 0.0)
    reactor = program.variables(-np.inf, np.zeros(network.grid.size), 0.0)
    price = program.constants(np.full(network.grid.size, tuning.SUPPORT_PRICE))
    model.add_shunts(buses, capacitor)
    model.add_shunts(buses, reactor)
    program.objective.add(_bought, [0], [price, capacitor, reactor])

    solver, added, solution = Solver(program, price[:0]), None, None
    for _ in range(3):
        solution = solver.solve(stopped, solution)
        if solution.failed or solution.cut_short:
            break
        added = solution.x[capacitor] + solution.x[reactor]
        share = np.abs(added) / max(np.abs(added).max(), tuning.LEAST_SUPPORT_PU)
        program.set(price, tuning.SUPPORT_PRICE * (1 + tuning.SUPPORT_SURCHARGE / (1 + 10 * share)))
    return added


def _bought(price: ca.SX, capacitor: ca.SX, reactor: ca.SX) -> Sequence[ca.SX]:
    return (price * (capacitor - reactor),)
