"""What each of the planner's constants is worth: the costs with it halved and doubled.

python -m benchmarks.constants [NAME ...]

A cell has the change of the cost, per cent, and the ratio of the work, for the problem on which
either changed most. A constant with "none" in both cells does not matter on these problems.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.measuring import hardware, print_table, server
from optimizer_client import Problem, optimize
from optimizer_client.planner import methods, tuning
from tests.reference import DATA

PROBLEMS = {  # the case, how it is loaded, and how it is optimised
    "ieee118": ("ieee118", {}, {}),
    "cost": ("bhattacharyya-ieee30", {}, {}),
    "stability": ("lenin2018-cdpso-ieee30", {}, {"objective": "stability"}),
    "case57 N-1": (DATA / "case57.m", {"contingencies": "n-1", "operator": True}, {}),
}


class Outcome(NamedTuple):
    cost: float
    work: float


def outcome(problem: Problem, options: dict) -> Outcome:
    """The cost counts a pu of voltage excess as 100, and a move at the preset's price."""
    with mock.patch.object(methods, "auto", wraps=methods.auto) as auto:
        result = optimize(problem, explain=False, **options)
    state, last = auto.call_args.args[0], result.history[-1]
    moves = state.controls.charges.min() * last.moves
    return Outcome(last.objective + moves + 100 * last.voltage_excess_pu, state.judge.work)


def scaled(value: float | tuple, factor: float) -> float | tuple:
    if isinstance(value, tuple):
        return tuple(scaled(entry, factor) for entry in value)
    return max(round(value * factor), 1) if isinstance(value, int) else value * factor


def cell(usual: dict[str, Outcome], found: dict[str, Outcome]) -> str:
    changes = {
        name: (100 * (new.cost - old.cost) / abs(old.cost), new.work / old.work)
        for (name, old), new in zip(usual.items(), found.values(), strict=True)
    }
    name = max(changes, key=lambda k: abs(changes[k][0]) + abs(np.log(changes[k][1])))
    cost, work = changes[name]
    return "none" if (cost, work) == (0, 1) else f"{cost:+.3f}%, {work:.2f}× ({name})"


def rows(problems: dict[str, Problem], names: list[str]) -> Iterator[list[object]]:
    def outcomes() -> dict[str, Outcome]:
        return {name: outcome(problem, PROBLEMS[name][2]) for name, problem in problems.items()}

    usual = outcomes()
    for name in names:
        row: list[object] = [name]
        for factor in (0.5, 2):
            with mock.patch.object(tuning, name, scaled(getattr(tuning, name), factor)):
                row.append(cell(usual, outcomes()))
        yield row


def main() -> int:
    known = [name for name in vars(tuning) if name.isupper()]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"planner/tuning.py has no {', '.join(sorted(unknown))}")
    with server(1) as (evaluator, _):
        problems = {name: evaluator.load(case, **how) for name, (case, how, _) in PROBLEMS.items()}
        print_table(hardware(), ["Constant", "Halved", "Doubled"], rows(problems, names))
    return 0


if __name__ == "__main__":
    sys.exit(main())
