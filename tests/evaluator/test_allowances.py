"""Allowances on limits, voltage targets and the reactive reserve, against PYPOWER."""

import numpy as np
import pytest
from pypower import idx_bus as bu
from pypower import idx_gen as ge

from optimizer_client import InputError
from optimizer_client.evaluation.limits import Limit
from tests import reference
from tests.evaluator.cases import load_text, near, random_network, write_case


@pytest.mark.parametrize("seed", range(8))
def test_only_what_goes_beyond_an_allowance_counts(evaluator, seed):
    case = random_network(seed)
    case["bus"][:, [bu.VMIN, bu.VMAX]] = 0.99, 1.01
    problem = evaluator.load(case)
    settings = problem.snap(near(problem, 1, 0.4, seed))[0]
    changed = reference.with_settings(case, problem.controls, settings)
    theirs = np.concatenate(list(reference.excesses(case, reference.solve(changed)).values()))
    broken = problem._broken(settings)
    assert sorted(broken.values()) == pytest.approx(np.sort(theirs[theirs > 1e-6]), abs=1e-6)

    halved = problem._allowing({limit: pu / 2 for limit, pu in broken.items()})
    assert halved.evaluate(settings).violation_pu[0] == pytest.approx(theirs.sum() / 2, abs=1e-5)
    held = problem._allowing(broken)
    assert held.evaluate(settings).feasible[0] and not held.inspect(settings).feasible


@pytest.mark.parametrize("key", ["contingencies = 'n-1'\nvoltage", "outages = 'all'\nload_voltage"])
def test_each_contingency_has_its_own(evaluator, tmp_path, key):
    problem = load_text(evaluator, tmp_path, f"case = 'ieee57'\n[security]\n{key} = [0.95, 1.1]")
    broken = problem._broken(None)
    assert len(broken) == problem.inspect(modes=0).violation_count
    assert problem._allowing(broken).evaluate(problem.present).feasible[0]
    for kind in ("low-voltage", "collapse"):
        limit = next(limit for limit in broken if limit.kind == kind and limit.contingency >= 0)
        others = problem._allowing({k: pu for k, pu in broken.items() if k != limit})
        assert others._broken(None) == {limit: pytest.approx(broken[limit])}
        batch = others.evaluate(problem.present)
        assert not batch.feasible[0] and batch.worst_outage[0] == limit.contingency


def test_a_margin_is_judged_alike_in_any_batch(evaluator):
    problem = evaluator.load("ieee30", contingencies=["6-8", "2-6"])
    view = problem._allowing(
        {Limit(-1, "high-voltage", 8): -0.02, Limit(-2, "low-voltage", 29): -0.1}
    )
    rows = near(problem, 40)
    batch, plain = view.evaluate(rows, outputs=["bus_voltages"]), problem.evaluate(rows)
    voltage = batch.bus_voltage_pu[:, 8]
    added = (voltage - 1.04).clip(0) - (voltage - 1.06).clip(0)
    assert batch.voltage_violation_pu == pytest.approx(plain.voltage_violation_pu + added)
    assert (batch.outage_violation_pu > plain.outage_violation_pu).any()
    assert batch.violation_pu.tolist() == [view.evaluate(row).violation_pu[0] for row in rows]
    limit = [Limit(1, "low-voltage", 29)]
    assert view.sensitivities(None, limit)[0] == problem.sensitivities(None, limit)[0] + 0.1


@pytest.mark.parametrize(
    ("limit", "pu", "message"),
    [
        (Limit(-1, "low-voltage", 14), 0.1, "no limit of kind 1 on element 14"),
        (Limit(-1, "branch-flow", 0), 0.1, "no limit of kind 3"),
        (Limit(0, "low-voltage", 1), 0.1, "expected an index below 0"),
        (Limit(-1, "high-mvar", 1), -0.1, "below 0 only for a voltage or a flow"),
        (Limit(-1, "low-voltage", 1), np.nan, "expected numbers"),
    ],
)
def test_a_wrong_allowance_is_refused(evaluator, limit, pu, message):
    with pytest.raises(InputError, match=message):
        evaluator.load("ieee14")._allowing({limit: pu})


@pytest.mark.parametrize("seed", range(6))
def test_the_reserve_and_the_deviation_from_targets(evaluator, tmp_path, seed):
    case = random_network(seed)
    write_case(tmp_path / "a.m", case)
    buses = case["bus"][:2, bu.BUS_I].astype(int).tolist()
    text = f"case = 'a.m'\n[[targets]]\nbuses = {buses}\nvoltage = 1.03"
    problem, solved = load_text(evaluator, tmp_path, text), reference.solve(case)
    state, batch = problem.inspect(), problem.evaluate(problem.present)
    assert batch.voltage_deviation[0] == pytest.approx(abs(solved["bus"][:2, bu.VM] - 1.03).sum())

    held = case["bus"][reference.regulated(case), bu.BUS_I]
    units = case["gen"][(case["gen"][:, ge.GEN_STATUS] > 0) & np.isin(case["gen"][:, 0], held)]
    low, high = (reference.per_plant(case, column) for column in (ge.QMIN, ge.QMAX))
    along = dict(zip(held, (reference.per_plant(solved, ge.QG) - low) / (high - low), strict=True))
    span = units[:, ge.QMAX] - units[:, ge.QMIN]
    mvar = units[:, ge.QMIN] + span * [along[bus] for bus in units[:, 0]]
    assert [unit.q_mvar for unit in state.units] == pytest.approx(mvar, abs=1e-4)
    assert state.reactive_reserve == pytest.approx(((mvar / span) ** 2).sum(), rel=1e-5)
    assert batch.reactive_reserve[0] == pytest.approx(state.reactive_reserve)
