"""The switching order, with every state on the way solved again by PYPOWER."""

from itertools import permutations

import numpy as np
import pytest

from optimizer_client import optimize
from optimizer_client.results import order
from optimizer_client.results.order import switching_order
from tests import reference


def judge(name, problem, settings):
    """For a set of controls that have moved: the loss, and each limit that is worse than now."""
    case, known = reference.read_case(name), {}

    def solve(done):
        values = np.where([c.id in done for c in problem.controls], settings, problem.present)
        solved = reference.solve(reference.with_settings(case, problem.controls, values))
        excess = np.concatenate(list(reference.excesses(case, solved).values()))
        return reference.loss_mw(solved), excess

    def state(done):
        if (key := frozenset(done)) not in known:
            loss_mw, excess = solve(key)
            known[key] = loss_mw, excess[excess > now + 1e-6]
        return known[key]

    now = solve(())[1]
    return state


def passing(state, ids):
    return sum(len(state(ids[:k])[1]) for k in range(1, len(ids) + 1))


@pytest.mark.parametrize("name", ["ieee57", "case30"])
def test_each_step_is_the_state_that_pypower_finds(evaluator, name):
    problem = evaluator.load(reference.case_path(name))
    settings = optimize(problem, explain=False).settings
    steps = switching_order(problem, settings, problem.inspect(), lambda: False)
    state, ids = judge(name, problem, settings), [step.id for step in steps]
    for done, step in enumerate(steps, 1):
        loss_mw, excesses = state(ids[:done])
        assert step.checked and step.loss_mw == pytest.approx(loss_mw, abs=1e-5)
        assert step.violation_count == len(excesses)
        assert all(abs(excesses - v.excess_pu).min() < 1e-6 for v in step.violations)
    moved = [
        c.id for c, value in zip(problem.controls, settings, strict=True) if value != c.present
    ]
    assert sorted(ids) == sorted(moved)
    assert passing(state, ids) < passing(state, moved)


def test_a_passing_violation_is_named_as_the_evaluator_names_it(evaluator):
    problem = evaluator.load(reference.case_path("case30"))
    settings = problem.present + 0.04 * (-1) ** np.arange(len(problem.present))
    settings, kinds = problem.snap(settings), set()
    steps = switching_order(problem, settings, problem.inspect(), lambda: False)
    for done, step in enumerate(steps, 1):
        moved = [c.id in [s.id for s in steps[:done]] for c in problem.controls]
        state = problem.inspect(np.where(moved, settings, problem.present), modes=0)
        named = {(v.kind, v.element, v.unit): (v.value, v.limit) for v in state.violations}
        for v in step.violations:
            assert named[v.kind, v.element, v.unit] == pytest.approx((v.value, v.limit))
            kinds.add(v.kind)
    assert {"reactive-power", "branch-flow"} <= kinds


@pytest.mark.parametrize("exhaustive", [True, False])
def test_a_safe_order_is_found_where_few_are_safe(evaluator, monkeypatch, exhaustive):
    if not exhaustive:
        monkeypatch.setattr(order, "_FOR_ALL_ORDERS", 0)
    problem = evaluator.load("ieee14")
    settings = problem.present.copy()
    settings[:5] -= [0.012, 0.016, 0.015, 0.015, 0.03]
    state, ids = judge("ieee14", problem, settings), [c.id for c in problem.controls[:5]]
    safe = [way for way in permutations(ids) if not passing(state, way)]
    assert 0 < len(safe) <= 30 and tuple(ids) not in safe
    steps = switching_order(problem, settings, problem.inspect(), lambda: False)
    assert tuple(step.id for step in steps) in safe


def test_a_cure_comes_before_a_gain(evaluator):
    problem = evaluator.load("ieee57")
    ids, settings = [control.id for control in problem.controls], problem.present.copy()
    gain, cure = ids.index("voltage:1"), ids.index("tap:34-32")
    settings[[gain, cure]] += -0.002, -0.0125
    alone = problem.evaluate(np.where(np.eye(len(ids))[[gain, cure]], settings, problem.present))
    assert alone.loss_mw[0] < alone.loss_mw[1] and alone.feasible.tolist() == [False, True]
    steps = switching_order(problem, settings, problem.inspect(), lambda: False)
    assert [step.id for step in steps] == ["tap:34-32", "voltage:1"]


def test_a_move_across_a_whole_band_is_said_to_be_unsafe_in_any_order(orpd):
    text = " ".join(orpd("optimize", "ieee30").out.split())
    assert "checked in the base case only" in text and "No order of whole moves is safe" in text


def test_the_order_repeats_and_is_complete_when_the_time_is_up(evaluator, monkeypatch):
    monkeypatch.setattr(order, "_UNNOTICED", 0)
    problem = evaluator.load("ieee57", operator=True)
    settings, before = problem.snap(problem.present + 0.01), problem.inspect(modes=0)
    whole, again = (switching_order(problem, settings, before, lambda: False) for _ in range(2))
    cut = switching_order(problem, settings, before, lambda: True)
    assert repr(whole) == repr(again) and all(step.checked for step in whole)
    assert {step.id for step in cut} == {step.id for step in whole}
    assert not any(step.checked or step.loss_mw for step in cut)


def test_with_no_solution_at_present_the_order_leads_to_one(evaluator, feeder):
    problem = evaluator.load(feeder(load_mw=150, set_point=0.7))
    result = optimize(problem)
    assert not result.before.converged and result.after.converged
    assert [action.id for action in result.actions] == [step.id for step in result.steps]
    assert result.steps[0].id == "voltage:1" and result.steps[0].loss_mw > 0
