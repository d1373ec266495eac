"""`auto` on the largest grids, beside the first release on the same machine.

    python -m benchmarks.large_grids [CASE ...]

The release is taken from this repository's history. It needs about a quarter of an hour.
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
RELEASE = "fdd2c2c"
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


def by_release(folder: Path, source: str) -> tuple[float, bool, float]:
    """The loss, whether it is feasible, and the seconds of the search."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (folder, folder / "protos"))),
        "ORPD_CACHE_DIR": str(folder / "cache"),
    }
    command = [sys.executable, "-P", "-c", _OPTIMISE, source]
    return json.loads(subprocess.check_output(command, env=environment))


def rows(names: list[str], folder: Path) -> Iterator[list[object]]:
    for name in names:
        source = source_of(name, folder)
        loss, feasible, seconds = by_release(folder, source)
        found = run_alone(source, "auto")
        yield [
            name,
            f"{loss:.3f}" if feasible else "not feasible",
            f"{seconds:.0f}",
            f"{found.objective:.3f}" if found.feasible else "not feasible",
            f"{found.seconds:.0f}",
            f"{seconds / found.seconds:.1f}×",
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
