"""Our interior-point method against Ipopt, and the search for positions against brute force."""

import itertools
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import minimize

from optimizer_client import optimize
from optimizer_client.inputs.objective import Objective
from optimizer_client.planner import tuning as planning
from optimizer_client.planner.aim import Aim
from optimizer_client.planner.proposers.integer_qp import best_move
from optimizer_client.planner.state import State
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers import tuning
from optimizer_client.solvers.nlp import interior, ipopt
from optimizer_client.solvers.nlp.kkt import Kkt
from optimizer_client.solvers.nlp.program import Program
from optimizer_client.solvers.nlp.reduced import Reduced
from optimizer_client.solvers.nlp.solver import Solver
from optimizer_client.solvers.nlp.tape import Tape
from tests.evaluator.cases import random_network


def relaxed(problem):
    state = State(Search(problem, Objective()), problem, {}, problem.inspect(modes=0))
    state.aim_at(Aim(insist=True))
    return state, state.relaxation.solve(state.controls.range, exact=True)


@pytest.mark.parametrize("source", ["ieee57", "ieee300", *map(random_network, range(5))])
def test_it_finds_ipopts_optimum_and_multipliers(evaluator, monkeypatch, source):
    problem, theirs = evaluator.load(source), ipopt.solve
    monkeypatch.setattr(ipopt, "solve", None)
    state, optimum = relaxed(problem)
    held = optimum.box.held(state.controls.coarse, problem.snap(optimum.settings))
    ours, model = (
        state.relaxation.solve(held, optimum, exact=True).solution,
        state.relaxation._model,
    )
    program, tape, columns = model.program, Tape(model.program), model.controls[~held.free]
    expected, weights = theirs(program, lambda: False), np.ones(1 + len(program.row_low))
    assert not ours.failed and expected.solved
    values = [tape.at(solution.x, weights).rows[0] for solution in (ours, expected)]
    assert values[0] == pytest.approx(values[1], rel=1e-6, abs=1e-4)
    slopes = expected.bound_multipliers[columns]
    assert ours.bound_multipliers[columns] == pytest.approx(slopes, rel=1e-2, abs=0.05)


def square(x, weight):
    return (weight * x**2,)


def bowl(weight):
    """Minimise weight × x² - x, with x = y and both between -5 and 5."""
    program = Program()
    both = program.variables([-5.0, -5.0], 5.0, 3.0)
    program.objective.add(square, [0], [both[:1]], [weight])
    program.objective.add_linear(0, both[:1], -1.0)
    program.rows.add_linear(program.constraints([0.0], 0.0), both, [1.0, -1.0])
    return program


def test_a_solve_that_is_braked_short_of_the_optimum_is_not_called_solved(monkeypatch):
    found = Solver(bowl(1.0), np.empty(0)).solve(lambda: False)
    assert found.solved and found.x == pytest.approx(0.5, abs=1e-4)
    monkeypatch.setattr(tuning, "EXACT", tuning.EXACT._replace(mu=1.0))
    begin = interior._Iterate._begin

    def braked(iterate, warm):
        begin(iterate, warm)
        iterate._brake = 1e9

    monkeypatch.setattr(interior._Iterate, "_begin", braked)
    found = Solver(bowl(1.0), np.empty(0)).solve(lambda: False)
    assert abs(found.x[0] - 0.5) > 1 and (found.solved, found.stalled) == (False, True)


def test_a_zero_pivot_in_a_later_factorisation_is_noticed():
    tape = Tape(bowl(0.0))
    kkt = Kkt(tape, np.ones(2, bool), 1)
    kkt.hold(np.zeros(2, bool), tape.at(np.zeros(2), np.ones(2)))
    kkt._shift[:] = 0
    assert kkt.factorise(np.ones(2), np.ones(1))
    assert not kkt.factorise(np.ones(2), np.full(1, -2.0))  # its determinant is 0


@pytest.mark.parametrize("failure", ["no step", "too many iterations"])
def test_ipopt_takes_over_where_it_fails(evaluator, monkeypatch, failure):
    problem = evaluator.load("ieee30")
    expected = optimize(problem, "ip", explain=False)
    if failure == "no step":
        monkeypatch.setattr(interior._Iterate, "advance", lambda _: False)
    else:
        monkeypatch.setattr(tuning, "COLD_ITERATIONS", 1)
        monkeypatch.setattr(tuning, "WARM_ITERATIONS", 1)
    monkeypatch.setattr(ipopt, "solve", called := Mock(wraps=ipopt.solve))
    result = optimize(problem, "ip", explain=False)
    assert called.call_count >= 2
    assert result.feasible and result.loss_mw == pytest.approx(expected.loss_mw, rel=1e-6)


def test_the_reduced_model_foresees_a_small_move(evaluator):
    state, point = relaxed(problem := evaluator.load("ieee57"))
    columns, loss_mw = np.arange(len(problem.controls)), problem.evaluate(point.settings).loss_mw[0]
    model = state.relaxation.reduced(point, columns, unit := state.controls.span / 32)
    move = np.random.default_rng(0).uniform(-0.02, 0.02, len(columns))
    move = (
        np.clip(point.settings + move * unit, problem.lower, problem.upper) - point.settings
    ) / unit
    batch = problem.evaluate(point.settings + move * unit)
    assert batch.loss_mw[0] - loss_mw == pytest.approx(model.slopes @ move, rel=0.03)
    assert -model.after(move).room.min() == pytest.approx(batch.max_violation_pu[0], rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_finds_the_best_whole_numbers(monkeypatch, seed):
    monkeypatch.setattr(planning, "NODES_PER_CONTROL", 1000)
    rng = np.random.default_rng(seed)
    root, rows, room = rng.normal(size=(5, 5)), rng.normal(size=(4, 5)), rng.uniform(0.5, 2, 4)
    model = Reduced(3 * rng.normal(size=5), root @ root.T + np.eye(5) / 10, rows, room, 1e4)
    found = best_move(model, 3, np.full(5, -1.0), np.full(5, 1.0), 1e-9)

    def least(whole):
        def value(rest):
            move = np.r_[whole, rest]
            return model.slopes @ move + move @ model.curvature @ move / 2

        limits = {"type": "ineq", "fun": lambda rest: room - rows @ np.r_[whole, rest]}
        best = minimize(value, np.zeros(2), bounds=[(-1, 1)] * 2, constraints=limits, tol=1e-10)
        return best.fun if best.success else np.inf

    best = min(map(least, itertools.product((-1, 0, 1), repeat=3)))
    assert found.gain == pytest.approx(least((0, 0, 0)) - best, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "loss_mw"), [("ieee57", 24.51752), ("lenin2018-csabc-ieee118", 114.74965)]
)
def test_auto_finds_bonmins_positions(evaluator, solve, name, loss_mw):
    assert solve(evaluator.load(name)).loss_mw < loss_mw + 2e-5
