"""Controls, their positions, and the verdict on a setting that is on none."""

import numpy as np
import pytest

from optimizer_client import InputError
from tests import reference
from tests.evaluator.cases import load_text, uniform

LOOSE_57 = """
case = "ieee57"
shunts = []
[limits]
load_voltage = [0.8, 1.2]
"""


def taps(branches, more=""):
    return f"[[taps]]\nbranches = {branches}\n{more}\n"


def test_assumed_controls(evaluator):
    problem = evaluator.load("ieee14")
    found = {c.id: (c.lower, c.upper, c.step, c.present) for c in problem.controls}
    assert list(found)[:5] == [f"voltage:{bus}" for bus in (1, 2, 3, 6, 8)]
    assert found["voltage:8"] == (0.94, 1.06, 0, 1.09)
    assert found["tap:4-7"] == pytest.approx((0.903, 1.09675, 0.00625, 0.978))
    assert found["shunt:9"] == pytest.approx((0, 19, 1.9, 19))
    assert len(found) == 9 and len(problem.assumptions) == 2


def test_a_value_between_positions_is_solved_but_not_feasible(evaluator, tmp_path):
    problem = load_text(
        evaluator, tmp_path, LOOSE_57 + taps(["4-18#1"], "range = [0.9, 1.1]\nstep = 0.01")
    )
    population = np.tile(problem.present, (2, 1))
    population[:, -1] = 0.97, 0.971
    batch = problem.evaluate(population)
    assert batch.feasible.tolist() == [True, False] and not batch.violation.any()
    (violation,) = problem.inspect(population[1]).violations
    assert (violation.element, violation.limit) == ("tap:4-18#1", pytest.approx(0.97))


def test_a_present_value_outside_its_range_is_solved_but_not_feasible(evaluator, tmp_path):
    problem = load_text(evaluator, tmp_path, LOOSE_57 + taps(["18-4#1"], "range = [1.0, 1.1]"))
    batch = problem.evaluate(problem.present)
    assert batch.loss_mw[0] == pytest.approx(27.863752)
    assert batch.violation[0] == pytest.approx(0.03) and not batch.feasible[0]


def test_taps_that_move_together_must_first_be_brought_into_step(evaluator, tmp_path):
    group = taps(["4-18#1", "4-18#2"], "range = [0.9, 1.1]\nstep = 0.002\ntogether = true")
    problem = load_text(evaluator, tmp_path, LOOSE_57 + group)
    batch = problem.evaluate([problem.present, problem.snap(problem.present)])
    case = reference.read_case("ieee57")
    case["branch"][[18, 19], 8] = 0.974
    expected = [27.863752, reference.loss_mw(reference.solve(case))]
    assert batch.loss_mw == pytest.approx(expected, abs=1e-6)
    assert batch.feasible.tolist() == [False, True]


def test_a_locked_generator_cannot_move(evaluator, tmp_path):
    problem = load_text(evaluator, tmp_path, LOOSE_57 + "[[generators]]\nbus = 2\nlocked = true")
    assert problem.lower[1] == problem.upper[1] == problem.present[1] == 1.01


def test_the_last_position_is_the_last_that_fits(evaluator, tmp_path):
    problem = load_text(
        evaluator, tmp_path, LOOSE_57 + taps(["9-55"], "range = [0.9, 1.1]\nstep = 0.03")
    )
    assert problem.upper[-1] == 1.08


@pytest.mark.parametrize("name", ["guo2006-ieee30", "ieee118", "bhattacharyya-ieee14"])
def test_snapped_candidates_are_on_positions_in_the_saved_case(evaluator, tmp_path, name):
    problem = evaluator.load(name)
    settings = problem.snap(uniform(problem, 1)[0])
    (tmp_path / "out.m").write_bytes(problem.export(settings).content)
    faults, state = reference.check_saved_case(name, tmp_path / "out.m"), problem.inspect(settings)
    assert not any("position" in fault for fault in faults)
    assert len(faults) == len(state.violations) > 0
    assert evaluator.load(tmp_path / "out.m").inspect().loss_mw == pytest.approx(
        state.loss_mw, abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (taps(["4-18"], "range = [0.9, 1.1]"), r'taps.branches = "4-18": ambiguous.*"4-18#2"'),
        (taps(["4-18#3"], "range = [0.9, 1.1]"), "no such circuit"),
        (taps(["4-99"], "range = [0.9, 1.1]"), "no branch between buses 4 and 99"),
        (taps(["9-55", "55-9"], "range = [0.9, 1.1]"), '"9-55": listed twice'),
        (taps(["9-55"], "range = [0.9, 1.1]\nstep = 1.25"), "taps.step = 1.25: wider than"),
        ("[[candidates]]\nbuses = [99]\nmax_mvar = 5", "candidates.buses = 99"),
        ("[[generators]]\nbus = 4\nlocked = true", "generators.bus = 4.*no generator"),
        ('[security]\noutages = ["1-57"]', 'security.outages = "1-57"'),
    ],
)
def test_a_wrong_option_is_named(evaluator, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_text(evaluator, tmp_path, LOOSE_57 + text)
