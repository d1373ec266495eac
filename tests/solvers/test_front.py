"""`auto` with several objectives."""

import threading

import moocore
import numpy as np
import pytest

from optimizer_client import optimize
from optimizer_client.inputs.objective import Objective
from optimizer_client.planner import tuning
from tests import reference


@pytest.fixture(autouse=True)
def short(monkeypatch):
    monkeypatch.setattr(tuning, "FRONT_POINTS", (10, 16))
    monkeypatch.setattr(tuning, "POLISHING_WORK", 30_000)


@pytest.fixture(scope="module")
def problem(evaluator):
    return evaluator.load("lenin2018-cdpso-ieee30")


def terms_of(problem, result):
    batch = problem.evaluate(result.front.settings, outputs=result.objective.outputs)
    assert batch.feasible.all()
    return result.objective.terms(batch)


@pytest.mark.parametrize(
    "names", ["voltage-deviation,loss", "loss,stability", "loss,reactive-reserve,l-index"]
)
def test_the_front_is_feasible_spread_and_ahead_of_a_swarm(problem, tmp_path, names):
    result = optimize(problem, objective=names, explain=False)
    terms = terms_of(problem, result)
    assert (result.algorithm, result.feasible) == ("auto", True)
    assert len(terms) >= 8 and moocore.is_nondominated(terms).all()
    assert result.front.figures["loss_mw"].min() == pytest.approx(5.0252, abs=1e-4)
    scaled = (terms - terms.min(axis=0)) / np.ptp(terms, axis=0)
    assert np.diff(np.sort(scaled, axis=0), axis=0).max() < 0.8
    for settings in result.front.settings[::3]:
        (tmp_path / "point.m").write_bytes(problem.export(settings).content)
        assert reference.check_saved_case(problem, tmp_path / "point.m") == []
    swarm = terms_of(problem, optimize(problem, "cdpso", objective=names, generations=60))
    ahead = (swarm[:, None] < terms - 0.01 * np.ptp(terms, axis=0)).all(axis=2)
    assert not ahead.any()


def test_a_point_is_the_optimum_under_its_own_eigenvalue(stated, problem):
    front = optimize(problem, objective="loss,stability", explain=False).front
    text = problem._spec.problem_file.read_text()
    for k in (2, len(front.settings) // 2):
        floor = f"[limits]\nmin_eigenvalue = {front.figures['min_eigenvalue'][k]}\n"
        alone = optimize(stated(text.replace("[limits]\n", floor)), explain=False)
        assert front.figures["loss_mw"][k] == pytest.approx(alone.loss_mw, rel=1e-3)


def test_under_contingencies_every_point_is_secure(stated):
    secure = stated('case = "ieee57"\n[security]\ncontingencies = ["1-15", "9-13", "12-13"]')
    assert len(terms_of(secure, optimize(secure, objective="loss,voltage-deviation"))) >= 6


def test_a_stopped_sweep_gives_the_front_so_far(problem):
    stop, seen = threading.Event(), []

    def progress(state):
        seen.append(state.stage)
        if seen.count("sweeping the front") == 3:
            stop.set()

    result = optimize(problem, objective="loss,voltage-deviation", progress=progress, stop=stop)
    assert result.ended == "interrupted"
    assert 3 <= len(terms_of(problem, result)) <= 6


def test_steps_and_few_moves_are_inputs_to_the_same_sweep(evaluator):
    problem = evaluator.load("ieee30", operator=True)
    result = optimize(problem, objective="loss,voltage-deviation", max_moves=8, explain=False)
    assert result.algorithm == "auto" and len(terms_of(problem, result)) >= 4
    moved = result.front.settings != problem.present
    targets = result.front.settings[moved & [c.kind == "voltage" for c in problem.controls]]
    assert moved.sum(axis=1).max() <= 8 and (targets == targets.round(3)).all()


@pytest.mark.parametrize("options", [{"generations": 3}, {"parameters": {"generations": 3}}])
def test_with_a_population_s_options_auto_means_cdpso(problem, options):
    objective = Objective.parse("loss,voltage-deviation")
    assert optimize(problem, objective=objective, explain=False, **options).algorithm == "cdpso"


def test_poor_but_feasible_present_settings_do_not_thin_the_front(stated):
    problem = stated(
        'case = "ieee30_dispatch"\n[limits]\nload_voltage = [0.8, 1.05]\nbranch_flow = false\n'
        "[[generators]]\nbus = 1\nq_range_mvar = [-100, 100]\n"
        "[[generators]]\nbus = 11\nq_range_mvar = [-100, 100]\n"
        "[[generators]]\nbus = 13\nq_range_mvar = [-100, 100]\n"
        "[[candidates]]\nbuses = [10, 12, 15, 17, 20, 21, 23, 24, 29]\nmax_mvar = 5\n"
    )
    result = optimize(problem, objective="loss,stability", explain=False)
    assert result.before.feasible and len(result.front.settings) >= 10
