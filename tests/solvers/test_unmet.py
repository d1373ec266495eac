"""Limits that no control can meet end no worse than at present, and all the others hold."""

import threading

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu

from optimizer_client import optimize
from tests import reference
from tests.evaluator.cases import random_network, write_case
from tests.solvers.test_secure import analysed, solved_again


def left_broken(case, problem, result):
    """The number of limits, by PYPOWER, which also finds that none is worse than it was."""
    after = reference.with_settings(case, problem.controls, result.settings)
    was, now = (
        np.concatenate(list(reference.excesses(case, reference.solve(state)).values()))
        for state in (case, after)
    )
    assert (now <= was + reference.MARGIN_PU).all()
    assert result.no_worse != result.feasible
    return int((now > reference.MARGIN_PU).sum())


@pytest.mark.parametrize(
    ("name", "algorithm", "most_mw", "left"),
    [("case30", "auto", 2.06, 1), ("case30", "pso", 2.05, 1), ("case1354pegase", "ip", 1500, 9)],
)
def test_a_stock_overload_does_not_ruin_the_answer(evaluator, name, algorithm, most_mw, left):
    problem = evaluator.load(reference.case_path(name))
    result = optimize(problem, algorithm, explain=False)
    assert left_broken(reference.read_case(name), problem, result) == left
    assert result.loss_mw < most_mw
    assert not any(state.feasible for state in result.history)


def test_a_line_overloaded_by_its_mw_gets_no_mvar(evaluator):
    case = reference.read_case("ieee118")
    case["branch"][reference.branch_row(case, "12-117"), br.RATE_A] = 19
    problem = evaluator.load(case)
    result = optimize(problem, "ip")
    assert left_broken(case, problem, result) == 1 and result.loss_mw < 114.87
    assert [limit.cure for limit in result.unmet] == ["mw-redispatch"] and not result.support


def test_a_voltage_that_can_be_met_is_met_beside_one_that_cannot(evaluator):
    case = reference.read_case("ieee57")
    case["bus"][32, bu.VMIN] = 1.055  # fed only through bus 32, which must stay below it
    case["bus"][31, bu.VMAX] = 1.0
    problem = evaluator.load(case)
    result = optimize(problem, explain=False)
    assert result.before.violation_count == 2 and left_broken(case, problem, result) == 1
    assert [v.element for v in result.after.violations] == ["33"]


@pytest.mark.parametrize("seed", range(10))
def test_no_limit_gets_worse_on_a_random_network(evaluator, seed):
    case = random_network(seed)
    case["branch"][:, br.RATE_A] /= 2
    case["bus"][:, [bu.VMIN, bu.VMAX]] = 0.98, 1.04
    problem = evaluator.load(case)
    result = optimize(problem, "ip" if seed % 3 else "auto", explain=False)
    assert left_broken(case, problem, result) == result.after.violation_count


@pytest.mark.parametrize("most", [0, 2])
def test_too_few_moves_break_nothing_new(evaluator, most):
    case = reference.read_case("ieee14")
    problem = evaluator.load(case)
    result = optimize(problem, "ip", max_moves=most, explain=False)
    assert left_broken(case, problem, result) > 0 and len(result.actions) <= most


def test_a_hopeless_contingency_leaves_the_others_secure(stated, tmp_path):
    case = reference.read_case("ieee57")
    write_case(tmp_path / "a.m", case)
    names = ["25-30", "35-36", "37-38", "22-23"]
    problem = stated(f"case = 'a.m'\n[security]\ncontingencies = {names}\nvoltage = [0.93, 1.1]")
    result = optimize(problem, explain=False)
    before, after = ({c.id: c for c in s.contingencies} for s in (result.before, result.after))
    assert result.no_worse and result.loss_mw < result.before.loss_mw
    assert all(after[name].violation_pu <= before[name].violation_pu + 1e-5 for name in names)
    assert after["25-30"].violation_count and before["22-23"].violation_count
    assert not any(v.outage in (None, "22-23") for v in result.after.violations)
    theirs = analysed(solved_again(problem, result, tmp_path), ["LINE-22-23"]).bus_results.v_mag
    assert theirs.min() > 0.93 - 1e-5


def test_a_search_that_is_stopped_on_the_way_makes_nothing_worse(evaluator):
    case, stop = reference.read_case("case30"), threading.Event()
    problem = evaluator.load(case)
    result = optimize(problem, stop=stop, progress=lambda state: state.moves and stop.set())
    assert result.ended == "interrupted" and left_broken(case, problem, result) == 1
