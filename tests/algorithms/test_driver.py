"""Budgets, seeds, aids, constraints and parameters, on a real evaluator."""

import threading
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pypower.idx_bus import VM

from optimizer_client import InputError, optimize
from optimizer_client.algorithms import ALGORITHMS, Algorithm
from optimizer_client.algorithms.cube import Cube
from optimizer_client.algorithms.driver import prepare
from optimizer_client.algorithms.scoring import FeasibilityFirst, QuadraticPenalty
from optimizer_client.inputs.objective import Objective
from optimizer_client.search.ranking import on_one_scale
from tests import reference

every_algorithm = pytest.mark.parametrize("name", ALGORITHMS)


@pytest.fixture(scope="module")
def guo(evaluator):
    return evaluator.load("guo2006-ieee30")


def run(problem, algorithm, **options):
    return optimize(problem, algorithm, explain=False, **options)


def faults(problem, result, folder):
    path = folder / "out.m"
    path.write_bytes(problem.export(result.settings).content)
    return reference.check_saved_case(problem, path)


def recorder():
    """An algorithm that asks for random populations, and the list of what it is told."""
    told = []

    class Recorder(Algorithm):
        def start(self, task, first):
            self.task = task
            self.tell(first)

        def ask(self):
            return self.sample(self.task)

        def tell(self, scored):
            told.append(scored)

    return Recorder, told


@every_algorithm
@pytest.mark.parametrize("plain", [False, True])
def test_a_seed_repeats_and_the_budget_holds(guo, name, plain):
    first, again, other = (
        run(guo, name, seed=seed, population=11, max_evaluations=100, plain=plain)
        for seed in (1, 1, 2)
    )
    assert_array_equal(first.settings, again.settings)
    assert not np.array_equal(first.settings, other.settings)
    assert first.evaluations == other.evaluations == 100


@every_algorithm
def test_the_budget_may_be_less_than_a_population(guo, name):
    assert run(guo, name, max_evaluations=1).evaluations == 1


@every_algorithm
def test_a_short_run_is_feasible_and_beats_random_search(guo, name, tmp_path):
    result = run(guo, name, population=30, generations=70)
    assert result.evaluations == 2100
    assert result.feasible
    assert faults(guo, result, tmp_path) == []
    assert result.loss_mw < run(guo, recorder()[0], population=30, generations=70).loss_mw


FIGURES = {
    "voltage-deviation": lambda s: np.abs(s["bus"][~reference.regulated(s), VM] - 1).sum(),
    "stability": lambda solved: -reference.critical_eigenvalue(solved),
    "l-index": reference.l_index,
    "loss=1,l-index=10": lambda solved: reference.loss_mw(solved) + 10 * reference.l_index(solved),
}


@pytest.fixture(scope="module")
def secure_start(evaluator):
    """So that so short a run has feasible candidates, which alone are ranked by the objective."""
    return run(evaluator.load("secure-ieee30"), "ip").settings


def recording(kind):
    """The algorithm, and the list of the populations that it is given."""
    told = []

    class Recording(kind):
        def start(self, task, first):
            told.append(deepcopy(first))
            super().start(task, first)

        def tell(self, scored):
            told.append(deepcopy(scored))
            super().tell(scored)

    return Recording, told


@every_algorithm
def test_every_objective_with_outages_and_steps(evaluator, secure_start, name):
    problem = evaluator.load("secure-ieee30")
    start, case = secure_start, reference.read_case("ieee30_dispatch")
    for objective, figure in FIGURES.items():
        kind, told = recording(ALGORITHMS[name])
        result = run(problem, kind, objective=objective, population=10, generations=4, start=start)
        solved = reference.solve(reference.with_settings(case, problem.controls, result.settings))
        assert result.feasible
        assert len(result.after.outages) == 4
        assert_array_equal(problem.snap(result.settings), result.settings)
        assert result.objective_value == pytest.approx(figure(solved), rel=1e-6)
        ranked_best = min(scored.score.min() for scored in told)
        assert ranked_best == pytest.approx(result.objective_value, rel=1e-5)


@pytest.mark.parametrize("name", ["fuzzy-pso", "pso", "ga", "de"])
def test_planning_buys_capacitors_at_the_stated_cost(evaluator, name, tmp_path):
    problem = evaluator.load("bhattacharyya-ieee14")
    runs = [run(problem, name, seed=s, population=40, generations=150) for s in (1, 2, 3)]
    result = sorted(runs, key=lambda run: run.cost)[1]
    sizes = result.settings[[control.kind == "capacitor" for control in problem.controls]]
    bought = 1000 * (sizes > 0).sum() + 3000 * sizes.sum()
    assert result.feasible
    assert faults(problem, result, tmp_path) == []
    assert bought > 0
    assert result.cost == pytest.approx(0.06 * 8760 * 1000 * result.loss_mw + bought)
    assert result.cost < result.before.cost


@every_algorithm
def test_a_case_with_no_solution_ends_as_not_feasible(evaluator, name):
    case = reference.read_case("ieee14")
    case["bus"][:, 2:4] *= 30
    result = run(evaluator.load(case), name, population=6, generations=5)
    assert (result.feasible, result.evaluations) == (False, 30)


def test_the_aids_are_the_present_settings_and_repair(guo):
    (aided, with_aids), (plain, without) = recorder(), recorder()
    run(guo, aided, generations=2)
    run(guo, plain, generations=2, plain=True)
    expected = guo.evaluate(
        guo.present.clip(guo.lower, guo.upper), reactive_limits="repair"
    ).held_settings[0]
    assert_array_equal(with_aids[0].settings[0], expected)
    assert_array_equal(without[0].positions, np.random.default_rng(1).random((50, 13)))
    repaired, raw = (
        np.median(told[1].batch.reactive_violation_pu) for told in (with_aids, without)
    )
    assert repaired < raw
    assert_allclose(Cube(guo).settings(with_aids[1].positions), with_aids[1].settings, atol=1e-12)


def test_every_position_has_an_equal_share(guo):
    cube = Cube(guo)
    along = (np.arange(11 * 49 * 2) + 0.5) / (11 * 49 * 2)
    settings = cube.settings(along[:, None].repeat(13, axis=1))
    for column, positions in ((6, 11), (12, 49)):
        counts = np.unique(settings[:, column], return_counts=True)[1]
        assert_array_equal(counts, [len(along) // positions] * positions)
    assert_array_equal(cube.settings(np.array([[0.0] * 13, [1.0] * 13])), [guo.lower, guo.upper])
    assert_allclose(cube.settings(cube.positions(settings)), settings, atol=1e-12)


@pytest.mark.parametrize("moves", [0, 3])
def test_no_candidate_has_more_moves_than_allowed(guo, moves):
    algorithm, told = recorder()
    run(guo, algorithm, generations=3, max_moves=moves)
    assert max((t.settings != guo.present).sum(axis=1).max() for t in told) == moves


def test_feasibility_comes_first(guo):
    rng = np.random.default_rng(1)
    good = run(guo, "de", population=20, generations=30).settings
    spread = rng.normal(size=(200, 13)) * np.geomspace(1e-4, 1e-1, 200)[:, None]
    batch = guo.evaluate(
        np.vstack([guo.snap(good + spread * (guo.upper - guo.lower)), good * np.nan])
    )
    assert 5 < batch.feasible.sum() < 195
    expected = np.lexsort(
        (np.where(batch.feasible, batch.loss_mw, batch.violation_pu), ~batch.feasible)
    )
    score = FeasibilityFirst(Objective())(batch)
    assert_array_equal(score.argsort(kind="stable"), expected)
    assert_array_equal(on_one_scale(score).argsort(kind="stable"), expected)
    assert np.isfinite(on_one_scale(score)).all()


def test_guos_penalty_against_pypower(guo):
    _, case = reference._stated(guo.name)
    excess = reference.excesses(case, reference.solve(case), branch_flow=False)
    voltage, reactive, *_ = ((values**2).sum() for values in excess.values())
    assert min(voltage, reactive) > 0
    voltage += (0.028 + 0.019 + 0.018) ** 2  # three taps are above 1.05
    penalty = QuadraticPenalty(guo, Objective(), 100, 7)
    score = penalty(guo.evaluate([guo.present, guo.present * np.nan], outputs=penalty.outputs))
    assert_allclose(score, [5.822265 + 100 * voltage + 7 * reactive, np.inf], atol=1e-5)


def test_with_a_penalty_the_answer_is_the_best_feasible_seen(guo):
    algorithm, told = recorder()
    weak = {"constraints": "penalty", "voltage_penalty": 0, "reactive_penalty": 0}
    result = run(guo, algorithm, generations=40, parameters=weak)
    assert min(t.score.min() for t in told) < result.loss_mw
    least = min(t.batch.loss_mw[t.batch.feasible].min(initial=9) for t in told)
    assert result.loss_mw == pytest.approx(least, rel=2e-7)  # it is rounded for print


def test_the_papers_stop_rule_gives_way_to_a_callers_budget(guo):
    assert run(guo, "gpac", max_moves=0).evaluations == 30 * 31  # nothing can improve
    assert run(guo, "gpac", max_moves=0, generations=40).evaluations == 30 * 40
    assert (
        run(guo, "gpac", max_moves=0, generations=40, parameters={"patience": 2}).evaluations == 90
    )


def test_parameters_come_as_text_or_numbers():
    method, budget = prepare("pnsia", 10, 7, 1000, {"c1": "1e0", "n": "2", "c0": np.int64(1)})
    assert (method.c1, method.n, method.c0, budget) == (1.0, 2, 1.0, 70)
    assert prepare("pnsia", 10, None, 10**6, None)[1] == 10**6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pnsa", {}, "did you mean pnsia"),
        ("pso", {"parameters": {"wmax": 1}}, "did you mean w_max"),
        ("pso", {"parameters": {"c1": "two"}}, "c1: expected a number"),
        ("pso", {"parameters": {"c1": "nan"}}, "c1: must be 0 or more"),
        ("pso", {"parameters": {"c1": "inf"}}, "c1: must be 0 or more"),
        ("pso", {"parameters": {"c1": True}}, "c1: expected a number"),
        ("pnsia", {"parameters": {"n": 2.5}}, "n: expected a whole number"),
        ("pnsia", {"parameters": {"leaders": "all"}}, "not one of bests, positions"),
        ("cfpso", {"parameters": {"c1": 1}}, "sum must be 4 or more"),
        ("de", {"population": 3}, "population: must be 4 or more"),
        ("de", {"population": 10**9}, "population: must be from 1 to"),
        ("de", {"generations": 0}, "generations: must be 1 or more"),
        ("de", {"max_evaluations": 0}, "max_evaluations"),
        ("de", {"max_evaluations": 2.5}, "max_evaluations"),
        ("de", {"objective": "loss,stability"}, "use auto or cdpso"),
        ("missing.py:Mine", {}, "cannot load missing.py"),
        ("json:Mine", {}, "json has no class 'Mine'"),
        ("json:JSONDecoder", {}, "expected a subclass"),
        (type("Own", (ALGORITHMS["de"],), {"__init__": lambda self: None}), {}, "dataclass field"),
        (Algorithm, {}, "must define ask, start, tell"),
    ],
)
def test_bad_input_is_named(guo, name, options, message):
    with pytest.raises(InputError, match=message):
        run(guo, name, **options)


@pytest.mark.parametrize(
    ("asked", "message"),
    [(np.zeros(13), r"shape \(candidates, 13\)"), (np.full((2, 13), np.nan), "NaN")],
)
def test_a_wrong_ask_is_named(guo, asked, message):
    class Wrong(recorder()[0]):
        def ask(self):
            return asked

    with pytest.raises(InputError, match=f"Wrong.ask.*{message}"):
        run(guo, Wrong)


def test_a_users_algorithm_may_override_a_default_and_end_early(guo):
    @dataclass
    class Brief(recorder()[0]):
        population = 7
        eager: bool = False

        def ask(self):
            return np.empty((0, 13)) if self.eager else super().ask()

    assert run(guo, Brief, parameters={"eager": "True"}).evaluations == 7
    assert run(guo, Brief, generations=3).evaluations == 21


@pytest.mark.parametrize(
    "objective", ["loss,stability", "loss,voltage-deviation", "loss,voltage-deviation,stability"]
)
def test_the_front_is_feasible_and_non_dominated(evaluator, objective, tmp_path):
    problem = evaluator.load("lenin2018-cdpso-ieee30")
    result = run(
        problem, "cdpso", objective=objective, generations=80, parameters={"archive_size": 20}
    )
    front, goal = result.front, Objective.parse(objective)
    batch = problem.evaluate(front.settings, outputs=goal.outputs)
    f = goal.terms(batch)
    assert 2 <= len(f) <= 20
    assert batch.feasible.all()
    assert (f[:, None] <= f).all(axis=2).sum() == len(f)  # each point only with itself
    assert_array_equal(front.figures["loss_mw"], np.sort(batch.loss_mw))
    scaled = (f - f.min(axis=0)) / np.ptp(f, axis=0)
    assert_array_equal(result.settings, front.settings[np.linalg.norm(scaled, axis=1).argmin()])
    assert faults(problem, result, tmp_path) == []


def test_a_stopped_search_gives_the_feasible_part_of_its_front(guo):
    stop = threading.Event()
    result = run(
        guo,
        "cdpso",
        objective="loss,voltage-deviation",
        parameters={"threshold_pu": 1},  # the archive is still full of infeasible points
        stop=stop,
        progress=lambda state: state.evaluations >= 2000 and state.feasible and stop.set(),
    )
    assert result.ended == "interrupted"
    assert guo.evaluate(result.front.settings).feasible.all()


def test_without_a_feasible_point_there_is_no_front(guo):
    result = run(guo, "cdpso", objective="loss,stability", generations=2, max_moves=0)
    assert (result.front, result.feasible) == (None, False)


def test_pnsia_over_ten_seeds(guo, evaluator, matpower_data, tmp_path):
    """At the paper's size on its own problem; on 57 buses at a fifth of it."""
    case57 = evaluator.load(matpower_data / "case57.m")
    for problem, generations, limit in ((guo, 300, 4.97), (case57, 60, 27.86)):
        results = [run(problem, "pnsia", seed=s, generations=generations) for s in range(1, 11)]
        for result in results:
            assert result.feasible == (not faults(problem, result, tmp_path))
        losses = [result.loss_mw if result.feasible else np.inf for result in results]
        assert np.median(losses) < limit
        assert problem is case57 or max(losses) < np.inf
