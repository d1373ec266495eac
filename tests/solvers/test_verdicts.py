"""The bound, proofs that no dispatch exists, and the advice that goes with them."""

import pytest
from pypower import idx_bus as bu

from optimizer_client import optimize
from optimizer_client.solvers import Bound, lower_bound
from optimizer_client.solvers.proof.bound import Proof
from tests import reference

# From a separate cone model, rounded down. It lets parallel branches have angles of their own.
CONE_BOUNDS = {
    "guo2006-ieee30": 4.8390,
    "vlachogiannis2006-ieee118": 96.4612,
    "ieee14": 13.1281,
    "ieee57": 23.6659,
    "ieee300": 344.4636,
}


@pytest.mark.parametrize(("name", "expected"), CONE_BOUNDS.items())
def test_the_cone_bound_matches_the_reference(evaluator, name, expected):
    found = Proof(evaluator.load(name), lambda: False, for_loss=True).cone()
    assert expected <= found < expected * (1 + (2e-3 if "118" in name else 5e-5))


def test_the_bound_is_tight_on_a_radial_network(evaluator, matpower_data):
    result = optimize(evaluator.load(matpower_data / "case18.m"), bound=True)
    assert result.feasible
    assert 0 <= result.gap < 0.01


def test_no_time_proves_nothing(evaluator):
    assert lower_bound(evaluator.load("ieee14"), 0.0) == Bound(None, False)


def loaded(factor):
    case = reference.read_case("ieee30")
    case["bus"][:, bu.QD] *= factor
    return case


def with_support(case, problem, result):
    case = reference.with_settings(case, problem.controls, result.settings)
    for support in result.support:
        case["bus"][case["bus"][:, bu.BUS_I] == support.bus, bu.BS] += support.mvar
    return case


@pytest.mark.parametrize("factor", [2, 4])
def test_the_advised_mvar_cure_an_overloaded_case(evaluator, factor):
    case = loaded(factor)
    problem = evaluator.load(case)
    result = optimize(problem)
    assert not result.feasible
    assert result.proved_infeasible
    assert result.after.violation_pu <= result.before.violation_pu
    excesses = reference.excesses(case, reference.solve(with_support(case, problem, result)))
    by_mw = sum(violation.by_mw for violation in result.after.violations)
    targets = (result.settings > problem.upper).sum()  # that stay above their buses' limits
    assert sum((excess > 1e-5).sum() for excess in excesses.values()) <= by_mw + targets
    assert sum(abs(s.mvar) for s in result.support) < 1.5 * case["bus"][:, bu.QD].sum()


def test_a_case_with_no_power_flow_gets_a_proof_and_advice(evaluator):
    case = loaded(30)
    result = optimize(evaluator.load(case))
    assert not result.after.converged
    assert result.proved_infeasible
    assert result.support


def test_steps_that_cannot_be_met_are_not_called_a_proof(stated, solve):
    text = 'case = "ieee14"\nshunts = [{ buses = [14], range_mvar = [-100, 100]%s }]'
    assert solve(stated(text % "")).feasible
    result = solve(stated(text % ", step_mvar = 200"), explain=True)
    assert not result.feasible
    assert not result.proved_infeasible


def test_present_settings_with_no_power_flow_are_recovered_from(evaluator):
    case = reference.read_case("ieee57")
    case["gen"][:, reference.ge.VG] = 0.6
    problem = evaluator.load(case)
    assert not problem.evaluate(problem.present).converged[0]
    for algorithm in ("ip", "auto"):
        assert optimize(problem, algorithm).loss_mw == pytest.approx(24.518, abs=2e-3)


def test_an_outage_that_splits_the_network_leaves_the_rest_solved(stated):
    result = optimize(stated('case = "ieee14"\nsecurity = { outages = ["7-8"] }'))
    assert not result.proved_infeasible and "none found" in result.verdict
    assert result.after.violation_count == 1
    assert result.loss_mw == pytest.approx(13.412, abs=1e-3)
