"""What a verdict says of the limits that are left and of what it did not check, and where."""

import csv
import hashlib
import re
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

from optimizer_client import optimize
from tests import reference
from tests.client.test_report import Page
from tests.evaluator.cases import write_case


def flow_mva(solved, name):
    row = solved["branch"][reference.branch_row(solved, name)]
    return np.hypot(row[[br.PF, br.PT]], row[[br.QF, br.QT]]).max()


@pytest.fixture
def overloaded():
    """The only line to bus 26 carries its 3.5 MW, and is rated for 3."""
    case = reference.read_case("ieee30")
    case["branch"][reference.branch_row(case, "25-26"), br.RATE_A] = 3
    case["gen"][:, [ge.QMIN, ge.QMAX]] = -100, 100
    case["bus"][:, bu.VMAX] = 1.1
    write_case(Path("grid.m"), case)
    return case


def test_an_overload_by_mw_is_named_and_travels_with_each_file(orpd, overloaded):
    files = "--save-case", "out.m", "--save-actions", "a.csv", "--report", "r.html"
    run = orpd("optimize", "grid.m", *files, "--json")
    result, (left,) = run.json, run.json["unmet"]
    assert (run.status, result["feasible"], result["no_worse"]) == (3, False, True)
    now, then = (
        flow_mva(reference.solve(c), "25-26") for c in (overloaded, reference.read_case("out.m"))
    )
    assert (left["present"], left["violation"]["value"]) == pytest.approx((now, then))
    assert (left["cure"], left["reason"]) == ("mw-redispatch", "the MW alone exceed the rating")
    verdict = result["verdict"]
    said = f"flow on 25-26 ({then:.2f} MVA, at present {now:.2f}, limit 3.00) needs MW redispatch"
    assert said in verdict and "MVAr" not in verdict and not result["support"]
    assert f"% orpd: NOT FEASIBLE.\n% orpd: {verdict}\n" in Path("out.m").read_text()
    rows = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert {(row["feasible"], row["verdict"]) for row in rows} == {("0", verdict)}
    page = Page(Path("r.html").read_text(encoding="utf-8"))
    assert "MW redispatch" in page.rows["Limits that cannot be met"][1]
    assert [row[0] for row in page.rows["Limits broken before"][1:]] == ["flow on 25-26"]


def test_no_point_of_a_front_passes_for_feasible(orpd, overloaded):
    front = "--objective", "loss,voltage-deviation", "--generations", 10, "--save-front", "f.csv"
    points = orpd("optimize", "grid.m", *front, "--json").json["front"]
    rows = list(csv.DictReader(Path("f.csv").read_text().splitlines()))
    assert len(points) == len(rows) > 0 and not any(point["feasible"] for point in points)
    assert all(row["verdict"].startswith("Not feasible") for row in rows)


def test_a_limit_that_is_left_for_want_of_moves_says_so(evaluator):
    result = optimize(evaluator.load("ieee57"), max_moves=0)
    assert result.unmet and "needs more moves" in result.verdict


def test_contingencies_that_repeat_a_limit_are_counted(evaluator, overloaded):
    result = optimize(
        evaluator.load("grid.m", contingencies=["2-4", "6-9", "10-17"]), explain=False
    )
    assert [(u.violation.element, u.contingency_count) for u in result.unmet] == [
        ("25-26", 0),
        ("25-26", 3),
    ]
    assert result.unmet[1].violation.value <= result.unmet[1].present + 1e-4
    assert "and 2 others" in result.verdict


@pytest.mark.parametrize(("mvar", "cure"), [(60, "capacitive-mvar"), (-90, "inductive-mvar")])
def test_a_voltage_that_cannot_be_met_needs_mvar(evaluator, mvar, cure):
    case = reference.read_case("case9")
    case["gen"][:, ge.VG], case["branch"][:, br.RATE_A] = 1.0, 0
    case["bus"][:3, [bu.VMIN, bu.VMAX]] = 0.99, 1.01
    case["bus"][4, [bu.QD, bu.VMIN, bu.VMAX]] = mvar, 0.98, 1.02
    (left,) = optimize(evaluator.load(case)).unmet
    assert (left.violation.element, left.cure) == ("5", cure)


@pytest.mark.parametrize(
    ("case", "keys", "unchecked"),
    [
        ("case9", '[security]\ncontingencies = ["5-6"]', []),
        ("case9", "", ["contingencies (none given)"]),
        ("case9", '[limits]\nbranch_flow = false\n[security]\noutages = "all"', [
            "outages that split the network (3 left out)", "branch ratings (switched off)"]),
        ("case14", 'shunts = []\n[security]\ncontingencies = ["2-4"]', [
            "branch ratings (the case has none)", "tap ranges (assumed)"]),
        ("case14", 'taps = []\n[security]\ncontingencies = ["2-4"]', [
            "branch ratings (the case has none)", "shunt ranges (assumed)"]),
    ],
)  # fmt: skip
def test_a_verdict_says_what_it_did_not_check(orpd, write, case, keys, unchecked):
    path = write("p.toml", f"case = '{reference.case_path(case)}'\n{keys}")
    result = orpd("evaluate", path, "--json").json
    assert result["unchecked"] == unchecked
    assert result["verdict"].partition("Not checked: ")[2].rstrip(".") == "; ".join(unchecked)


def test_each_units_reserve_is_pypowers(orpd):
    result = orpd("optimize", "ieee14", "--save-case", "out.m", "--json").json
    for when, name in (("before", "ieee14"), ("after", "out.m")):
        case = reference.read_case(name)
        mvar = reference.solve(case)["gen"][:, ge.QG]
        found = [[r[f"{when}_up_mvar"], r[f"{when}_down_mvar"]] for r in result["reserves"]]
        room = np.c_[case["gen"][:, ge.QMAX] - mvar, mvar - case["gen"][:, ge.QMIN]]
        assert np.array(found) == pytest.approx(room, abs=1e-4)
    shown = re.search(r"Up, MVAr +\S+ +(\S+)", orpd("optimize", "ieee14").out)[1]
    assert float(shown) == pytest.approx(room[:, 0].sum(), abs=0.06)


def test_the_report_can_be_audited(orpd, write):
    case = reference.case_path("case14")
    keys = '[margins]\nvoltage_pu = 0.002\n[security]\ncontingencies = ["2-4", "9-14", "unit:6"]'
    path = write("p.toml", f"case = '{case}'\n{keys}")
    assert (
        orpd("optimize", path, "--operator", "--time-limit", 90, "--report", "r.html").status == 0
    )
    page = Page(Path("r.html").read_text(encoding="utf-8"))
    written = re.search(r"Written (.+) UTC by orpd (\S+)\.", " ".join(page.text[""]))
    age = datetime.now(UTC) - datetime.fromisoformat(written[1]).replace(tzinfo=UTC)
    assert 0 <= age.total_seconds() < 600 and written[2] == version("orpd")
    record = dict(page.rows["Inputs and options"][1:])
    assert record["Case"] == f"case14.m, SHA-256 {hashlib.sha256(case.read_bytes()).hexdigest()}"
    assert record["[margins] voltage_pu"] == "0.002"
    assert record["[moves] voltage_step"] == "0.001, from the preset"
    assert (record["[power_flow] slack"], record["--time-limit"]) == ("distributed", "90.0")
    assert "voltage at bus 8" in [row[0] for row in page.rows["Limits broken before"][1:]]
    binding = page.rows["Limits that bind in the base case"][1:]
    assert any(row[-3:] == ["1.0580", "1.0600", "pu"] for row in binding)
    assert {"2-4", "9-14", "unit:6", "before", "after"} <= set(page.text["Worst contingencies"])
