"""A problem in a snapshot, and a time series, against the changed case in PYPOWER."""

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

from optimizer_client import InputError, Scenario, optimize
from optimizer_client.inputs import read_problem
from orpd.v1 import evaluator_pb2 as pb
from pf_server.errors import UnknownProblemError
from pf_server.evaluator import Evaluator
from pf_server.limits import Limits
from pf_server.solving import prepared
from pf_server.workers import Workers
from tests import reference
from tests.evaluator.cases import load_text, near, random_network, write_case
from tests.evaluator.test_scenarios import random_change, specified


def saved(problem, settings, folder):
    (folder / "saved.m").write_bytes(problem.export(settings).content)
    return reference.read_case(folder / "saved.m")


@pytest.mark.parametrize("seed", range(12))
def test_a_snapshot_is_the_same_scenario_on_the_loaded_case(evaluator, tmp_path, seed):
    case, rng = random_network(seed), np.random.default_rng(seed)
    security = '[security]\ncontingencies = "n-1"' * (seed % 3 == 0)
    problem = evaluator.load(specified(tmp_path, case, True, seed % 2, more=security))
    scenario, _ = random_change(case, rng)
    settings = problem.snap(near(problem, 1, seed=seed))[0]
    expected = problem.evaluate(settings, scenarios=scenario, outages=[])
    present = {c.id: value for c, value in zip(problem.controls, settings, strict=True)}
    now = problem.updated(scenario, present=present)
    assert [present[control.id] for control in now.controls] == now.present.tolist()
    found = now.evaluate(now.present, outages=[])
    assert found.loss_mw == pytest.approx(expected.loss_mw, abs=1e-5, nan_ok=True)
    assert found.violation_pu == pytest.approx(expected.violation_pu, abs=1e-6)
    assert not set(scenario.out) & set(now.contingencies)


def test_it_equals_the_changed_case_loaded_anew(evaluator, tmp_path):
    case = reference.read_case("ieee57")
    case["branch"][reference.branch_row(case, "9-12"), br.BR_STATUS] = 0
    case["gen"][case["gen"][:, ge.GEN_BUS] == 6, ge.GEN_STATUS] = 0
    problem = evaluator.load(write_case(tmp_path / "then.m", case), contingencies="n-1")
    scenario = Scenario(["3-4", "unit:9", "24-25#2"], {16: 5.0}, {16: 2.0}, {"unit:8": -10.0})
    present = {"tap:13-49": 0.90125, "shunt:18": 8.0, "voltage:6": 1.0, "voltage:9": 1.0}
    now = problem.updated(scenario, switched_in=["9-12", "unit:6"], present=present)

    case = reference.without(reference.without(reference.read_case("ieee57"), "3-4"), "24-25#2")
    case["bus"][15, [bu.PD, bu.QD]] += 5, 2
    case["gen"][4, ge.PG] -= 10
    case["gen"][5, ge.GEN_STATUS] = 0
    case = reference.with_settings(case, now.controls, now.present)
    anew = evaluator.load(write_case(tmp_path / "now.m", case), contingencies="n-1")
    assert [c.id for c in now.controls] == [c.id for c in anew.controls]
    assert now.contingencies == anew.contingencies
    ours, theirs = now.inspect(), anew.inspect()
    assert ours.loss_mw == pytest.approx(reference.loss_mw(reference.solve(case)), abs=1e-5)
    assert ours.violation_pu == pytest.approx(theirs.violation_pu, abs=1e-5)
    assert next(c for c in now.controls if c.id == "shunt:18").upper == 10  # as it was loaded


def test_a_dispatch_in_a_snapshot_is_saved_with_its_changes(evaluator, tmp_path):
    scenario = Scenario(["2-3"], {14: 6.0}, {14: 1.0})
    now = evaluator.load("ieee14").updated(scenario, present={"tap:4-7": 0.98425})
    result = optimize(now, "ip", explain=False)
    case = saved(now, result.settings, tmp_path)
    assert case["bus"][13, bu.PD] == pytest.approx(20.9)
    assert reference.loss_mw(reference.solve(case)) == pytest.approx(result.loss_mw, abs=1e-5)


def test_an_outdated_file_is_not_patched(evaluator, tmp_path):
    (raw := tmp_path / "case.raw").write_bytes(
        evaluator.load("ieee14").export(format="raw").content
    )
    now = evaluator.load(raw).updated(Scenario(["2-3"], {14: 6.0}))
    (again := tmp_path / "again.raw").write_bytes(now.export(format="raw").content)
    assert evaluator.load(again).inspect().loss_mw == pytest.approx(now.inspect().loss_mw)


def test_nothing_is_analysed_again_and_any_replica_can_take_over(monkeypatch):
    analyses, analyse = [], prepared.order_buses
    monkeypatch.setattr(prepared, "order_buses", lambda *a: analyses.append(a) or analyse(*a))
    whole, workers = read_problem("ieee57").request, Workers(1)
    first, second = Evaluator(workers, Limits()), Evaluator(workers, Limits())
    snapshot = {"scenario": {"out": ["3-4"], "load_buses": [16], "added_load_mw": [5]}}
    short = pb.LoadProblemRequest(loaded_id=first.load_problem(whole).problem_id, snapshot=snapshot)
    reply = first.load_problem(short)
    assert len(analyses) == 1 and reply.same_controls

    with pytest.raises(UnknownProblemError):
        second.load_problem(short)
    whole.snapshot.CopyFrom(short.snapshot)
    assert second.load_problem(whole).problem_id == reply.problem_id
    asked = pb.InspectRequest(problem_id=reply.problem_id)
    assert first.inspect(asked, lambda: True) == second.inspect(asked, lambda: True)
    workers.close()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"present": {"voltage:99": 1.0}}, "voltage:99 is no control"),
        ({"present": {"voltage:2": 138.0}}, "voltage:2 = 138: expected a value in pu"),
        ({"present": [1.0]}, "present: expected a dict"),
        ({"switched_in": ["load:2"]}, "expected a branch or a unit"),
        ({"scenario": Scenario(["1-9"])}, "no branch between buses 1 and 9"),
        ({"scenario": Scenario(added_load_mw={2: [1, 2]})}, "no time series"),
    ],
)
def test_a_wrong_change_is_named(evaluator, changes, message):
    with pytest.raises(InputError, match=message):
        evaluator.load("ieee14").updated(**changes)


def test_changes_do_not_pile_up_unnoticed(evaluator):
    with pytest.raises(InputError, match="a snapshot already"):
        evaluator.load("ieee14").updated().updated()


@pytest.mark.parametrize("more", ["", '[power_flow]\nslack = "distributed"'])
def test_a_time_series_is_its_scenarios_one_by_one(evaluator, tmp_path, more):
    text = f'case = "ieee30"\n{more}\n[security]\ncontingencies = ["6-8", "unit:2"]'
    problem, hours = load_text(evaluator, tmp_path, text), 21
    mw, mvar, unit = np.random.default_rng(0).uniform(-5, 5, (3, hours))
    series = Scenario(["2-4"], {7: mw, 30: 1.0}, {21: mvar}, {"unit:2": unit})
    each = [
        Scenario(["2-4"], {7: a, 30: 1.0}, {21: b}, {"unit:2": c})
        for a, b, c in zip(mw, mvar, unit, strict=True)
    ]
    found = problem.evaluate(problem.present, scenarios=series)
    expected = problem.evaluate([problem.present] * hours, scenarios=each)
    assert found.loss_mw.tolist() == expected.loss_mw.tolist()
    assert found.violation_pu.tolist() == expected.violation_pu.tolist()
    assert len(set(found.loss_mw)) == hours


def test_a_long_series_goes_in_parts(evaluator):
    problem, case = evaluator.load("ieee14"), reference.read_case("ieee14")
    added = np.linspace(0, 20, 30_000)
    loss_mw = problem.evaluate(
        problem.present, scenarios=Scenario(added_load_mw={9: added})
    ).loss_mw
    case["bus"][8, bu.PD] += 20
    assert loss_mw[-1] == pytest.approx(reference.loss_mw(reference.solve(case)), abs=1e-5)
    assert (np.diff(loss_mw) > 0).all()


@pytest.mark.parametrize("amounts", [{2: [1, 2], 3: [1, 2, 3]}, {2: [1, 2, 3]}, {2: [1, np.nan]}])
def test_a_ragged_series_is_refused(evaluator, amounts):
    problem = evaluator.load("ieee14")
    with pytest.raises(InputError, match=r"one length|finite"):
        problem.evaluate([problem.present] * 2, scenarios=Scenario(added_load_mw=amounts))
