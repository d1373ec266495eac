"""The lower bound: that it is tight, and that it is a proof however the solver ends."""

import itertools
import math
import signal

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

from optimizer_client import optimize
from optimizer_client.solvers import Bound, lower_bound
from optimizer_client.solvers.proof import bound, cones, duality, effort
from optimizer_client.solvers.proof.chordal import links_of, maximal_cliques
from tests import reference
from tests.evaluator.cases import random_network
from tests.evaluator.test_scenarios import specified


def cone_bound(problem):
    return bound.Proof(problem, lambda: False, for_loss=True).cone()


def stopped_after(problem, looks):
    """The bound and its note, with a stop at the solver's next look after so many."""
    count = itertools.count()
    return bound.Proof(problem, lambda: next(count) >= looks, for_loss=True).best(math.inf)


def looks_of(solve):
    count = itertools.count()
    solve(lambda: next(count) < 0)
    return next(count)


@pytest.mark.parametrize(
    ("name", "optimum_mw"), [("guo2006-ieee30", 4.91464), ("ieee57", 24.51818)]
)
def test_the_bound_is_near_the_optimum(evaluator, name, optimum_mw):
    problem = evaluator.load(name)
    found = lower_bound(problem, math.inf)
    assert 0.997 * optimum_mw < found.loss_mw < optimum_mw
    assert (found.infeasible, found.note) == (False, "")


def roomy_network(seed):
    """Its limits can mostly be kept. Some units' MW ranges are so narrow that their shares end."""
    case, rng = random_network(seed), np.random.default_rng(seed)
    gen = case["gen"]
    case["branch"][:, br.RATE_A] *= 3
    gen[:, [ge.QMIN, ge.QMAX]] *= 4
    gen[:, ge.PMAX] = gen[:, ge.PG] + rng.choice([1, 200], len(gen))
    gen[:, ge.PMIN] = gen[:, ge.PG] * rng.choice([0, 0.9], len(gen))
    return case


def feasible_network(evaluator, folder, seed):
    """A random problem and a feasible loss of it. The seed also picks the power flow's options."""
    for draw in range(100 * seed, 100 * seed + 10):
        problem = evaluator.load(specified(folder, roomy_network(draw), *divmod(seed % 4, 2)))
        best = optimize(problem, "ip", explain=False)
        if best.feasible:
            return problem, best.loss_mw
    pytest.fail("no network was feasible")


@pytest.mark.parametrize("seed", range(4))
def test_no_feasible_dispatch_lies_below_the_bound(evaluator, tmp_path, seed):
    problem, loss_mw = feasible_network(evaluator, tmp_path, seed)
    assert 0 < cone_bound(problem) <= lower_bound(problem, math.inf).loss_mw <= loss_mw


def test_taps_that_move_together_raise_the_bound(evaluator, tmp_path):
    case = reference.read_case("ieee14")
    case["branch"][[reference.branch_row(case, name) for name in ("4-7", "4-9")], br.TAP] = 0.975
    taps = '[[taps]]\nbranches = ["4-7", "4-9"]\nrange = [0.9, 1.1]\ntogether = '
    apart, together = (
        evaluator.load(specified(tmp_path, case, False, False, more=taps + how))
        for how in ("false", "true")
    )
    result = optimize(together, "ip", bound=True)
    assert result.feasible
    assert lower_bound(apart, math.inf).loss_mw + 1e-3 < result.lower_bound_mw <= result.loss_mw


def test_the_bound_covers_islands_that_share_their_slack(evaluator, tmp_path):
    case, other = reference.read_case("ieee14"), reference.read_case("ieee14")
    other["bus"][:, bu.BUS_I] += 100
    other["gen"][:, ge.GEN_BUS] += 100
    other["branch"][:, [br.F_BUS, br.T_BUS]] += 100
    other["bus"][:, bu.PD] *= 0.7  # so its units go down, while the first island's go up
    case["bus"][:, bu.PD] *= 1.05
    case |= {key: np.vstack([case[key], other[key]]) for key in ("bus", "gen", "branch")}
    case["gen"][:, ge.QMIN] = -40
    problem = evaluator.load(specified(tmp_path, case, True, True, {6: 9, 8: 9}))
    result = optimize(problem, "ip", bound=True)
    assert result.feasible
    assert 0 <= result.gap < 0.02


@pytest.mark.parametrize("seed", [8, 9])
def test_a_solver_that_is_stopped_early_still_gives_a_proof(evaluator, tmp_path, seed):
    problem, loss_mw = feasible_network(evaluator, tmp_path, seed)
    cone = cone_bound(problem)
    first = looks_of(lambda stopped: bound.Proof(problem, stopped, for_loss=True).cone())
    last = looks_of(lambda stopped: bound.Proof(problem, stopped, for_loss=True).best(math.inf))
    assert stopped_after(problem, first // 2) == (-math.inf, "")
    for looks in np.linspace(first, last - 2, 4):
        least, note = stopped_after(problem, looks)
        assert cone <= least <= loss_mw
        assert "cut short" in note
    assert least > cone


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1.0, np.nan])
def test_a_wrong_dual_only_weakens_the_bound(evaluator, monkeypatch, noise):
    problem, solve = evaluator.load("ieee14"), cones.ConeProgram._solve
    exact, rng = lower_bound(problem, math.inf), np.random.default_rng(1)

    def disturbed(*arguments):
        z, stopped = solve(*arguments)
        return z * (1 + noise * rng.normal(size=len(z))), stopped

    monkeypatch.setattr(cones.ConeProgram, "_solve", disturbed)
    found = lower_bound(problem, math.inf)
    assert not found.infeasible
    assert found.loss_mw < exact.loss_mw + 1e-5


def test_a_dual_matrix_is_projected_on_its_cone():
    cone, (row, column) = duality.Semidefinite(3), duality.triangle(3)
    indefinite = np.array([[1.0, 2, 0], [2, 1, 0], [0, 0, 5]])
    found = np.zeros((3, 3))
    found[row, column] = found[column, row] = (
        cone.into_dual(indefinite[row, column] * cone.scale) / cone.scale
    )
    np.testing.assert_allclose(found, [[1.5, 1.5, 0], [1.5, 1.5, 0], [0, 0, 5]], atol=1e-12)
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize(
    ("constant", "lacking"), [("_SECONDS_PER_ENTRY", "time"), ("_BYTES_PER_ENTRY", "memory")]
)
def test_what_would_not_fit_falls_back_to_the_cone(evaluator, monkeypatch, constant, lacking):
    problem = evaluator.load("ieee14")
    monkeypatch.setattr(effort, constant, 1e15)
    note = f"the cone bound is given, for the semidefinite one would not fit in the {lacking}"
    found = lower_bound(problem, math.inf)
    assert found == Bound(pytest.approx(13.1281, abs=7e-4), False, note)  # a separate cone model's
    monkeypatch.undo()
    assert lower_bound(problem, math.inf).loss_mw > found.loss_mw + 0.1


def test_a_panic_in_the_solver_leaves_the_cone_bound(evaluator, monkeypatch):
    class PanicException(BaseException):
        pass

    class Panicking:
        def set_termination_callback(self, _):
            pass

        def solve(self):
            raise PanicException("Eigval error")

    problem = evaluator.load("ieee14")
    cone, solvers = (
        cone_bound(problem),
        iter([cones.clarabel.DefaultSolver, lambda *_: Panicking()]),
    )
    monkeypatch.setattr(cones.clarabel, "DefaultSolver", lambda *given: next(solvers)(*given))
    found = lower_bound(problem, math.inf)
    assert found.loss_mw == cone
    assert found.note.endswith("did not converge")


def test_ctrl_c_ends_the_semidefinite_solve(evaluator):
    problem, count = evaluator.load("ieee14"), itertools.count()
    first = looks_of(lambda stopped: bound.Proof(problem, stopped, for_loss=True).cone())

    def press():
        if next(count) == first + 3:
            signal.raise_signal(signal.SIGINT)
        return False

    with pytest.raises(KeyboardInterrupt):
        bound.Proof(problem, press, for_loss=True).best(math.inf)
    assert next(count) == first + 4


@pytest.mark.parametrize("for_loss", [True, False])
def test_the_semidefinite_relaxation_proves_what_the_cone_cannot(evaluator, for_loss):
    """A ring shares a flow by its impedances. The cone knows no angles, and shares it at will."""
    case = reference.read_case("ieee14")
    case["branch"][reference.branch_row(case, "1-5"), br.RATE_A] = 50
    problem = evaluator.load(case)
    assert math.isfinite(cone_bound(problem))
    assert lower_bound(problem, math.inf, for_loss=for_loss) == Bound(None, True)
    assert not optimize(problem, "ip", explain=False).feasible


def test_a_feasible_problem_gets_no_proof_to_the_contrary(evaluator):
    assert lower_bound(evaluator.load("ieee14"), math.inf, for_loss=False) == Bound(None, False)


@pytest.mark.parametrize("seed", range(3))
def test_the_cliques_cover_the_edges_and_none_lies_in_another(seed):
    edges = np.random.default_rng(seed).integers(30, size=(50, 2))
    cliques = [set(clique.nodes) for clique in maximal_cliques(links_of(30, edges, np.ones(50)))]
    assert all(
        any(set(edge) <= clique for clique in cliques)
        for edge in edges.tolist()
        if edge[0] != edge[1]
    )
    assert not any(a <= b for a, b in itertools.permutations(cliques, 2))


def test_a_ring_is_cut_into_triangles():
    ring = np.c_[np.arange(6), np.roll(np.arange(6), 1)]
    assert [len(clique.nodes) for clique in maximal_cliques(links_of(6, ring, np.ones(6)))] == [
        3
    ] * 4
