"""`auto` on the largest grids, beside the first release on the same machine.

    python -m benchmarks.large_grids [CASE ...]

The release is taken from this repository's history. It needs about half an hour.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import hardware, print_table
from benchmarks.optima import run_alone, source_of

CASES = ["case6470rte", "case9241pegase", "case_ACTIVSg10k", "case13659pegase"]
RELEASE, PATIENCE_S = "fdd2c2c", 900
_OPTIMISE = """
import json, sys
from optimizer_client import connect, optimize
with connect(threads=1) as evaluator:
    result = optimize(evaluator.load(sys.argv[1]))
print(json.dumps([result.objective_value, result.feasible, result.seconds]))
"""


def unpack_release(folder: Path) -> None:
    here = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=here)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)


def by_release(folder: Path, source: str) -> tuple[str, float]:
    """The loss, and the seconds of the search."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (folder, folder / "protos"))),
        "ORPD_CACHE_DIR": str(folder / "cache"),
    }
    command = [sys.executable, "-P", "-c", _OPTIMISE, source]
    try:
        answer = subprocess.check_output(command, env=environment, timeout=PATIENCE_S)
    except subprocess.TimeoutExpired:
        return "not ended", PATIENCE_S
    loss, feasible, seconds = json.loads(answer)
    return f"{loss:.3f}" if feasible else "not feasible", seconds


def rows(names: list[str], folder: Path) -> Iterator[list[object]]:
    for name in names:
        source = source_of(name, folder)
        loss, seconds = by_release(folder, source)
        over, found = "over " * (seconds == PATIENCE_S), run_alone(source, "auto")
        yield [
            name,
            loss,
            f"{over}{seconds:.0f}",
            f"{found.objective:.3f}" if found.feasible else "not feasible",
            f"{found.seconds:.0f}",
            f"{over}{seconds / found.seconds:.1f}×",
            f"{found.first_feasible_s:.0f}",
            found.peak_mb,
        ]


def main() -> None:
    header = ["Case", "First release, MW", "Seconds", "`auto`, MW", "Seconds", "Ratio"]
    header += ["First feasible, s", "MB"]
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        print_table(hardware(), header, rows(sys.argv[1:] or CASES, Path(folder)))


if __name__ == "__main__":
    main()
