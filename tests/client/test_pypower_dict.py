import copy

import numpy as np
import pytest
from pypower.api import case14, case30, case300, ppoption, runpf

from optimizer_client import InputError
from optimizer_client.inputs import read_problem


def awkward_case():
    case = case14()
    case["branch"][2, 10] = 0  # out of service
    case["branch"][7, 9] = 3.0  # a phase shifter
    case["gen"][3, 7] = 0
    case["bus"][4, 4] = 2.0  # shunt conductance
    return case


@pytest.mark.parametrize("make", [awkward_case, case30, case300])
def test_a_dict_solves_as_pypower_solves_it(evaluator, make):
    case = make()
    solved, _ = runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    state = evaluator.load(case).inspect()
    assert [bus.voltage_pu for bus in state.buses] == pytest.approx(solved["bus"][:, 7], abs=1e-7)
    assert [bus.angle_deg for bus in state.buses] == pytest.approx(solved["bus"][:, 8], abs=1e-5)
    assert state.loss_mw == pytest.approx(solved["branch"][:, [13, 15]].sum(), abs=1e-5)
    assert np.array_equal(case["bus"], make()["bus"])


def test_a_dict_has_the_controls_and_limits_of_the_same_case_as_a_file(evaluator):
    from_dict, from_file = evaluator.load(case14()), evaluator.load("ieee14")
    assert [(c.id, c.lower, c.upper, c.step) for c in from_dict.controls] == [
        (c.id, c.lower, c.upper, c.step) for c in from_file.controls
    ]
    assert from_dict.inspect().violation_pu == pytest.approx(from_file.inspect().violation_pu)


def test_lists_do_as_well_as_arrays_and_an_idle_dc_line_changes_nothing():
    listed = {key: np.asarray(value).tolist() for key, value in case14().items()}
    listed["dcline"] = [[1, 14, 0, 10, 9]]
    assert read_problem(listed).request == read_problem(case14()).request


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"dcline": np.array([[1, 14, 1, 10, 9]])}, "dcline has lines in service"),
        ({"branch_g": np.ones(20)}, "branch_g is not modelled"),
        ({"version": "1"}, "version 1"),
        ({"bus": np.ones((14, 9))}, "bus must have at least 13 columns"),
        ({"bus": np.full((1, 13), 1.5)}, "bus row 1: id cannot be 1.5"),
        ({"bus": np.full((1, 13), 7)}, "bus row 1: kind cannot be 7"),
        ({"gen": [[1, 2], [3]]}, "gen must be a table of numbers"),
        ({"branch": np.full((1, 13), 1 + 1j)}, "complex"),
        ({"baseMVA": None}, "baseMVA must be one number"),
        ({"bus_name": ["one"]}, "1 names for 14 buses"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        read_problem(case14() | change)
