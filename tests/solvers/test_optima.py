import functools
import itertools

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from scipy.optimize import minimize

from optimizer_client import InputError, optimize
from optimizer_client.planner import relaxation, tuning
from optimizer_client.solvers.nlp.solver import Solver
from tests import reference

# From a separate Ipopt model: solve, round, solve again. Then the best positions known.
ROUNDED = {
    "guo2006-ieee30": (4.91474, 4.91464),
    "vlachogiannis2006-ieee30-vd": (0.12398, 0.12398),
    "lenin2018-csabc-ieee118": (114.75611, 114.74965),
    "bhattacharyya-ieee30": (2611932, 2610275),
    "secure-ieee30": (4.86158, 4.86154),
    "ieee57": (24.51864, 24.51752),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_ip_reproduces_the_reference_and_auto_finds_the_best_known(evaluator, solve, name):
    problem, (rounded, best) = evaluator.load(name), ROUNDED[name]
    ip, auto = solve(problem, "ip"), solve(problem)
    assert ip.feasible
    assert auto.feasible
    assert ip.objective_value == pytest.approx(rounded, rel=2e-6, abs=5e-6)
    assert auto.objective_value == pytest.approx(best, rel=3e-7, abs=5e-6)


def test_polishing_keeps_to_its_work(evaluator, monkeypatch):
    iterations = []
    solve = Solver.solve

    def counted(*arguments, **options):
        solution = solve(*arguments, **options)
        iterations[-1] += solution.iterations
        return solution

    monkeypatch.setattr(Solver, "solve", counted)
    monkeypatch.setattr(tuning, "POLISHING_WORK", 1000)
    for algorithm in ("ip", "auto"):
        iterations.append(0)
        optimize(evaluator.load("ieee118"), algorithm, explain=False)
    assert iterations[0] < iterations[1] < 10 * iterations[0]


def awkward_case(seed):
    """ieee14 with phase shifters, conductances, a tight rating and a second island."""
    rng = np.random.default_rng(seed)
    case = reference.read_case("ieee14")
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    bus[:, bu.VMAX], gen[:, ge.QMIN] = 1.1, -30
    bus[rng.choice(14, 3), bu.GS] = rng.uniform(1, 4, 3)
    branch[rng.choice(20, 3), br.SHIFT] = rng.uniform(-2, 2, 3)
    row = reference.solve(case)["branch"][0]
    branch[0, br.RATE_A] = 0.995 * np.hypot(row[br.PF], row[br.QF])
    copy = reference.copied(case)
    copy["bus"][:, bu.BUS_I] += 100
    copy["gen"][:, ge.GEN_BUS] += 100
    copy["branch"][:, [br.F_BUS, br.T_BUS]] += 100
    copy["bus"][:, bu.PD] *= 0.8
    return case | {key: np.vstack([case[key], copy[key]]) for key in ("bus", "gen", "branch")}


@pytest.mark.parametrize("seed", range(3))
def test_awkward_networks_end_feasible_and_above_the_bound(evaluator, seed):
    case = awkward_case(seed)
    problem = evaluator.load(case)
    result = optimize(problem, bound=True)
    solved = reference.solve(reference.with_settings(case, problem.controls, result.settings))
    assert result.feasible
    assert max(e.max() for e in reference.excesses(case, solved).values()) < reference.MARGIN_PU
    assert 0.9 * result.loss_mw < result.lower_bound_mw <= reference.loss_mw(solved)


def test_weights_match_slsqp_on_pypower(stated, solve):
    problem = stated("""
        case = "ieee14"
        objective = { loss = 1, voltage-deviation = 5 }
        taps = []
        shunts = []
        limits = { load_voltage = [0.9, 1.1], generator_voltage = [0.9, 1.1] }
    """)
    case = reference.read_case("ieee14")
    limits = [reference.per_plant(case, column) for column in (ge.QMIN, ge.QMAX)]

    @functools.cache
    def flow(*x):
        return reference.solve(reference.with_settings(case, problem.controls, x))

    def value(x):
        deviation = abs(flow(*x)["bus"][~reference.regulated(case), bu.VM] - 1).sum()
        return reference.loss_mw(flow(*x)) + 5 * deviation

    def room(x):
        mvar = reference.per_plant(flow(*x), ge.QG)
        return np.r_[mvar - limits[0], limits[1] - mvar] / 100

    peer = minimize(
        value,
        np.full(5, 1.02),
        options={"ftol": 1e-5},
        method="SLSQP",
        bounds=[(0.9, 1.1)] * 5,
        constraints={"type": "ineq", "fun": room},
    )
    assert solve(problem, "ip").objective_value == pytest.approx(peer.fun, rel=1e-4)


def test_locked_generators_stay_and_ganged_taps_move_as_one(stated, solve):
    problem = stated("""
        case = "ieee57"
        generators = [{ bus = 3, locked = true }]
        limits = { load_voltage = [0.9, 1.1] }
        [[taps]]
        branches = ["4-18#1", "4-18#2"]
        range = [0.9, 1.1]
        step = 0.01
        together = true
    """)
    for algorithm in ("ip", "auto"):
        result = solve(problem, algorithm)
        after = dict(zip((c.id for c in problem.controls), result.settings, strict=True))
        assert result.feasible
        assert after["voltage:3"] == 0.985
        assert "tap:4-18#1+4-18#2" in after


def test_a_coarse_grid_ends_at_the_best_of_all_its_positions(stated, solve):
    text = """
        case = "ieee14"
        shunts = []
        taps = [{{ branches = ["4-7"], range = {0} }}, {{ branches = ["5-6"], range = {1} }}]
    """
    grid = (0.92, 0.98, 1.04)
    each = [
        solve(stated(text.format([a, a], [b, b])), "ip") for a, b in itertools.product(grid, grid)
    ]
    stepped = "[0.92, 1.04], step = 0.06"
    best = min(result.loss_mw for result in each if result.feasible)
    assert solve(stated(text.format(stepped, stepped))).loss_mw == pytest.approx(best, rel=1e-6)


def test_of_a_long_list_only_the_outages_that_bind_are_modelled(stated, solve, monkeypatch):
    sizes = []
    model = relaxation.Model
    monkeypatch.setattr(
        relaxation, "Model", lambda n, s, *more: sizes.append(len(s)) or model(n, s, *more)
    )
    text = """
        case = "ieee30_dispatch"
        limits = { branch_flow = false }
        shunts = [{ buses = [10, 19, 24, 26, 30], range_mvar = [0, 10], step_mvar = 1 }]
    """
    insecure = solve(stated(text))
    problem = stated(text + 'security = { outages = "all", load_voltage = [0.95, 1.05] }')
    assert not problem.evaluate(insecure.settings).feasible[0]
    assert solve(problem).feasible
    assert 1 < max(sizes) < 0.6 * len(problem.outages)


@pytest.mark.parametrize("objective", ["stability", "l-index"])
def test_auto_beats_a_swarm_on_objectives_that_ipopt_cannot_take(evaluator, solve, objective):
    problem = evaluator.load("ieee14")
    auto, swarm = (solve(problem, name, objective=objective) for name in ("auto", "pso"))
    assert auto.feasible
    assert swarm.feasible
    assert auto.objective_value <= swarm.objective_value + 1e-6


def test_the_same_seed_gives_the_same_answer(evaluator):
    first, second = (optimize(evaluator.load("ieee57"), seed=3) for _ in range(2))
    assert first.settings.tolist() == second.settings.tolist()
    assert first.evaluations == second.evaluations


@pytest.mark.parametrize(
    ("name", "objective", "advice"),
    [
        ("ip", "loss,stability", "ip has one objective.*auto or cdpso"),
        ("ip", "l-index", "not l-index. Use the algorithm auto"),
        ("auto", "cost", r"cost needs prices, in the \[costs\]"),
    ],
)
def test_an_objective_that_does_not_suit_is_refused(evaluator, name, objective, advice):
    with pytest.raises(InputError, match=advice):
        optimize(evaluator.load("ieee14"), name, objective=objective)
