"""`auto` under contingencies, beside the same problem without them.

python -m benchmarks.secure [NAME ...] [--save FOLDER]

Each run has a process of its own. Its time is that of the whole of `optimize`; with contingencies
that includes the search without them, by which it tells what security costs.
"""

import argparse
import importlib
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from benchmarks.measuring import peak_memory_mb, print_table, server
from optimizer_client import optimize
from tests.reference import DATA

LISTS = {
    "case118": "n-1",
    "case_ACTIVSg200": DATA / "contab_ACTIVSg200.m",
    "case_ACTIVSg2000": DATA / "contab_ACTIVSg2000.m",
    "case2869pegase": "n-1",
    "case_ACTIVSg10k": "n-1",
}
LIMITS = {"case_ACTIVSg2000": "load_voltage = [0.95, 1.05]\ngenerator_voltage = [0.95, 1.05]\n"}
TIME_LIMIT_S = 300


def run(text: str, saved: Path | None) -> dict:
    importlib.import_module("optimizer_client.planner.methods")  # loading CasADi is not the search
    with tempfile.TemporaryDirectory() as folder, server(threads=2) as (evaluator, process):
        (path := Path(folder) / "problem.toml").write_text(text)
        problem, started = evaluator.load(path), time.perf_counter()
        result = optimize(problem, time_limit_s=TIME_LIMIT_S)
        seconds = time.perf_counter() - started
        if saved:
            saved.write_bytes(problem.export(result.settings).content)
        peak = peak_memory_mb(process) + peak_memory_mb(psutil.Process())
    failing = (
        sum(c.violation_count > 0 for c in s.contingencies) for s in (result.before, result.after)
    )
    return {
        "count": f"{len(problem.contingencies):,}",
        "failing": "{:,} → {:,}".format(*failing),
        "loss": f"{result.loss_mw:.4f}",
        "feasible": "yes" if result.feasible else "no worse" if result.no_worse else "no",
        "broken": f"{result.before.violation_count:,} → {result.after.violation_count:,}",
        "seconds": seconds,
        "ended": "" if result.ended == "finished" else " (limit)",
        "peak": peak,
    }


def run_alone(text: str, saved: Path | None = None) -> dict:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(run, text, saved).result()


def row(name: str, save: Path | None) -> list[object]:
    text = f"case = '{DATA / name}.m'\n[limits]\nbranch_flow = false\n{LIMITS.get(name, '')}"
    security = f"[security]\ncontingencies = '{LISTS[name]}'\nvoltage = [0.9, 1.1]\n"
    plain, secure = run_alone(text), run_alone(text + security, save and save / f"{name}.m")
    return [
        name,
        *(secure[key] for key in ("count", "failing", "broken", "feasible", "loss")),
        plain["loss"],
        *(f"{found['seconds']:.1f}{found['ended']}" for found in (secure, plain)),
        f"{secure['seconds'] / plain['seconds']:.1f}",
        secure["peak"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(LISTS))
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="for the secure dispatches")
    options = parser.parse_args()
    if set(options.names) - set(LISTS):
        parser.error(f"the names are {', '.join(LISTS)}")
    header = [
        "Case",
        "Contingencies",
        "Failing",
        "Limits broken",
        "Feasible",
        "Loss, MW",
        "Without them, MW",
    ]
    header += ["Seconds", "Without them", "Ratio", "Peak MB"]
    print_table("auto", header, (row(name, options.save) for name in options.names or LISTS))


if __name__ == "__main__":
    main()
