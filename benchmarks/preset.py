"""What `--operator` gives away and saves, and whether its plan rests.

python -m benchmarks.preset [CASE ...]

Both runs have the preset's power flow. *Then* is the moves of a second run, after the plan has been
carried out and all loads have risen by 0.1%.
"""

import sys

from benchmarks.measuring import print_table, problem_file, server
from optimizer_client import Evaluator, Scenario, optimize

CASES = ["case57", "case118", "case_ACTIVSg200", "case300"]
FLOW = '[power_flow]\nslack = "distributed"\nreactive_limits = "saturate"'
RISE = 0.001


def row(evaluator: Evaluator, name: str) -> list[object]:
    cells: list[object] = []
    for operator in (False, True):
        with problem_file(name, FLOW) as path:
            problem = evaluator.load(path, operator=operator)
        plan, given = optimize(problem, explain=False), problem._injections()
        added = (
            {bus: RISE * value for bus, value in zip(given.buses, load, strict=True)}
            for load in (given.load_mw, given.load_mvar)
        )
        present = {action.id: action.after for action in plan.actions}
        again = optimize(problem.updated(Scenario((), *added), present=present), explain=False)
        loss = f"{plan.loss_mw:.3f}" + ("" if plan.feasible else ", not feasible")
        cells += [loss, len(plan.actions), len(again.actions)]
    return [name, f"{plan.before.loss_mw:.3f}", *cells]


def main() -> None:
    header = ["Case", "At present, MW", "Plain, MW", "Moves", "Then"]
    header += ["`--operator`, MW", "Moves", "Then"]
    with server(threads=1) as (evaluator, _):
        print_table("The preset", header, (row(evaluator, name) for name in sys.argv[1:] or CASES))


if __name__ == "__main__":
    main()
