"""What a plan tells: true cures, the purpose of each move, its history, and the tolerance."""

import csv
import io

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu

from optimizer_client import InputError, optimize
from optimizer_client.optimization.clock import Clock
from optimizer_client.planner import tuning
from optimizer_client.reports.actions import actions_csv
from tests import reference
from tests.evaluator.cases import source, write_case


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(tuning, "POLISHING_WORK", 30_000)


def cures(result):
    return {limit.violation.element: limit.cure for limit in result.unmet}


def test_too_few_moves_are_called_so(evaluator):
    result = optimize(evaluator.load("ieee14"), max_moves=1)
    assert set(cures(result).values()) == {"more-moves"} and "needs more moves" in result.verdict
    result = optimize(evaluator.load(source("case5")), max_moves=0)
    assert cures(result) == {"4": "more-moves", "4-5": "more-moves"}


def test_too_small_a_change_is_called_so(evaluator, write):
    problem = evaluator.load(
        write("a.toml", 'case = "ieee14"\nmoves.largest_voltage_change = 0.01')
    )
    assert cures(optimize(problem)) == {"8": "larger-change"}


def test_a_conflict_names_the_other_limit(evaluator):
    case = reference.read_case("ieee57")
    case["bus"][32, bu.VMIN] = 1.0  # fed only through bus 32
    case["bus"][31, bu.VMAX] = 0.99
    (limit,) = optimize(evaluator.load(case)).unmet
    assert (limit.violation.element, limit.cure) == ("33", "conflict")
    assert limit.conflict == "high voltage at bus 32"


def test_mvar_are_asked_for_only_where_no_setting_will_do(evaluator):
    case = reference.read_case("ieee14")
    case["bus"][13, [bu.VMIN, bu.VMAX]] = 1.3, 1.4
    problem = evaluator.load(case)
    assert cures(optimize(problem))["14"] == "capacitive-mvar"
    assert cures(optimize(problem, explain=False))["14"] == "unknown"


def test_each_move_says_what_it_is_for_as_pypower_finds_it(evaluator):
    case, problem = reference.read_case("ieee57"), evaluator.load("ieee57")
    result, ids = optimize(problem, max_moves=4), [control.id for control in problem.controls]
    assert sorted(p.id for p in result.purposes) == sorted(a.id for a in result.actions)
    for purpose in result.purposes:
        without = np.where(np.array(ids) == purpose.id, problem.present, result.settings)
        solved = reference.solve(reference.with_settings(case, problem.controls, without))
        broken = max(excess.max() for excess in reference.excesses(case, solved).values())
        assert purpose.saves_mw == pytest.approx(
            reference.loss_mw(solved) - result.loss_mw, abs=1e-5
        )
        assert bool(purpose.relieves) == (broken > 1e-5)
    assert "low voltage at bus 31" in [purpose.relieves for purpose in result.purposes]
    rows = csv.DictReader(io.StringIO(actions_csv(result)))
    assert all(row["purpose"].startswith(("relieves", "saves")) for row in rows)


def test_a_move_for_a_contingency_names_it(evaluator):
    result = optimize(evaluator.load(source("case57"), contingencies=["25-30"], operator=True))
    assert any((p.relieves or "").endswith("after 25-30") for p in result.purposes)


def test_security_has_its_cost_beside_the_same_search_without_it(evaluator):
    secure = optimize(evaluator.load("ieee118", contingencies="n-1", operator=True))
    blind = optimize(evaluator.load("ieee118", operator=True), explain=False)
    assert secure.security_cost_mw == pytest.approx(secure.loss_mw - blind.loss_mw)
    assert 0.2 < secure.security_cost_mw < 0.8


def test_coarse_steps_get_a_plan_as_good_as_a_population_finds(evaluator, write):
    text = 'case = "ieee14"\nobjective = "voltage-deviation"\n[moves]\nvoltage_step = 0.01\n'
    problem = evaluator.load(write("a.toml", text + "largest_voltage_change = 0.01"))
    result = optimize(problem, explain=False)
    assert result.no_worse and result.objective_value < 0.2991


def test_a_gain_too_small_to_matter_changes_nothing(evaluator, write):
    plain = optimize(evaluator.load("ieee57"), explain=False)
    tiny = evaluator.load(write("a.toml", 'case = "ieee57"\nmoves.min_gain = 1e-9'))
    assert optimize(tiny, explain=False).settings.tolist() == plain.settings.tolist()


def test_with_no_time_to_search_nothing_moves_and_nothing_is_worse(evaluator, monkeypatch):
    monkeypatch.setattr(Clock, "cannot_search", lambda _: True)
    result = optimize(evaluator.load("ieee30", contingencies="n-1", operator=True))
    assert (result.actions, result.feasible, result.no_worse) == ((), False, True)


@pytest.mark.parametrize("algorithm", ["pnsia", "de"])
def test_a_saturated_units_new_target_is_the_voltage_that_it_holds(evaluator, algorithm):
    result = optimize(evaluator.load("ieee14", operator=True), algorithm, explain=False)
    voltage = {f"voltage:{bus.id}": bus.voltage_pu for bus in result.after.buses}
    targets = [action for action in result.actions if action.kind == "voltage"]
    assert targets and all(abs(a.after - voltage[a.id]) <= 0.001 for a in targets)


@pytest.fixture
def overloaded(tmp_path):
    """Raising bus 12, which saves loss, raises what an overloaded shunt load draws behind it."""
    case = reference.read_case("ieee118")
    case["bus"][116, [bu.PD, bu.QD, bu.GS]] = 0, 0, 20
    case["branch"][reference.branch_row(case, "12-117"), br.RATE_A] = 15
    return write_case(tmp_path / "a.m", case)


def test_the_tolerance_lets_a_broken_limit_grow_so_far_and_no_further(evaluator, overloaded, write):
    def flow(result):
        (found,) = result.after.violations
        return found.value - next(
            v.value for v in result.before.violations if v.element == found.element
        )

    strict = optimize(evaluator.load(overloaded), "ip")
    assert (strict.no_worse, strict.within_tolerance) == (True, True) and flow(strict) < 1e-4
    tolerant = optimize(evaluator.load(overloaded, tolerant=True), "ip")
    assert (tolerant.no_worse, tolerant.within_tolerance) == (False, True)
    assert flow(tolerant) == pytest.approx(0.15, abs=1e-3) and tolerant.loss_mw < strict.loss_mw
    assert "within the tolerance" in tolerant.verdict and tolerant.unmet
    stated = write("a.toml", "case = 'a.m'\n[tolerance]\nflow_percent = 2")
    assert flow(optimize(evaluator.load(stated, tolerant=True), "ip")) == pytest.approx(
        0.3, abs=1e-3
    )


def test_a_strict_plan_says_when_a_broken_limit_has_refused_a_step(evaluator):
    problem = evaluator.load(source("case60nordic"), contingencies="n-1", operator=True)
    assert any("--tolerant" in text for text in optimize(problem, "ip", explain=False).warnings)


@pytest.mark.parametrize("line", ["voltage_pu = 2", "flow_percent = -1", "flow_percent = 100"])
def test_a_senseless_tolerance_is_refused(evaluator, write, line):
    with pytest.raises(InputError, match=rf"a.toml.*{line.split()[0]}"):
        evaluator.load(write("a.toml", f"case = 'ieee14'\n[tolerance]\n{line}"))


def test_the_command_offers_them(orpd, overloaded):
    run = orpd("optimize", overloaded, "--algorithm", "ip", "--tolerant", "--verbose", "--json")
    document = run.json
    assert (run.status, document["within_tolerance"], document["no_worse"]) == (3, True, False)
    assert run.err.count("kept") == len(document["history"]) - 1 > 0
    assert {"seconds", "objective_value", "voltage_excess_pu", "moves"} <= document["history"][
        0
    ].keys()
    assert len(document["purposes"]) == document["moves"]
