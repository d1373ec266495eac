"""A program's values and derivatives in NumPy.

CasADi differentiates each formula once. Its list of operations is then replayed on arrays, with one
entry for each use of the formula. Where the uses are few, CasADi's own loop is quicker.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from optimizer_client.solvers.nlp.program import Formula, Program, Sums, differentiate

_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
}

_FEW_USES = 400


class Values(NamedTuple):
    """Row 0 is the objective. Entries lie as `Tape` says, and those in one place add up."""

    rows: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray  # of the weighted sum of the rows


class Tape:
    def __init__(self, program: Program) -> None:
        parts = (program.objective, 0), (program.rows, 1)
        linear = [(row + first, *rest) for sums, first in parts for row, *rest in sums.linear]
        self._row, self._column, factor = map(np.concatenate, zip(*linear, strict=True))
        self._factor, self._count = factor.astype(float), 1 + len(program.row_low)
        self._terms = [term for sums, first in parts for term in _terms(sums, first)]
        self._value_row = np.concatenate([self._row, *(t.value_row for t in self._terms)])
        self.slope_row = np.concatenate([self._row, *(t.slope_row for t in self._terms)])
        self.slope_column = np.concatenate([self._column, *(t.slope_column for t in self._terms)])
        self.curvature_at = np.hstack([term.curvature_at for term in self._terms])  # i ≤ j

    def at(self, x: np.ndarray, weights: np.ndarray) -> Values:
        found = [term.at(x, weights) for term in self._terms]
        values = np.concatenate([self._factor * x[self._column], *(f.rows for f in found)])
        return Values(
            np.bincount(self._value_row, values, self._count),
            np.concatenate([self._factor, *(f.slopes for f in found)]),
            np.concatenate([f.curvatures for f in found]),
        )


class _Term:
    """All uses of one formula. The arrays have one column for each use."""

    def __init__(
        self, formula: Formula, rows: np.ndarray, variables: np.ndarray, data: np.ndarray
    ) -> None:
        self._rows, self._variables, self._data = rows, variables, data
        value, slope, curvature = differentiate(formula, len(variables), len(data))
        self._sizes = len(value.row), len(slope.row), len(curvature.row)
        self._key = formula, len(variables), len(data)
        self._evaluate = self._in_casadi() if rows.shape[1] < _FEW_USES else self._in_numpy
        self.value_row, self.slope_row = rows[value.row].ravel(), rows[slope.row].ravel()
        self.slope_column = variables[slope.column].ravel()
        i, j = variables[curvature.row], variables[curvature.column]
        self.curvature_at = np.array([np.minimum(i, j).ravel(), np.maximum(i, j).ravel()])
        twice = (i == j) & (curvature.row != curvature.column)[:, None]  # one variable, two places
        self._twice = np.flatnonzero(twice)

    def at(self, x: np.ndarray, weights: np.ndarray) -> Values:
        outputs = self._evaluate(x[self._variables], weights[self._rows])
        outputs[2][self._twice] *= 2
        return Values(*outputs)

    def _in_numpy(self, x: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        (steps, width), inputs = _operations(*self._key), (x, self._data, weights)
        outputs = [np.empty((size, x.shape[1])) for size in self._sizes]
        work: list[Any] = [None] * width
        for operation, target, a, b in steps:
            if operation == ca.OP_INPUT:
                work[target] = inputs[a][b]
            elif operation == ca.OP_OUTPUT:
                outputs[a][b] = work[target]
            elif operation == ca.OP_CONST:
                work[target] = a
            else:
                work[target] = operation(work[a]) if b is None else operation(work[a], work[b])
        return [output.ravel() for output in outputs]

    def _in_casadi(self) -> Callable[[np.ndarray, np.ndarray], list[np.ndarray]]:
        """CasADi reads and writes these arrays in place, with a row for each use."""
        uses = self._rows.shape[1]
        function = _function(*self._key).map(uses)
        inputs = [
            part.T.astype(float, order="C") for part in (self._variables, self._data, self._rows)
        ]
        outputs = [np.empty((uses, size)) for size in self._sizes]
        buffer, run = function.buffer()
        sides: list[tuple[Callable[..., None], list[np.ndarray]]]
        sides = [(buffer.set_arg, inputs), (buffer.set_res, outputs)]
        for attach, arrays in sides:
            for k in (k for k, array in enumerate(arrays) if array.size):
                attach(k, arrays[k].data)

        def evaluate(
            x: np.ndarray, weights: np.ndarray, _alive: Any = (function, buffer)
        ) -> list[np.ndarray]:
            inputs[0][:], inputs[2][:] = x.T, weights.T
            run()
            return [output.T.flatten() for output in outputs]

        return evaluate


def _terms(sums: Sums, first_row: int) -> list[_Term]:
    terms = []
    for (formula, _), uses in sums.uses.items():
        rows, variables, data = (np.concatenate(part).T.copy() for part in zip(*uses, strict=True))
        terms.append(_Term(formula, rows + first_row, variables, data))
    return terms


@functools.cache
def _function(formula: Formula, variables: int, data: int) -> ca.Function:
    """The value, the slopes and the curvatures together."""
    blocks = differentiate(formula, variables, data)
    inputs = blocks[2].function.sx_in()
    outputs = [block.function(*inputs[: block.function.n_in()]) for block in blocks]
    return ca.Function("all", inputs, outputs, {"cse": True})


@functools.cache
def _operations(formula: Formula, variables: int, data: int) -> tuple[list[tuple], int]:
    """Those of `_function`, and the registers that they use."""
    function = _function(formula, variables, data)
    steps: list[tuple] = []
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if code == ca.OP_OUTPUT:
            steps.append((code, *sources, *targets))
        elif code == ca.OP_CONST:
            steps.append((code, *targets, function.instruction_constant(k), None))
        else:
            operation = code if code == ca.OP_INPUT else _OPERATIONS[code]
            steps.append((operation, *targets, *sources, None)[:4])
    return steps, function.sz_w()
