"""`[limits] min_eigenvalue`, against dense NumPy on PYPOWER's solutions."""

import re

import numpy as np
import pytest

from optimizer_client import EvaluatorError, InputError, Scenario, optimize
from optimizer_client.evaluation.limits import Limit
from optimizer_client.reports.dispatch import report_html
from orpd.v1 import evaluator_pb2 as pb
from tests import reference
from tests.evaluator.cases import near

LOST = ["28-27", "4-12"]
OUTAGES = f"[security]\noutages = {LOST}\nload_voltage = [0.7, 1.2]"
CONTINGENCIES = f"[security]\ncontingencies = {LOST}\nvoltage = [0.7, 1.2]"


def text(floor, security=""):
    limit = f"min_eigenvalue = {floor}" if floor is not None else ""
    return (
        f'case = "ieee30_dispatch"\n[limits]\nbranch_flow = false\n{limit}\n'
        '[[taps]]\nbranches = ["6-9", "6-10", "4-12", "28-27"]\nrange = [0.9, 1.1]\nstep = 0.0125\n'
        f"[[shunts]]\nbuses = [10, 24, 29]\nrange_mvar = [0, 10]\nstep_mvar = 1\n{security}"
    )


def dense(problem, settings, lost=None):
    case = reference.with_settings(
        reference.read_case("ieee30_dispatch"), problem.controls, settings
    )
    return reference.critical_eigenvalue(
        reference.solve(reference.without(case, lost) if lost else case)
    )


def lowest(problem, settings):
    batch = problem.evaluate(settings, outputs=["min_eigenvalue", "outage_eigenvalue"])
    return min([*batch.min_eigenvalue, *batch.worst_outage_eigenvalue])


def test_the_shortfall_is_a_violation_in_the_base_case_and_under_each_outage(stated):
    free, floored = stated(text(None, OUTAGES)), stated(text(0.466, OUTAGES))
    rows = free.snap(near(free, 6))
    below = np.array([[0.466 - dense(free, row, k) for k in (None, *LOST)] for row in rows]).clip(0)
    assert (below[:, 0] == 0).any() and below[:, 0].any()
    plain, judged = (p.evaluate(rows, outputs=["each_outage"]) for p in (free, floored))
    assert plain.eigenvalue_violation_pu.size == judged.min_eigenvalue.size == 0
    assert judged.eigenvalue_violation_pu == pytest.approx(below[:, 0], abs=1e-7)
    added = judged.each_outage_violation_pu - plain.each_outage_violation_pu
    assert added == pytest.approx(below[:, 1:], abs=1e-7)
    assert judged.violation_pu - plain.violation_pu == pytest.approx(below.sum(axis=1), abs=1e-6)


@pytest.mark.parametrize("security", ["", OUTAGES, CONTINGENCIES], ids=["base", "outages", "list"])
def test_every_way_to_a_verdict_knows_the_floor(stated, security):
    free = stated(text(None, security))
    settings = optimize(free, "ip", explain=False).settings
    reached = lowest(free, settings)
    for floor, holds in ((reached - 1e-5, True), (reached + 1e-5, False)):
        problem = stated(text(floor, security))
        state, lenient = problem.inspect(settings), problem._allowing({Limit(-1, "low-voltage"): 1})
        verdicts = [state.feasible, problem.evaluate(settings).feasible[0]]
        verdicts += [lenient.evaluate(settings).feasible[0], not problem._broken(settings)]
        verdicts += [problem.evaluate(settings, reactive_limits="repair").feasible[0]]
        if security != OUTAGES:
            verdicts += [problem.evaluate(settings, scenarios=Scenario()).feasible[0]]
            verdicts += [problem.updated(Scenario()).evaluate(settings).feasible[0]]
        assert verdicts == [holds] * len(verdicts)
        assert state.violation_count == (not holds)
    (broken,) = state.violations
    assert (broken.kind, broken.outage) == ("eigenvalue", "28-27" if security else None)
    assert (broken.value, broken.limit) == pytest.approx((reached, floor))
    assert state.violation_pu == pytest.approx(1e-5, abs=1e-6)


@pytest.mark.parametrize("algorithm", ["auto", "ip"])
@pytest.mark.parametrize("security", ["", OUTAGES], ids=["base", "outages"])
def test_a_solver_meets_a_floor_that_binds(stated, solve, algorithm, security):
    def load(floor):
        """The nearest positions, which are all that `ip` tries, need not meet a floor."""
        given = text(floor, security)
        return stated(re.sub(r"step.*\n", "", given) if algorithm == "ip" else given)

    free = solve(problem := load(None), algorithm)
    floor = 1.004 * lowest(problem, free.settings)
    result = solve(load(floor), algorithm)
    assert result.feasible
    assert dense(problem, result.settings, LOST[0] if security else None) == pytest.approx(
        floor, 3e-3
    )
    assert free.loss_mw - 1e-3 < result.loss_mw < 1.02 * free.loss_mw


def test_auto_meets_it_after_contingencies_and_says_that_it_binds(stated):
    free = stated(text(None, CONTINGENCIES))
    floor = 1.01 * lowest(free, optimize(free, explain=False).settings)
    result = optimize(stated(text(floor, CONTINGENCIES)))
    assert result.feasible
    assert floor - 1e-6 < lowest(free, result.settings) < floor + 5e-4
    assert ("28-27", "eigenvalue") in [(b.contingency, b.kind) for b in result.binding]
    assert "lowest critical eigenvalue" in report_html(result)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_population_method_meets_it_and_auto_is_no_worse(stated, solve, seed):
    free = stated(text(None))
    floor = 1.004 * lowest(free, solve(free).settings)
    problem = stated(text(floor))
    found = solve(problem, "de", seed=seed, population=30, generations=150)
    assert found.feasible
    assert solve(problem).loss_mw <= found.loss_mw + 1e-4


def test_a_floor_out_of_reach_is_named_and_left_no_worse(stated):
    result = optimize(stated(text(0.9)))
    assert (result.feasible, result.no_worse) == (False, True)
    assert [violation.kind for violation in result.after.violations] == ["eigenvalue"]
    assert result.after.min_eigenvalue >= result.before.min_eigenvalue
    assert "critical eigenvalue (0.5" in result.verdict and not result.support


def test_the_switching_order_watches_it(stated):
    present = stated(text(None)).inspect().min_eigenvalue
    problem = stated(text(present - 1e-4))
    result = optimize(problem)
    settings, columns = problem.present.copy(), {c.id: k for k, c in enumerate(problem.controls)}
    assert len(result.steps) > 5
    for step in result.steps:
        settings[columns[step.id]] = result.settings[columns[step.id]]
        assert dense(problem, settings) >= present - 1.01e-4


@pytest.mark.parametrize("floor", [0, -1, "nan", "inf", '"high"'])
def test_a_floor_must_be_a_number_above_0(stated, floor):
    with pytest.raises(InputError, match=r"problem.toml.*min_eigenvalue"):
        stated(text(floor))


def test_an_evaluator_that_skips_the_floor_is_refused(stated):
    problem = stated(text(0.4))
    reply = pb.LoadProblemResponse(power_flow={})
    with pytest.raises(EvaluatorError, match="too old for min_eigenvalue"):
        problem._take(problem._pool, problem._spec, reply)
