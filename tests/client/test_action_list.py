"""An action list gives its verdict again: typed as shown, or read back from a spreadsheet."""

import csv
import io
import json
import re
from pathlib import Path

import pytest

from optimizer_client import InputError, optimize
from optimizer_client.inputs.settings import read_settings
from optimizer_client.reports.actions import actions_csv
from tests.client.test_actions import RELEASED_COLUMNS, STORED, town
from tests.client.test_report import Page


@pytest.fixture(scope="module")
def plan(evaluator):
    problem = evaluator.load("ieee30")
    result = optimize(problem)
    assert result.feasible and {a.kind for a in result.actions} >= {"voltage", "tap"}
    return problem, result, actions_csv(result)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def sheet(rows, columns=None, number=str, **dialect):
    """As a spreadsheet saves it, with `number` for each cell that has decimals."""
    text, columns = io.StringIO(), columns or list(rows[0])
    cells = [
        [number(r[c]) if re.fullmatch(r"-?\d+\.\d+", r[c]) else r[c] for c in columns] for r in rows
    ]
    csv.writer(text, **dialect).writerows([columns, *cells])
    return text.getvalue()


def read(write, problem, content):
    return read_settings(write("a.csv", content)).applied_to(problem.controls)


@pytest.mark.parametrize("name", ["ieee30", STORED / "same_position.raw"])
def test_typed_as_shown_it_gives_the_verdict(orpd, evaluator, name):
    shown = orpd("optimize", name, "--report", "r.html", "--save-actions", "a.csv").out
    lines = re.findall(r"^ +\d+ +((?:voltage|tap|shunt):.*)$", shown, re.MULTILINE)
    cells = Page(Path("r.html").read_text(encoding="utf-8")).rows["Actions"][1:]
    assert [line.split() for line in lines] == [" ".join(row[1:]).split() for row in cells]
    rows, problem = rows_of(Path("a.csv").read_text()), evaluator.load(name)
    assert [line.split()[0] for line in lines] == [row["id"] for row in rows]
    assert [int(row["step"]) for row in rows] == list(range(1, len(rows) + 1))
    for in_kv in (False, True):
        typed = {}
        for line in lines:
            control = next(c for c in problem.controls if c.id == line.split()[0])
            typed[control.id] = float(re.search(r"(\S+) +(?:pu|MVAr) ", line)[1])
            if in_kv and control.base_kv:
                typed[control.id] = float(re.search(r"-> (\S+) kV", line)[1]) / control.base_kv
            if in_kv and (own := re.search(r"in the file \S+ -> ([\d.]+)", line)):
                typed[control.id] = float(own[1]) / control.devices[0].scale
        assert typed == pytest.approx({row["id"]: float(row["after"]) for row in rows}, abs=2e-10)
        batch = problem.evaluate([typed.get(c.id, c.present) for c in problem.controls])
        assert batch.feasible[0] == shown.splitlines()[-1].startswith("Feasible")
        assert batch.loss_mw[0] == pytest.approx(float(rows[-1]["loss_mw"]), abs=1e-6)


def test_evaluate_shows_all_the_digits_that_it_was_given(orpd, write):
    shown = orpd("evaluate", "ieee30", "--settings", write("s.json", '{"voltage:2": 1.04321987}'))
    assert re.search(r"1\.04321987 +pu +137\.94 -> 137\.70502284 kV", shown.out)


def commas(text):
    return text.replace(".", ",")


SAVED = {
    "as written": lambda rows: sheet(rows),
    "semicolons": lambda rows: "\ufeff" + sheet(rows, number=commas, delimiter=";"),
    "quoted commas": lambda rows: sheet(rows, number=commas, quoting=csv.QUOTE_ALL),
    "unicode text": lambda rows: sheet(rows, delimiter="\t").encode("utf-16"),
    "declared": lambda rows: "sep=|\n" + sheet(rows, delimiter="|"),
    "as text": lambda rows: sheet(rows, number="'{}".format),
    "ten digits": lambda rows: sheet(rows, number=lambda text: text[:11]),
    "title, empty rows": lambda rows: "My plan,,\n\n" + sheet(rows).replace("\r\n", "\n,,,\n"),
    "reordered": lambda rows: sheet(rows[::-1], list(rows[0])[::-1]),
    "released": lambda rows: sheet(rows, RELEASED_COLUMNS.split(",")[:-1]),
    "two columns": lambda rows: sheet(rows, ["after", "id"]),
    "no pu": lambda rows: sheet(rows, ["id", "after_kv", "after_position"]),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_spreadsheet_changes_nothing(plan, write, how):
    problem, result, text = plan
    settings, warnings = read(write, problem, SAVED[how](rows_of(text)))
    assert settings == pytest.approx(result.settings, abs=2e-9) and not warnings
    assert problem.evaluate(settings).feasible[0]


def test_rows_that_are_deleted_give_the_state_of_that_step(plan, orpd, write):
    _, result, text = plan
    lines = text.splitlines(keepends=True)
    for done, loss_mw in ((0, result.before.loss_mw), (3, result.steps[2].loss_mw)):
        path = write("a.csv", "".join(lines[: done + 1]))
        again = orpd("evaluate", "ieee30", "--settings", path, "--json").json
        assert again["loss_mw"] == pytest.approx(loss_mw, abs=1e-9) and not again["warnings"]


def test_a_rounded_ratio_is_its_position_and_a_warning_says_so(plan, write):
    problem = plan[0]
    tap = next(control for control in problem.controls if control.id == "tap:6-9")
    settings, (warning,) = read(write, problem, f"id,after\ntap:6-9,{tap.lower + tap.step:.3f}\n")
    assert settings[problem.controls.index(tap)] == pytest.approx(tap.lower + tap.step, abs=1e-12)
    assert "rounded" in warning and "tap:6-9" in warning


@pytest.mark.parametrize("columns", [None, ["id", "name", "after_position"]])
def test_each_bank_counts_by_its_own_row(evaluator, write, columns):
    problem = evaluator.load(town(("C1", -30, 0, 2), ("C2", -9, 0, 2), ("C3", -4, 0, 2)))
    rows = [row for row in rows_of(actions_csv(optimize(problem))) if row["kind"] == "shunt"]
    for kept, mvar in ((rows, 22), (rows[:1], 18), (rows[1:], 4)):
        assert read(write, problem, sheet(kept, columns))[0][1] == pytest.approx(mvar)
    with pytest.raises(InputError, match="row 3: this bank of shunt:1 is given twice"):
        read(write, problem, sheet([rows[0], rows[0]], columns))


@pytest.mark.parametrize(("case", "stored"), [("remote", "remote"), ("fixed_q", "fixed_q")])
def test_the_first_releases_list_gives_its_state(orpd, write, case, stored):
    result = json.loads((STORED / f"{stored}-result-v1.json").read_text())
    moved = [control for control in result["controls"] if control["moved"]]
    rows = [{key: "" if v is None else str(v) for key, v in control.items()} for control in moved]
    path = write("a.csv", sheet(rows, RELEASED_COLUMNS.split(",")[:-1]))
    again = orpd("evaluate", STORED / f"{case}.raw", "--settings", path, "--json").json
    assert again["loss_mw"] == pytest.approx(result["loss_mw"], rel=1e-7)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("id,after\n\nvoltage:2,high\n", "row 3: after = 'high': expected a number"),
        ("id,after\nvoltage:2,1,04\n", "row 2: it has 3 cells under 2 headings"),
        ("id;after\nvoltage:2;1043\n", "row 2: voltage:2 = 1043.0 is outside its range"),
        ("id;before;after\nshunt:10;19.0;1,200\n", "row 2: after = 1,200: the comma may mark"),
        ("id,after,after_kv\nvoltage:2,1.03,137.94\n", "after = 1.03 does not agree with after_kv"),
        (
            "id,after\nvoltage:2,1.030\nvoltage:2,1.040\n",
            "row 3: voltage:2: after = 1.040 does not",
        ),
        ("id,after\ntap:6-9,1\n", "row 2: after = 1 may be any position"),
        (
            "id,after_position\ntap:6-9,99\n",
            "row 2: after_position = 99: tap:6-9 has the positions",
        ),
        ("id,after\nvoltage:2,\n", "row 2: voltage:2 has no value"),
        ("id,after\nvoltage:3,1.0\n", "row 2: the problem has no control voltage:3"),
        ("id,after\nTotal,5\n", "row 2: id = 'Total': expected a control"),
        ("id,after,unit\nvoltage:2,1.0", "row 2: the file ends in the middle"),
        ('id,after,name\nvoltage:2,1.04,"A\nvoltage:5,1.0,B\n', "row 2: a quote is not closed"),
        ("id,after,after\n", "row 1: there are two columns 'after'"),
        ("id,before\nvoltage:2,1.0\n", "it has no values to set"),
        ("PK\x03\x04", "it is a workbook"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_row(orpd, write, content, said):
    run = orpd("evaluate", "ieee30", "--settings", write("a.csv", content))
    assert run.status == 2 and "error: a.csv: " in run.err and said in run.err


def test_a_search_starts_from_an_earlier_list(plan, orpd, write):
    _, result, text = plan
    path = write(
        "a.csv", "id,after\nvoltage:999,1.0\n" + sheet(rows_of(text), ["id", "after"])[10:]
    )
    quick = "--algorithm", "pso", "--generations", 1, "--population", 4, "--json"
    again = orpd("optimize", "ieee30", "--start", path, *quick).json
    assert again["feasible"] and again["loss_mw"] <= result.loss_mw + 1e-3
    assert any("voltage:999" in warning for warning in again["warnings"])
    refused = orpd("optimize", "ieee30", "--start", path, "--save-actions", path)
    assert refused.status == 2 and "would overwrite an input" in refused.err
