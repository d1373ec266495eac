"""A table of text, which the terminal and the HTML page both draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

NO_VALUE = "-"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]  # a heading that ends in ">" is that of a right-aligned column
    rows: Sequence[Sequence[str]]
    note: str = ""

    @property
    def headings(self) -> list[str]:
        return [column.removesuffix(">") for column in self.columns]

    @property
    def right_aligned(self) -> list[bool]:
        return [column.endswith(">") for column in self.columns]

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.columns)) if any(row[k] for row in self.rows)]
        rows = [[row[k] for k in kept] for row in self.rows]
        return Table(self.title, [self.columns[k] for k in kept], rows, self.note)


def number(value: float | None, form: str) -> str:
    """`value` in the format `form`, or a dash if it does not exist."""
    return format(value, form) if value is not None and math.isfinite(value) else NO_VALUE
