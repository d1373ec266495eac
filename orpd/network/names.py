"""How users name buses and branches, and how messages list them."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from orpd.network.case import BranchTable, Case, GeneratorTable

BRANCH_ID = re.compile(r"\s*(-?\d{1,19})\s*[-‐-―−]\s*(-?\d{1,19})\s*(?:#\s*(\d{1,9})\s*)?")


def branch_ids(branches: BranchTable) -> list[str]:
    """Per row, "6-9"; or "4-18#2" where several rows, in service or not, join the two buses."""
    if len(branches.given_id) == len(branches.ratio) and all(branches.given_id):
        return list(branches.given_id)
    ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
    pairs = [(a, b) if a < b else (b, a) for a, b in ends]
    total, seen = Counter(pairs), Counter[tuple[int, int]]()
    ids = []
    for (a, b), pair in zip(ends, pairs, strict=True):
        seen[pair] += 1
        ids.append(f"{a}-{b}#{seen[pair]}" if total[pair] > 1 else f"{a}-{b}")
    return [given or own for given, own in zip_longest(branches.given_id, ids)]


def unit_ids(units: GeneratorTable) -> list[str]:
    """Per row, "unit:5"; or "unit:5#2" where the bus has several, in service or not."""
    total, seen, ids = Counter(units.bus.tolist()), Counter[int](), []
    for bus in units.bus.tolist():
        seen[bus] += 1
        ids.append(f"unit:{bus}#{seen[bus]}" if total[bus] > 1 else f"unit:{bus}")
    return ids


def bus_rows(case: Case, numbers: np.ndarray) -> np.ndarray:
    """The rows of buses that are known to exist."""
    order = np.argsort(case.buses.id)
    return order[np.searchsorted(case.buses.id, numbers, sorter=order)]


def listing(items: Iterable[object], most: int = 20) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
