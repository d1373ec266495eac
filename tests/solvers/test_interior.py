"""Our interior-point method against Ipopt, and the search for positions against brute force."""

import itertools
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import minimize

from optimizer_client import optimize
from optimizer_client.inputs.objective import Objective
from optimizer_client.search.bookkeeping import Search
from optimizer_client.solvers import methods, tuning
from optimizer_client.solvers.nlp import interior, ipopt
from optimizer_client.solvers.nlp.reduced import Reduced
from optimizer_client.solvers.stages.continuous import ContinuousOpf
from optimizer_client.solvers.stages.integer_qp import best_move
from tests.evaluator.cases import random_network


def opf_of(problem):
    return ContinuousOpf(*methods._begin(Search(problem, Objective()), 0.0))


@pytest.mark.parametrize("source", ["ieee57", "ieee300", *map(random_network, range(5))])
def test_it_finds_ipopts_optimum_and_multipliers(evaluator, monkeypatch, source):
    opf, theirs = opf_of(evaluator.load(source)), ipopt.solve
    monkeypatch.setattr(ipopt, "solve", None)
    optimum, box = opf.solve(opf.evaluator.box), opf.evaluator.box
    held = box.held(opf.evaluator.positions.stepped, opf.evaluator.problem.snap(optimum.settings))
    ours = opf.solve(held, optimum).solution
    program, tape, columns = opf._model.program, opf._solver.tape, opf._model.controls[~held.free]
    expected, weights = theirs(program, lambda: False), np.ones(1 + len(program.row_low))
    assert ours.solved and expected.solved
    values = [tape.at(solution.x, weights).rows[0] for solution in (ours, expected)]
    assert values[0] == pytest.approx(values[1], rel=1e-6, abs=1e-4)
    slopes = expected.bound_multipliers[columns]
    assert ours.bound_multipliers[columns] == pytest.approx(slopes, rel=1e-2, abs=0.05)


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
    opf = opf_of(problem := evaluator.load("ieee57"))
    point, columns = opf.solve(opf.evaluator.box), np.arange(len(problem.controls))
    model = opf.reduced(point, columns, unit := opf.evaluator.span / 32)
    move = np.random.default_rng(0).uniform(-0.02, 0.02, len(columns))
    move = (
        np.clip(point.settings + move * unit, problem.lower, problem.upper) - point.settings
    ) / unit
    batch = problem.evaluate(point.settings + move * unit)
    assert batch.loss_mw[0] - point.score.objective == pytest.approx(model.slopes @ move, rel=0.03)
    assert -model.after(move).room.min() == pytest.approx(batch.max_violation_pu[0], rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_finds_the_best_whole_numbers(monkeypatch, seed):
    monkeypatch.setattr(tuning, "NODES_PER_CONTROL", 1000)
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
