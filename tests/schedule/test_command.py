"""`orpd schedule` and its files."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

import optimizer_client
from optimizer_client import InputError, Schedule
from tests import reference

STORED = Path(__file__).parent / "stored" / "schedule-1.json"
PAGE = (Path(__file__).parents[2] / "docs" / "schedule.md").read_text(encoding="utf-8")
DAY = "time;load_scale;load_mw:bus:9\n00:00;0,7;10\n06:00;1;29,5\n06:30;0,9;40\n"


def test_saved_cases_and_typed_actions_hold_in_pypower(orpd, write):
    files = ("--save-cases", "day", "--save-actions", "a.csv", "--json")
    profile = ("--profile", write("day.csv", DAY), "--jobs", 1)
    run = orpd("schedule", "ieee14", *profile, "--max-operations", 2, *files)
    assert run.status == 0 and run.json["feasible"]
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    first = typed = reference.read_case("ieee14")
    positions, energy = [np.r_[first["branch"][:, br.TAP], first["bus"][:, bu.BS]]], 0.0
    periods = zip(sorted(Path("day").iterdir()), (0.7, 1, 0.9), (10, 29.5, 40), strict=True)
    for number, (path, scale, at_bus_9) in enumerate(periods, 1):
        saved = reference.read_case(path)
        scales = np.where(first["bus"][:, 0] == 9, at_bus_9 / 29.5, scale)[:, None]
        assert saved["bus"][:, 2:4] == pytest.approx(first["bus"][:, 2:4] * scales)
        typed = with_actions(typed, [row for row in rows if row["period"] == str(number)])
        for table, column in (("gen", ge.VG), ("bus", bu.BS), ("branch", br.TAP)):
            assert saved[table][:, column] == pytest.approx(typed[table][:, column], abs=1e-12)
        solved = reference.solve(saved)
        assert max(excess.max() for excess in reference.excesses(saved, solved).values()) < 1e-6
        energy += reference.loss_mw(solved) * (6 if number == 1 else 0.5)
        positions.append(np.r_[saved["branch"][:, br.TAP], saved["bus"][:, bu.BS]])
    counts = (np.abs(np.diff(positions, axis=0)) > 1e-9).sum(axis=0)
    assert 0 < counts.max() <= 2 and counts.sum() == run.json["operations"]
    assert energy == pytest.approx(run.json["loss_mwh"], rel=1e-7)
    assert energy < min(run.json["held_loss_mwh"], 1.001 * run.json["continuous_loss_mwh"])
    assert Schedule.read(write("s.json", run.out)).to_dict() == run.json


def with_actions(case, rows):
    case = reference.copied(case)
    for row in rows:
        place = row["id"].partition(":")[2]
        if row["kind"] == "tap":
            cell = case["branch"][reference.branch_row(case, place), br.TAP : br.TAP + 1]
        elif row["kind"] == "shunt":
            cell = case["bus"][int(place) - 1, bu.BS : bu.BS + 1]
        else:
            cell = case["gen"][int(row["device_id"]) - 1, ge.VG : ge.VG + 1]
        assert cell[0] == float(row["before"])
        cell[0] = float(row["after"])
    return case


def test_cases_give_tables_and_a_report_whose_text_stays_text(orpd, feeder):
    cases = feeder("=<b>$h10$.m", 30), feeder("h2.m", 200, set_point=1.1)
    files = ("--report", "r.html", "--save-actions", "a.csv", "--jobs", 1)
    run = orpd("schedule", feeder(), "--cases", *cases, "--max-operations", 1, *files)
    assert run.status == 3
    assert "No worse than at the present settings: h2.m." in run.out.splitlines()[-1]
    assert re.search(r"h2.m +voltage at bus . +(Middle|South)", run.out)
    page = Path("r.html").read_text()
    assert page.count("<svg") == 2 and "MWh saved" in page
    assert "=&lt;b&gt;$h10$.m</text>" in page and "=<b>" not in page
    assert "1,'=<b>$h10$.m," in Path("a.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --profile"),
        ("--profile day.csv --cases ieee14", "either --profile"),
        ("--cases", "a case file for each period"),
        ("ieee14 --profile day.csv", "expected one PROBLEM"),
        ("--profile night.csv", "night.csv: no such file"),
        ("--profile day.csv --max-operations -1", "0 or more, got -1"),
        ("--profile day.csv --case-minutes 5", "is for --cases"),
        ("--cases ieee14 --case-minutes 0", "more than 0 minutes"),
        ("--cases guo2006-ieee30", "this is a problem file"),
        ("--profile day.csv --save-actions day.csv", "would overwrite an input"),
        ("--profile day.csv --report none/r.html", "there is no folder"),
        ("--profile day.csv --save-cases day.csv", "it is no folder"),
        ("--profile day.csv --save-cases old", "period_04.m is of another schedule"),
        ("--cases one/period_01.m --save-cases one", "would overwrite an input"),
        ("--profile far.csv", 'far.csv: row 1, column = "load_mw:bus:99": the case has no bus 99'),
    ],
)
def test_bad_input_is_refused_before_the_run(orpd, write, arguments, message):
    write("day.csv", DAY), write("far.csv", DAY.replace(":9", ":99")), write("old/period_04.m", "")
    write("one/period_01.m", reference.case_path("ieee14").read_bytes())
    run = orpd("schedule", "ieee14", *arguments.split())
    assert run.status == 2 and message in run.err
    assert Path("day.csv").read_text() == DAY


def test_a_stored_schedule_opens_whole(write):
    stored = json.loads(STORED.read_text())
    opened = Schedule.read(STORED).to_dict()
    assert {key: opened[key] for key in stored if key != "verdict"} == {
        key: value for key, value in stored.items() if key != "verdict"
    }
    with pytest.raises(InputError, match="schema_version is 2"):
        Schedule.read(write("new.json", json.dumps(stored | {"schema_version": 2})))


def test_the_manuals_python_example_runs(monkeypatch, server_address, capsys):
    connect = optimizer_client.connect
    monkeypatch.setattr(optimizer_client, "connect", lambda: connect(server_address))
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0], {})
    assert capsys.readouterr().out.startswith("Feasible in all 3 periods.")


def test_every_option_and_key_is_documented(offline):
    def flags(command):
        return set(re.findall(r"--[a-z-]+", offline(command, "--help").out))

    def keys(value):
        if isinstance(value, dict):
            return set(value).union(
                *(keys(v) for k, v in value.items() if k not in ("settings", "actions"))
            )
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    assert flags("schedule") - flags("evaluate") <= set(re.findall(r"--[a-z-]+", PAGE))
    assert keys(Schedule.read(STORED).to_dict()) <= set(re.findall(r"`(\w+)`", PAGE))
