"""One small step of each rule, with scripted random numbers, against the paper's arithmetic."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from optimizer_client import optimize
from optimizer_client.algorithms import ALGORITHMS, Scored, Task
from optimizer_client.algorithms.cdpso import Points, crowding_distance
from optimizer_client.algorithms.draws import others
from optimizer_client.algorithms.fuzzy_pso import membership
from optimizer_client.evaluation.batch import read_batch
from optimizer_client.inputs.objective import Objective


class Script:
    """Stands in for the generator: each call gives the next value, in the shape asked for."""

    def __init__(self, *values):
        self.values = list(values)

    def random(self, size):
        return np.broadcast_to(self.values.pop(0), size).copy()

    standard_normal = random

    def integers(self, high, size):
        drawn = self.random(size)
        assert drawn.max() < high
        return drawn

    def uniform(self, low, high, size):
        return low + (high - low) * self.random(size)


def scored(positions, score, **figures):
    positions = np.array(positions, float).reshape(len(score), -1)
    batch = replace(read_batch([]), **{name: np.array(v) for name, v in figures.items()})
    return Scored(positions, np.array(score, float), positions.copy(), batch)


def started(name, first, *, kinds=("voltage",), objective="loss", **parameters):
    problem = SimpleNamespace(controls=[SimpleNamespace(kind=kind) for kind in kinds])
    task = Task(problem, Objective.parse(objective), Script(0.5), spent=0.5)
    method = ALGORITHMS[name](population=len(first.score), **parameters)
    method.start(task, first)
    return method, task.rng


def flying(name, draws, **parameters):
    """Three particles on a line, half-way through the budget. The global best is at 0.56."""
    swarm, rng = started(name, scored([0.50, 0.52, 0.55], [3, 2, 1]), **parameters)
    swarm.v = np.array([[0.01], [-0.02], [0.0]])
    swarm.p, swarm.p_score = np.array([[0.48], [0.53], [0.56]]), np.array([0.7, 0.9, 0.5])
    rng.values = list(draws)
    positions = swarm.ask().ravel()
    assert not rng.values
    return positions


def test_pso_equations_10_and_11():
    w = 0.9 - 0.5 * 0.5
    expected = 0.50 + w * 0.01 + 2 * 0.25 * (0.48 - 0.50) + 2 * 0.5 * (0.56 - 0.50)
    assert flying("pso", [0.25, 0.5])[0] == pytest.approx(expected) == 0.5565


def test_pso_with_the_best_of_the_generation_as_pbest():
    expected = 0.50 + 0.65 * 0.01 + 2 * 0.25 * (0.55 - 0.50) + 2 * 0.5 * (0.56 - 0.50)
    assert flying("pso", [0.25, 0.5], pbest="generation")[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("leaders", "first", "second"), [("bests", 0.56, 0.48), ("positions", 0.55, 0.52)]
)
def test_pnsia_equation_9(leaders, first, second):
    pooled = (1.49618 * 0.2 * (first - 0.50) + 1.49618 * 0.6 * (second - 0.50)) / 2
    expected = 0.50 + 0.7298 * 0.01 + 1.49618 * 0.25 * (0.48 - 0.50) + pooled
    moved = flying("pnsia", [[[[0.2]], [[0.6]]], 0.25], n=2, leaders=leaders, update="generation")
    assert moved[0] == pytest.approx(expected)


@pytest.mark.parametrize("leaders", ["bests", "positions"])
@pytest.mark.parametrize("n", [1, 4, 20])
def test_pnsia_chooses_its_leaders_after_each_particle(leaders, n):
    """Against the pseudo-code, one particle at a time."""
    rng = np.random.default_rng(n)
    first = scored(rng.random((9, 3)), rng.random(9))
    swarm, _ = started("pnsia", first, n=n, leaders=leaders)
    places, score = first.positions.copy(), first.score.copy()
    for _ in range(4):
        swarm.tell(new := scored(rng.random((9, 3)), rng.random(9)))
        for i in range(9):
            if leaders == "positions" or new.score[i] < score[i]:
                places[i], score[i] = new.positions[i], new.score[i]
            assert_array_equal(swarm.fittest()[:, i], places[score.argsort()[:n]])


def test_cfpso_equations_17_to_20():
    k, w = 0.8, 0.55  # 2 / |2 - 4.05 - 0.45|
    expected = 0.50 + k * (w * 0.01 + 2.05 * 0.25 * -0.02 + 2.0 * 0.5 * 0.06)
    assert flying("cfpso", [0.25, 0.5])[0] == pytest.approx(expected)


def test_the_velocity_limit_is_the_range_over_nr():
    assert flying("cfpso", [0.0, 1.0])[0] == pytest.approx(0.50 + 1 / 15)


def test_gpac_equation_21():
    k, w = 2 / (2.15 + (4.15 * 0.15) ** 0.5), 0.8
    congregation = 1.1 * 0.1 * (0.55 - 0.50)  # the second of particle 0's two others
    expected = 0.50 + k * (w * 0.01 + 2.1 * 0.25 * -0.02 + 2.05 * 0.5 * 0.06 + congregation)
    assert flying("gpac", [0.25, 0.5, 1, 0.1])[0] == pytest.approx(expected)


def test_lpac_follows_the_nearest_better_particle():
    k, w = 2 / (2.2 + (4.2 * 0.2) ** 0.5), 0.5
    expected = [
        0.50 + k * (w * 0.01 + 2.1 * 0.25 * -0.02 + 2.1 * 0.5 * (0.52 - 0.50) + 2 * 0.1 * 0.05),
        0.52 + k * (w * -0.02 + 2.1 * 0.25 * 0.01 + 2.1 * 0.5 * (0.55 - 0.52) + 2 * 0.1 * 0.03),
        0.55 + k * (2.1 * 0.25 * 0.01 + 2.1 * 0.5 * (0.56 - 0.55) + 2 * 0.1 * -0.03),
    ]
    assert_allclose(flying("lpac", [0.25, 0.5, 1, 0.1]), expected)


def test_ca_equations_25_and_26():
    w = 0.55
    expected = [
        0.50 + w * 0.01 + 0.4 * (1 / 3) * 0.02 + 0.8 * (2 / 3) * 0.05,
        0.52 + w * -0.02 + 0.8 * 1 * 0.03,
        0.55 + 0.2 * (0.50 - 0.55),  # the best, toward a random particle
    ]
    assert_allclose(flying("ca", [[0.2, 0.4, 0.8], 0]), expected)


def test_a_particle_without_a_solution_keeps_its_achievement_and_its_best():
    swarm, _ = started("gpac", scored([0.1, 0.2, 0.3], [3, 2, 1]))
    swarm.tell(scored([0.4, 0.5, 0.6], [np.inf, 1.5, 4]))
    assert_array_equal(swarm.score, [3, 1.5, 4])
    assert_array_equal(swarm.p.ravel(), [0.1, 0.5, 0.3])


def test_de_rand_1_bin():
    x = [[0.1, 0.2, 0.3], [0.5, 0.5, 0.5], [0.9, 0.7, 0.4], [0.3, 0.6, 0.8]]
    de, rng = started("de", scored(x, [1, 2, 3, 4]))
    rng.values = [0, 0, 0, [0.5, 0.95, 0.95], 2]  # the third coordinate is forced
    trials = de.ask()
    assert_allclose(trials[0], [0.5 + 0.5 * (0.9 - 0.3), 0.2, 0.5 + 0.5 * (0.4 - 0.8)])
    de.tell(scored(trials, [0.5, 2, 9, np.inf]))
    assert_array_equal(de.x, [trials[0], *x[1:]])


def test_ga_crosses_within_each_kind_then_mutates():
    parents = scored([[0.2, 0.4, 0.1], [0.6, 0.8, 0.5]], [2, 1])
    ga, rng = started("ga", parents, kinds=("voltage", "voltage", "tap"))
    tournaments = [[[0], [0]], [[0], [1]]]
    shares = [0.75, 0.375]  # the tap is swapped; the voltages move a quarter of the way
    rng.values = [*tournaments, shares, 0.5, [[0.9, 0.9, 0.9], [0.1, 0.9, 0.9]], 2.0]
    children = ga.ask()
    assert_allclose(children, [[0.3, 0.5, 0.5], [0.5 + 0.1 * 0.5 * 2, 0.7, 0.1]])
    ga.tell(scored(children, [5, 3]))
    assert_allclose(ga.x, [[0.6, 0.8, 0.5], children[1]])


def colony(name, **parameters):
    sources = scored([[0.2, 0.4], [0.6, 0.8], [0.5, 0.1]], [1, 3, -1])
    return started(name, sources, **parameters)


def test_abc_equation_18():
    abc, rng = colony("abc")
    rng.values = [0, [1, 0, 1], 0.75]  # k, i, and Φ = 0.5
    assert_allclose(abc.ask(), [[0.2, 0.4 - 0.2], [0.6 + 0.2, 0.8], [0.5, 0.1 - 0.15]])


def test_abc_equations_19_and_20():
    assert_allclose(colony("abc")[0].probabilities(), np.array([1 / 2, 1 / 4, 2]) / 2.75)


def test_abc_selects_greedily_and_counts_failures():
    abc, _ = colony("abc")
    abc.select(np.array([1, 1, 0, 0]), scored([[0, 0], [1, 1], [0, 1], [1, 0]], [2, 0, 1, 7]))
    assert_allclose(abc.x, [[0.2, 0.4], [1, 1], [0.5, 0.1]])
    assert_array_equal(abc.trials, [2, 0, 0])


def test_abc_sends_one_scout_by_equation_22():
    abc, rng = colony("abc", limit=5)
    abc.trials[:] = [5, 5, 5]
    assert not list(abc.scout_phase())
    abc.trials[:], rng.values = [6, 9, 5], [[0.3, 0.7]]
    phase = abc.scout_phase()
    flown = next(phase)
    with pytest.raises(StopIteration):
        phase.send(scored(flown, [99]))
    assert_allclose(abc.x, [[0.2, 0.4], [0.3, 0.7], [0.5, 0.1]])
    assert_array_equal(abc.trials, [6, 0, 5])


def test_csabc_equations_23_and_24():
    csabc, rng = colony("csabc", radius=0.1)
    rng.values = [0, 0, 0.5, [0.1, 0.3]]
    phase = csabc.onlooker_phase(np.array([1]))
    first = phase.send(scored(next(phase), [99]))
    assert_allclose(first, [[0.6 + 0.1 * (2 * 0.36 - 1), 0.8 + 0.1 * (2 * 0.84 - 1)]])
    second = phase.send(scored(first, [0]))  # a gain, so the search goes on from there
    assert_allclose(second, first + 0.1 * (2 * np.array([0.9216, 0.5376]) - 1))


@pytest.mark.parametrize("scouts", [1, 2])
def test_csabc_second_scout_equations_25_and_26(scouts):
    csabc, rng = colony("csabc", limit=5, scouts=scouts)
    csabc.trials[:], rng.values = [6, 9, 0], [[0.3, 0.7], 0, 1, 0.25]
    phase, finds = csabc.scout_phase(), [[0.3, 0.7], [0.5, 0.1 - 0.5 * (0.1 - 0.4)]][:scouts]
    assert_allclose(next(phase), finds)
    with pytest.raises(StopIteration):
        phase.send(scored(finds, [9, 4][:scouts]))
    assert_allclose(csabc.x, [[0.2, 0.4], finds[-1], [0.5, 0.1]])
    assert_array_equal(csabc.trials, [6, 0, 0])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_csabc_scouts_fly_by_default_and_not_with_the_limit_0(evaluator, seed):
    abandoned = []

    class Watched(ALGORITHMS["csabc"]):
        def settle(self, source, found):
            abandoned.append(len(found.score))
            super().settle(source, found)

    problem = evaluator.load("lenin2018-csabc-ieee30")
    optimize(problem, Watched, seed=seed, generations=60, parameters={"limit": 0}, explain=False)
    assert not abandoned
    optimize(problem, Watched, seed=seed, generations=60, explain=False)
    assert set(abandoned) == {2}


def test_fuzzy_membership_equation_10():
    m, voltage = np.array([-40.0, -10, 20, -5, 0]), np.array([1.0, 0.97, 1.0, 1.06, 1.0])
    # S = -2, -0.8, -1, +0.05 and 0
    assert_allclose(membership(m, voltage, 0.95, 1.05), [1, 0.4, 0.5, 0, 0])
    assert_array_equal(membership(m[3:], voltage[3:], 0.95, 1.05), [0, 0])


def test_fuzzy_pso_keeps_capacitors_out_of_the_particle(evaluator):
    problem = evaluator.load("bhattacharyya-ieee14")
    sites = np.array([control.kind == "capacitor" for control in problem.controls])
    task = Task(problem, Objective.parse("cost"), np.random.default_rng(1))
    fuzzy = ALGORITHMS["fuzzy-pso"](population=2)
    first = fuzzy.sample(task)
    m = np.zeros((2, 14))
    m[1, [13, 9, 3]] = -40, -20, -4  # the better particle's buses 14, 10 and 4
    fuzzy.start(task, scored(first, [2, 1], loss_sensitivity=m, bus_voltage_pu=np.ones((2, 14))))
    assert fuzzy.x.shape == (2, (~sites).sum())
    task.rng = Script(0.5, 0.5, 0.3, 1.0)
    added = dict(zip([c.id for c in problem.controls], (fuzzy.ask() - first)[0], strict=True))
    assert {k: v for k, v in added.items() if k.startswith("capacitor") and v} == pytest.approx(
        {"capacitor:14": 0.1, "capacitor:10": 0.05}
    )


def two_objectives(positions, f, violation):
    loss, deviation = np.transpose(f)
    feasible = np.equal(violation, 0)
    figures = {"loss_mw": loss, "voltage_deviation": deviation, "violation_pu": violation}
    return scored(positions, loss + deviation, feasible=feasible, **figures)


def cdpso(f, violation, **parameters):
    first = two_objectives([0.2, 0.5, 0.9], f, violation)
    return started("cdpso", first, objective="loss,voltage-deviation", **parameters)


def test_crowding_distance_equation_26():
    f = np.array([[2.0, 6], [5, 0], [1, 10], [4, 1]])
    assert_allclose(crowding_distance(f), [3 / 4 + 9 / 10, np.inf, np.inf, 3 / 4 + 6 / 10])


def test_cdpso_threshold_equation_27():
    swarm, _ = cdpso([[1, 1], [0, 0], [2, 0.5]], [0.003, 0.004, 0])
    assert swarm.eta == pytest.approx(0.01 * (1 - 5 * 0.5 / 4))
    assert_array_equal(swarm.archive().ravel(), [0.2, 0.9])
    swarm.task.spent = 0.9
    assert swarm.eta == 0
    assert_array_equal(swarm.archived(swarm.elite).settings.ravel(), [0.9])


def test_cdpso_equation_24_and_the_rebound():
    swarm, rng = cdpso([[1, 2], [3, 3], [2, 1]], [0, 0, 0])
    swarm.v, rng.values = np.array([[0.0], [0.1], [0.8]]), [1, 0.25, 0.5]
    assert_allclose(swarm.ask().ravel()[1:], [0.5 + 0.25 * 0.1 + 1.5 * 0.5 * 0.4, 0.9 + 0.25 * 0.8])
    assert swarm.v[2, 0] == pytest.approx(-0.2)


@pytest.mark.parametrize(("coin", "undecided"), [(0.4, 0.8), (0.6, 0.9)])
def test_cdpso_personal_bests_step_4(coin, undecided):
    swarm, rng = cdpso([[1, 1], [1, 1], [1, 1]], [0, 0, 0])
    rng.values = [coin]
    swarm.tell(two_objectives([0.1, 0.4, 0.8], [[0, 1], [2, 1], [0, 2]], [0, 0, 0]))
    assert_array_equal(swarm.p.ravel(), [0.1, 0.5, undecided])


def test_a_full_archive_loses_a_crowded_point():
    swarm, _ = cdpso([[1, 1]] * 3, [0, 0, 0], archive_size=4)
    swarm.task.rng = np.random.default_rng(1)
    x = np.array([[0.0], [4], [5], [6], [10]])
    kept = swarm.archived(Points(x, x, np.c_[x, 10 - x], np.zeros(5)))
    assert_array_equal(kept.settings.ravel(), [0, 4, 6, 10])


def test_drawn_partners_are_distinct_and_even():
    own = np.arange(5).repeat(4000)
    drawn = others(np.random.default_rng(1), own, 5, 3)
    assert (np.diff(np.sort(np.vstack([own, drawn]), axis=0), axis=0) > 0).all()
    for row in drawn:
        counts = np.bincount(own * 5 + row, minlength=25).reshape(5, 5)
        assert_allclose(counts[~np.eye(5, dtype=bool)], 1000, rtol=0.12)
