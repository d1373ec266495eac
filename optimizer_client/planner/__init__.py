"""The planner behind `auto` and `ip`. Begin with `loop.py`; docs/optimiser.md explains it.

CasADi and SciPy are imported only by the modules, so that naming a method costs nothing.
"""

SOLVERS = {
    "auto": "Holds a verified plan, and improves it by interior-point steps and local search",
    "ip": "Interior-point baseline: solve, round to the nearest positions, solve again",
}
