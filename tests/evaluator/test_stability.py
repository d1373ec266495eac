"""Modal analysis and the L-index against dense NumPy."""

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu

from tests import reference
from tests.evaluator.cases import near, random_network, source, uniform, write_case

# PYPOWER and dense NumPy at the settings in each case: loss, deviation, eigenvalue, L-index.
FIGURES = {
    "ieee14": (13.393272, 0.403627, 2.705999, 0.076752),
    "ieee30": (17.556948, 0.625587, 0.509775, 0.143700),
    "ieee57": (27.863752, 1.233584, 0.237229, 0.309898),
    "ieee118": (132.862872, 1.439337, 3.951405, 0.069389),
    "ieee300": (408.315582, 5.428626, 0.061738, 0.413523),
    "ieee30_dispatch": (5.822265, 1.149659, 0.467181, 0.172334),
}


@pytest.mark.parametrize("name", FIGURES)
def test_reference_figures(evaluator, name):
    state = evaluator.load(name).inspect()
    found = state.loss_mw, state.voltage_deviation, state.min_eigenvalue, state.l_index
    assert found == pytest.approx(FIGURES[name], abs=1e-6)


def assert_matches_dense(problem, case, population):
    batch = problem.evaluate(population, outputs=["min_eigenvalue", "l_index"])
    for k, settings in enumerate(population):
        solved = reference.solve(reference.with_settings(case, problem.controls, settings))
        assert batch.min_eigenvalue[k] == pytest.approx(reference.critical_eigenvalue(solved), 1e-6)
        assert batch.l_index[k] == pytest.approx(reference.l_index(solved), 1e-6)
    return batch


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("ieee14", 8),
        ("ieee30", 8),
        ("ieee57", 8),
        ("ieee118", 16),
        ("ieee300", 6),
        ("case1354pegase", 2),
    ],
)
def test_random_candidates(evaluator, name, count):
    problem = evaluator.load(source(name))
    population = uniform(problem, count) if count >= 8 else near(problem, count)
    assert_matches_dense(problem, reference.read_case(name), population)


@pytest.mark.parametrize("seed", range(25))
def test_random_networks(evaluator, tmp_path, seed):
    case = random_network(seed)
    case["bus"][np.argmin(case["bus"][:, bu.BUS_TYPE]), bu.BUS_TYPE] = 1
    problem = evaluator.load(write_case(tmp_path / "random.m", case))
    assert_matches_dense(problem, case, near(problem, 2, seed=seed))


def twin_islands():
    case, twin = reference.read_case("ieee30"), reference.read_case("ieee30")
    for table, ends in (("bus", 1), ("gen", 1), ("branch", 2)):
        twin[table][:, :ends] += 100
        case[table] = np.vstack([case[table], twin[table]])
    return case


@pytest.mark.parametrize("spread", [0, 1e-6, 1e-4, 1e-2])
def test_the_weaker_of_two_nearly_equal_modes_is_found(evaluator, tmp_path, spread):
    case = twin_islands()
    problem = evaluator.load(write_case(tmp_path / "twins.m", case))
    noise = np.random.default_rng(1).uniform(-spread, 0, (8, len(problem.present)))
    assert_matches_dense(
        problem,
        case,
        problem.present.clip(problem.lower, problem.upper) + noise * (problem.present < 2),
    )


@pytest.mark.parametrize("reactance", [-1.5, -1.8, -1.95, -2.1, -2.5])
def test_a_negative_mode_wins_only_when_it_is_nearer_zero(evaluator, tmp_path, reactance):
    case = reference.read_case("ieee30")
    case["bus"] = np.vstack([case["bus"], [31, 1, 0, 0, 0, 0, 1, 1, 0, 33, 1, 1.1, 0.9]])
    case["branch"] = np.vstack([case["branch"], case["branch"][0]])
    case["branch"][-1, : br.RATE_A] = 1, 31, 0, reactance, 0
    problem = evaluator.load(write_case(tmp_path / "capacitor.m", case))
    batch = assert_matches_dense(problem, case, problem.present[None])
    assert (batch.min_eigenvalue[0] < 0) == (1.06 / -reactance < FIGURES["ieee30"][2])


@pytest.mark.parametrize("name", ["ieee30", "ieee300"])
def test_modes_participation_and_sensitivities(evaluator, name):
    case = reference.read_case(name)
    jacobian = reference.reduced_jacobian(reference.solve(case))
    ids = case["bus"][~reference.regulated(case), bu.BUS_I]
    values, right = np.linalg.eig(jacobian)
    participation = (right * np.linalg.inv(right).T).real
    state = evaluator.load(name).inspect(modes=6)
    assert len(state.modes) == 6
    for mode, k in zip(state.modes, np.argsort(np.abs(values)), strict=False):
        assert mode.eigenvalue == pytest.approx(values[k].real, 1e-7)
        top = np.argsort(-participation[:, k])[:10]
        assert [part.bus for part in mode.buses][:3] == list(ids[top[:3]])
        assert [part.factor for part in mode.buses] == pytest.approx(
            participation[top, k], abs=1e-7
        )
        found = [part.vq_sensitivity for part in mode.buses]
        listed = [list(ids).index(part.bus) for part in mode.buses]
        assert found == pytest.approx(np.diag(np.linalg.inv(jacobian))[listed], 1e-7)


def test_a_negative_mode_among_the_weakest_is_a_warning(evaluator):
    problem = evaluator.load("ieee300")
    assert "negative mode, -1.354673" in " ".join(problem.inspect(modes=20).warnings)
    assert "negative" not in " ".join(problem.inspect(modes=2).warnings)
