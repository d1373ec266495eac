import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "limit_mw"), [("own_algorithm", 4.97), ("with_scipy", 4.97), ("with_pymoo", 5.0)]
)
def test_an_example_ends_on_a_good_feasible_dispatch(name, limit_mw, tmp_path, server_address):
    ran = subprocess.run(  # the fixture has compiled the kernel
        [sys.executable, EXAMPLES / f"{name}.py"], capture_output=True, text=True, cwd=tmp_path
    )
    assert ran.returncode == 0, ran.stderr
    loss, feasible = re.search(r"loss (\S+) MW, feasible: (\w+)", ran.stdout).groups()
    assert feasible == "True"
    assert float(loss) < limit_mw


def test_the_loop_moves_only_when_it_must(tmp_path, server_address):
    ran = subprocess.check_output(
        [sys.executable, EXAMPLES / "follow_the_grid.py"], text=True, cwd=tmp_path
    )
    plans = re.findall(r"(\d+) actions, loss \S+ MW, feasible: True", ran)
    assert [int(actions) > 0 for actions in plans] == [True, False, True]
