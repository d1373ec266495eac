import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimizer_client.reports.study_plots import quartiles
from optimizer_client.studies import Trial
from optimizer_client.studies.statistics import friedman_p, holm, kruskal_p, summarise


def trials(algorithm, *values, violation=0.0, curve=()):
    return [
        Trial("p", algorithm, 10, seed, not violation, value, violation, value, 100, 2.0, [], curve)
        for seed, value in enumerate(values)
    ]


def test_figures_are_over_the_feasible_runs():
    (s,) = summarise(trials("a", 4, 5, 9) + trials("a", 1, violation=0.1), best_known=4)
    assert (s.trials, s.feasible_share) == (4, 0.75)
    assert (s.best, s.median, s.mean, s.worst) == (4, 5, 6, 9)
    assert (s.best_gap, s.mean_gap, s.deviation) == (0, 0.5, pytest.approx(math.sqrt(7)))


def test_the_gap_of_a_maximised_figure_is_positive():
    assert summarise(trials("a", -0.45), best_known=-0.5)[0].best_gap == pytest.approx(0.1)


def test_infeasible_runs_rank_last_however_low_their_value():
    runs = trials("none", None, None, violation=None) + trials("far", 0, 0, violation=2)
    runs = [t if t.algorithm != "none" else Trial(**vars(t) | {"feasible": False}) for t in runs]
    runs += trials("near", 1, 1, violation=1) + trials("good", 8, 9)
    summaries = summarise(runs, 8)
    assert [s.rank for s in summaries] == [4, 3, 2, 1]
    assert [s.best for s in summaries] == [None, None, None, 8]


def test_p_values_are_exact_and_corrected():
    runs = trials("b", 5, 6, 7, 8) + trials("a", 1, 2, 3, 4) + trials("c", 9, 10, 11, 12)
    separated = 2 / math.comb(8, 4)
    assert [s.p_value for s in summarise(runs, 1)] == pytest.approx(
        [2 * separated, None, 2 * separated]
    )
    h = 12 / (12 * 13) * (10**2 + 26**2 + 42**2) / 4 - 3 * 13
    assert kruskal_p(runs) == pytest.approx(math.exp(-h / 2))
    assert friedman_p(np.array([[1, 2, 3]] * 4)) == pytest.approx(math.exp(-8 / 2))
    assert_allclose(holm([0.04, 0.01, 0.03, 0.6]), [0.09, 0.04, 0.09, 0.6])


def test_rounding_noise_is_a_tie():
    runs = trials("a", 1, 1) + trials("b", 1 + 1e-13, 1 + 1e-13)
    assert [(s.rank, s.p_value) for s in summarise(runs, 1)] == [(1, None), (1, 1.0)]
    assert kruskal_p(runs) == friedman_p(np.ones((2, 3))) == 1


def test_a_curve_starts_when_half_of_the_runs_are_feasible():
    curves = [[10, 9], [30, 5]], [[20, 7]], []
    runs = [trials("a", 0, curve=curve)[0] for curve in curves]
    assert_allclose(quartiles(runs, np.array([10, 20, 30]))[1], [np.nan, 9, 7])
