"""The assembled derivatives, against CasADi's own for the whole program."""

import casadi as ca
import numpy as np
import pytest

from optimizer_client.solvers.nlp.program import Program
from optimizer_client.solvers.nlp.symbolic import functions_of
from optimizer_client.solvers.nlp.tape import Tape


def wave(a, b, c, k):
    return k * a * b * ca.sin(c), a**2 / (2 + b**2)


def product(a, b):
    return (a * b**2,)


@pytest.mark.parametrize("seed", range(5))
def test_derivatives_match_automatic_differentiation(seed):
    rng = np.random.default_rng(seed)
    program = Program()
    x = program.variables(-1.0, 1.0, np.zeros(6))
    rows = program.constraints(np.zeros(4), 0.0)
    for uses in (1, 9):  # with few variables, some uses take one variable twice
        picks = rng.choice(rows, (2, uses)), rng.choice(x, (3, uses))
        program.rows.add(wave, *picks, [rng.normal(size=uses)])
    program.rows.add_linear(rng.choice(rows, 7), rng.choice(x, 7), rng.normal(size=7))
    program.objective.add(product, [0], rng.choice(x, (2, 5)))
    program.objective.add_linear(0, x, rng.normal(size=6))

    functions = functions_of(program)
    u, f, g = (functions.problem[key] for key in "xfg")
    at, weights = rng.normal(size=6), rng.normal(size=4)
    hessian = ca.triu(ca.hessian(0.7 * f + ca.dot(weights, g), u)[0])
    expected = ca.Function("whole", [u], [ca.gradient(f, u), ca.jacobian(g, u), hessian])(at)
    found = (
        functions.derivatives["grad_f"](at, [])[1],
        functions.derivatives["jac_g"](at, [])[1],
        functions.derivatives["hess_lag"](at, [], 0.7, weights),
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.full(), theirs.full(), atol=1e-12)

    tape = Tape(program)
    values, slopes, curvatures = (
        tape.at(at, np.r_[0.7, weights]),
        np.zeros((5, 6)),
        np.zeros((6, 6)),
    )
    np.add.at(slopes, (tape.slope_row, tape.slope_column), values.slopes)
    np.add.at(curvatures, tuple(tape.curvature_at), values.curvatures)
    np.testing.assert_allclose(
        values.rows, ca.Function("rows", [u], [ca.vertcat(f, g)])(at).full().ravel()
    )
    for ours, theirs in zip((slopes[:1].T, slopes[1:], curvatures), expected, strict=True):
        np.testing.assert_allclose(ours, theirs.full(), atol=1e-12)
