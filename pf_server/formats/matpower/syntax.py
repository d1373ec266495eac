"""The statements and expressions that a case file may hold."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Literal:
    value: np.ndarray | str


@dataclass(frozen=True)
class Reference:
    """`a.b.c` or `a.b.c(arguments)`: a variable, a part of one, or a function call."""

    path: tuple[str, ...]
    arguments: "tuple[Expression, ...] | None"


@dataclass(frozen=True)
class Operation:
    """An operator. `:` with no operands is a whole dimension, and `end` its length."""

    operator: str
    operands: "tuple[Expression, ...]" = ()


@dataclass(frozen=True)
class Row:
    position: int  # in the text
    numbers: list[float] | None  # if the row holds nothing else
    elements: "tuple[Expression, ...]" = ()


@dataclass(frozen=True)
class Table:
    rows: tuple[Row, ...]
    is_cell: bool


Expression = Literal | Reference | Operation | Table


@dataclass(frozen=True)
class Assignment:
    position: int
    target: Reference
    value: Expression


@dataclass(frozen=True)
class Constants:
    """`[PQ, PV, ...] = idx_bus` or `define_constants`."""

    position: int
    values: dict[str, int]


@dataclass(frozen=True)
class Choice:
    """`if`, with `elseif` as a choice inside `otherwise`."""

    position: int
    condition: Expression
    then: "tuple[Statement, ...]"
    otherwise: "tuple[Statement, ...]"


@dataclass(frozen=True)
class Return:
    position: int


Statement = Assignment | Constants | Choice | Return


@dataclass(frozen=True)
class Script:
    outputs: tuple[str, ...]  # of its function line, if it has one
    statements: tuple[Statement, ...]


class ScriptError(Exception):
    """A fault at a position in the text; -1 leaves the position to the statement."""

    def __init__(self, cause: str, position: int = -1) -> None:
        super().__init__(cause)
        self.position = position
