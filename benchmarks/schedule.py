"""`orpd schedule` through a day at 70% to 100% of the case's load.

python -m benchmarks.schedule [NAME ...] [--jobs N]

The gap is to the sum of the periods' continuous optima. Each run has a process of its own.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import hardware, peak_memory_mb, print_table, server
from optimizer_client import schedule
from tests.reference import DATA

DAY = Path(__file__).parents[1] / "examples" / "day.csv"
RUNS = {  # the periods of the day, and the most operations of a device
    "case118": [(24, 0), (24, 2), (24, None), (240, 2)],
    "case300": [(24, 0), (24, 2), (24, None)],
    "case_ACTIVSg500": [(24, 0), (24, 2)],
    "case_ACTIVSg2000": [(24, 2)],
}


def profile(periods: int) -> dict[str, list]:
    """The example's day, in as many periods."""
    hourly = np.loadtxt(DAY, delimiter=",", skiprows=1, usecols=1)
    minutes = np.arange(periods) * 1440 // periods
    return {
        "time": [f"{minute // 60}:{minute % 60:02}" for minute in minutes],
        "load_scale": np.interp(minutes / 60, range(24), hourly, period=24).tolist(),
    }


def row(name: str, periods: int, most: int | None, jobs: int) -> list[object]:
    with server(threads=1) as (evaluator, _):
        problem = evaluator.load(DATA / f"{name}.m")
        found = schedule(problem, profile(periods), max_operations=most, jobs=jobs)
    loss, continuous = found.loss_mwh, found.continuous_loss_mwh
    return [
        name,
        periods,
        "none" if most is None else most,
        f"{found.operations:,}",
        sum(period.feasible for period in found.periods),
        *(f"{mwh:,.2f}" if mwh else "" for mwh in (found.present_loss_mwh, loss, continuous)),
        f"{100 * (loss / continuous - 1):.3f}" if loss and continuous else "",
        found.seconds,
        found.seconds / periods,
        peak_memory_mb(psutil.Process()),
    ]


def run_alone(*arguments: object) -> list[object]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(row, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RUNS))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if set(options.names) - set(RUNS):
        parser.error(f"the names are {', '.join(RUNS)}")
    header = ["Case", "Periods", "Limit", "Operations", "Feasible periods", "At present, MWh"]
    header += ["Planned, MWh", "Continuous, MWh", "Gap, %", "Seconds", "Per period", "Client MB"]
    runs = ((name, *run, options.jobs) for name in options.names or RUNS for run in RUNS[name])
    print_table(f"{hardware()}; --jobs {options.jobs}", header, (run_alone(*run) for run in runs))


if __name__ == "__main__":
    main()
