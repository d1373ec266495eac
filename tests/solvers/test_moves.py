import itertools

import numpy as np
import pytest

from optimizer_client.planner import methods

LOCKED = ", ".join(f"{{ bus = {bus}, locked = true }}" for bus in (1, 2, 5, 8, 11, 13))
ALL_STEPPED = f"""
    case = "ieee30_dispatch"
    generators = [{LOCKED}]
    limits = {{ load_voltage = [%s, 1.1], branch_flow = false }}
    shunts = [{{ buses = [10, 19, 24, 26, 30], range_mvar = [0, 20], step_mvar = 2 }}]
"""


def exhaustive(problem, most):
    """The violation and the loss of the best dispatch with at most `most` moves."""
    moves = [
        (k, value)
        for k, c in enumerate(problem.controls)
        if c.step
        for value in np.arange(c.lower, c.upper + c.step / 2, c.step).clip(max=c.upper)
    ]
    rows = []
    for chosen in itertools.combinations_with_replacement(moves, most):
        rows.append(problem.present.copy())
        for column, value in chosen:
            rows[-1][column] = value
    batch = problem.evaluate(rows)
    return min(zip(np.where(batch.feasible, 0, batch.violation_pu), batch.loss_mw, strict=True))


@pytest.mark.parametrize(
    ("lowest_pu", "most"), [(0.85, 1), (0.85, 2), (0.92, 1), (0.92, 2), (0.97, 2)]
)
def test_few_moves_match_exhaustive_search(stated, solve, most, lowest_pu):
    problem = stated(ALL_STEPPED % lowest_pu)
    result = solve(problem, max_moves=most)
    assert len(result.actions) <= most
    found = (0 if result.feasible else result.after.violation_pu, result.loss_mw)
    assert found == pytest.approx(exhaustive(problem, most), rel=1e-7)


@pytest.mark.parametrize("lowest_pu", [0.85, 0.92])
def test_the_search_for_large_problems_comes_near_it(stated, solve, monkeypatch, lowest_pu):
    monkeypatch.setattr(methods, "can_enumerate", lambda *_: False)
    problem = stated(ALL_STEPPED % lowest_pu)
    result = solve(problem, max_moves=2)
    found = (0 if result.feasible else result.after.violation_pu, result.loss_mw)
    assert found == pytest.approx(exhaustive(problem, 2), rel=1e-3)


def test_more_moves_buy_more(evaluator, solve):
    problem = evaluator.load("ieee14")
    results = {most: solve(problem, max_moves=most) for most in (0, 2, 5, 8)}
    assert all(len(result.actions) <= most for most, result in results.items())
    ranks = [(0 if r.feasible else r.after.violation_pu, r.loss_mw) for r in results.values()]
    assert all(fewer > more for fewer, more in itertools.pairwise(ranks))
    assert results[8].feasible


def test_ip_keeps_to_the_limit(evaluator, solve):
    assert 0 < len(solve(evaluator.load("ieee14"), "ip", max_moves=4).actions) <= 4


@pytest.mark.parametrize("min_gain", [0, 0.05])
def test_each_move_is_needed_or_worth_its_gain(stated, solve, min_gain):
    problem = stated(f'case = "ieee57"\nmoves = {{ min_gain = {min_gain} }}')
    result = solve(problem)
    moved = np.flatnonzero(result.settings != problem.present)
    undone = np.tile(result.settings, (len(moved), 1))
    undone[np.arange(len(moved)), moved] = problem.present[moved]
    batch = problem.evaluate(undone)
    assert result.feasible
    assert (~batch.feasible | (batch.loss_mw > result.loss_mw + max(min_gain, 1e-7))).all()
    if min_gain:
        free = solve(stated('case = "ieee57"'))
        charged = [r.loss_mw + min_gain * len(r.actions) for r in (result, free)]
        assert charged[0] < charged[1] - 3 * min_gain


def test_feasible_present_settings_stay_if_no_move_is_worth_it(stated, solve, matpower_data):
    problem = stated(f"case = '{matpower_data}/case9.m'\nmoves = {{ min_gain = 5 }}")
    result = solve(problem)
    assert result.feasible
    assert not result.actions


def test_a_control_that_is_off_position_takes_one_of_the_moves(stated, solve):
    problem = stated("""
        case = "ieee14"
        limits = { load_voltage = [0.9, 1.1], generator_voltage = [0.9, 1.1] }
        generators = [{ bus = 1, q_range_mvar = [-50, 50] }]
        taps = [{ branches = ["4-9"], range = [0.9, 1.1], step = 0.01 }]
    """)
    result = solve(problem, max_moves=2)
    moved = [problem.controls[k].id for k in np.flatnonzero(result.settings != problem.present)]
    assert result.feasible
    assert len(moved) == 2
    assert "tap:4-9" in moved
