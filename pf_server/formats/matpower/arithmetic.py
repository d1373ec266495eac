"""MATLAB's operators, functions and indexing on real matrices."""

from collections.abc import Callable

import numpy as np

from pf_server.errors import LimitError
from pf_server.formats.matpower.syntax import ScriptError

CONSTANTS: dict[str, float] = {"pi": np.pi, "eps": 2.0**-52, "true": True, "false": False}
CONSTANTS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}

_COPY_COST = 0.01  # a copy replaces its original, so it takes time but no lasting memory
_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_UNARY: dict[str, Callable[..., np.ndarray]] = {
    "+": np.positive, "-": np.negative, "~": np.logical_not, "!": np.logical_not,
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "floor": np.floor, "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip
FUNCTIONS = {name for name in _UNARY if name.isalpha()} | {"find", "size", "zeros", "ones"}


class Budget:
    """Bounds the numbers that a file's code may make, so that a short file cannot fill memory."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._left = max_bytes / 8

    def spend(self, numbers: float) -> None:
        self._left -= numbers
        if not self._left >= 0:
            raise LimitError(
                f"its code makes over {self._max_bytes} bytes of numbers (--max-case-bytes)"
            )


def scalar(value: float) -> np.ndarray:
    return np.array([[value]])


def shape_text(shape: tuple[int, ...]) -> str:
    return " by ".join(map(str, shape))


def operate(symbol: str, operands: list[np.ndarray], budget: Budget) -> np.ndarray:
    if symbol == "'":
        return operands[0].T
    if symbol == ":":
        return _range([_single(operand) for operand in operands], budget)
    if len(operands) == 1:
        return call(symbol, operands, budget)
    left, right = operands
    if symbol in ("*", "/", "^"):
        scalars = {"*": left.size == 1 or right.size == 1, "/": right.size == 1}
        if not scalars.get(symbol, left.size == right.size == 1):
            raise ScriptError(f"matrix algebra is not supported; did you mean .{symbol}?")
        symbol = "." + symbol
    try:
        rows, columns = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        sizes = f"{shape_text(left.shape)} and {shape_text(right.shape)}"
        raise ScriptError(f"the two sides of {symbol} are {sizes}") from None
    budget.spend(rows * columns)
    return _real(_ELEMENTWISE[symbol], left, right)


def call(name: str, arguments: list[np.ndarray], budget: Budget) -> np.ndarray:
    budget.spend(sum(argument.size for argument in arguments))
    match name, arguments:
        case "find", [mask]:
            found = np.flatnonzero(mask.T) + 1.0
            return found[None, :] if len(mask) == 1 else found[:, None]
        case "size", [matrix, axis] if _single(axis) in (1, 2):
            return scalar(float(matrix.shape[int(_single(axis)) - 1]))
        case "zeros" | "ones", [rows, columns]:
            height, width = (_count(size, budget) for size in (rows, columns))
            budget.spend(height * width)
            return np.full((height, width), float(name == "ones"))
        case _, [argument] if name in _UNARY:
            return _real(_UNARY[name], argument)
    raise ScriptError(f"{name} is not supported with these arguments")


def _real(function: Callable[..., np.ndarray], *operands: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return function(*(operand.astype(float) for operand in operands))
    except FloatingPointError:
        raise ScriptError("the result is not a real number") from None


def _single(value: np.ndarray) -> float:
    if value.size != 1 or not np.isfinite(value).all():
        raise ScriptError("expected one finite number")
    return float(value.item())


def _count(value: np.ndarray, budget: Budget) -> int:
    count = max(_single(value), 0)
    budget.spend(count)
    return int(count)


def _range(numbers: list[float], budget: Budget) -> np.ndarray:
    first, step, last = numbers if len(numbers) == 3 else (numbers[0], 1, numbers[1])
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    budget.spend(count)
    return first + step * np.arange(int(count), dtype=float)[None, :]


def _positions(index: np.ndarray, length: float) -> np.ndarray:
    """Counted from 0."""
    numbers = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.T.ravel()
    wrong = numbers[~((numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers)))]
    if wrong.size:
        raise ScriptError(f"the index {wrong[0]:g} is not a whole number from 1 to {length:.0f}")
    return numbers.astype(np.int64) - 1


def select(matrix: np.ndarray, indices: list[np.ndarray], budget: Budget) -> np.ndarray:
    if len(indices) == 1:
        picked = matrix.T.ravel()[_positions(indices[0], matrix.size)]
        budget.spend(picked.size + matrix.size)
        if 1 not in indices[0].shape and indices[0].dtype != bool:
            return picked.reshape(indices[0].shape, order="F")
        is_vector = 1 in matrix.shape and matrix.size > 1
        return picked[None, :] if len(matrix if is_vector else indices[0]) == 1 else picked[:, None]
    rows, columns = map(_positions, indices, matrix.shape)
    budget.spend(rows.size * columns.size)
    return matrix[np.ix_(rows, columns)]


def without(matrix: np.ndarray, index: np.ndarray, axis: int) -> np.ndarray:
    return np.delete(matrix, _positions(index, matrix.shape[axis]), axis)


def assigned(
    matrix: np.ndarray, indices: list[np.ndarray], value: np.ndarray, budget: Budget
) -> np.ndarray:
    """A copy with `value` in place. It grows to hold new rows and columns."""
    if len(indices) == 1:
        flat, places = matrix.T.astype(float).ravel(), _positions(indices[0], matrix.size)
        budget.spend(flat.size)
        flat[places] = _fitted(value.T.reshape(1, -1), (1, places.size)).ravel()
        return flat.reshape(matrix.shape, order="F")
    rows, columns = (_positions(index, 2.0**31) for index in indices)
    height = max(matrix.shape[0], int(rows.max(initial=-1)) + 1)
    width = max(matrix.shape[1], int(columns.max(initial=-1)) + 1)
    budget.spend(height * width - matrix.size + rows.size * columns.size + matrix.size * _COPY_COST)
    grown = np.zeros((height, width))
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    grown[np.ix_(rows, columns)] = _fitted(value, (rows.size, columns.size))
    return grown


def _fitted(value: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    if value.size == 1 or value.shape == shape:
        return value
    if 1 in shape and value.T.shape == shape:
        return value.T
    raise ScriptError(f"{shape_text(value.shape)} values do not fit {shape_text(shape)} places")
