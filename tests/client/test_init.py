import re
from pathlib import Path

import numpy as np
import pytest

RAW = Path(__file__).parent / "stored" / "remote.raw"


def meaning(problem):
    return [
        (
            c.id,
            c.positions,
            c.position_numbers,
            np.round([c.lower, c.upper, c.step, c.present], 10).tolist(),
        )
        for c in problem.controls
    ]


@pytest.mark.parametrize("case", ["ieee57", "ieee300", RAW])
def test_the_unedited_file_means_what_the_case_means(orpd, evaluator, write, case):
    write("elsewhere/keep", "")
    assert orpd("init", case, "--output", "elsewhere/p.toml").status == 0
    written, plain = evaluator.load("elsewhere/p.toml"), evaluator.load(case)
    assert meaning(written) == meaning(plain)
    assert written.inspect().violation_pu == pytest.approx(plain.inspect().violation_pu)


@pytest.mark.parametrize("case", ["ieee14", RAW])
def test_every_setting_that_is_switched_off_can_be_switched_on(orpd, evaluator, case):
    orpd("init", case, "-o", "p.toml")
    path = Path("p.toml")
    path.write_text(re.sub(r"^#(?=\S)", "", path.read_text(), flags=re.MULTILINE))
    problem = evaluator.load(path)
    assert problem.priced
    assert {c.kind for c in problem.controls} == {"voltage", "tap", "shunt", "capacitor"}


def test_a_file_is_replaced_only_when_forced(orpd, feeder):
    assert orpd("init", feeder('grids/my "grid".m')).status == 0
    path = Path('my "grid".toml')
    assert orpd("evaluate", path).status == 0
    path.write_text("my edits")
    assert orpd("init", 'grids/my "grid".m').status == 2
    assert path.read_text() == "my edits"
    assert orpd("init", 'grids/my "grid".m', "--force").status == 0
    assert path.read_text() != "my edits"


def test_a_problem_is_not_a_case(offline):
    done = offline("init", "secure-ieee30")
    assert done.status == 2
    assert "takes a case" in done.err
