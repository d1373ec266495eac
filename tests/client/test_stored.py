"""What releases stored, some of it about cases that are now read otherwise."""

import json
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored"
CASES = {"cod0_defaults_written": "tap:1-2", "fixed_q": "voltage:2"}


@pytest.mark.parametrize(("name", "control"), CASES.items())
def test_a_result_with_a_control_that_is_no_longer_offered_gives_its_state(orpd, name, control):
    case, path = STORED / f"{name}.raw", STORED / f"{name}-result-v1.json"
    stored = json.loads(path.read_text())
    assert control not in [c["id"] for c in orpd("evaluate", case, "--json").json["controls"]]
    again = orpd("evaluate", case, "--settings", path, "--json").json
    assert again["loss_mw"] == pytest.approx(stored["loss_mw"], rel=1e-7)
    assert again["feasible"] == stored["feasible"]
    assert [c["after"] for c in again["controls"]] == [c["after"] for c in stored["controls"]]
    assert any("does not offer" in text and control in text for text in again["warnings"])


@pytest.mark.parametrize("name", CASES)
def test_a_problem_file_that_names_such_a_control_still_opens(orpd, name):
    stored = json.loads((STORED / f"{name}-result-v1.json").read_text())
    result = orpd("optimize", STORED / f"{name}-problem-v1.toml", "--json").json
    assert result["feasible"]
    assert result["loss_mw"] == pytest.approx(stored["loss_mw"], rel=1e-5)


def result_with(orpd, write, case, values):
    document = orpd("evaluate", case, "--json").json
    known = {control["id"]: control for control in document["controls"]}
    for key, value in values.items():
        known.setdefault(key, {"id": key, "before": 0.0})["after"] = value
    return write("result.json", json.dumps(document | {"controls": list(known.values())}))


@pytest.mark.parametrize(
    ("values", "kind", "element"),
    [
        ({"voltage:1": 1.2}, "voltage", "1"),
        ({"tap:2-3": 1.01}, "control", "tap:2-3"),
        ({"shunt:3": 2.5}, "control", "shunt:3"),
        ({"tap:1-2": 0.85}, "control", "tap:1-2"),
    ],
)
def test_a_stored_value_that_cannot_be_set_is_solved_but_not_feasible(
    orpd, write, values, kind, element
):
    case = STORED / "cod0_defaults_written.raw"
    path = result_with(orpd, write, case, values)
    document = orpd("evaluate", case, "--settings", path, "--json").json
    assert not document["feasible"]
    assert (kind, element) in [(v["kind"], v["element"]) for v in document["violations"]]
    assert document["loss_mw"] != document["before"]["loss_mw"]


@pytest.mark.parametrize("control", ["tap:1-9", "shunt:9", "voltage:3", "shunt:x", "capacitor:3"])
def test_a_result_of_another_grid_is_still_refused(orpd, write, control):
    case = STORED / "cod0_defaults_written.raw"
    run = orpd("evaluate", case, "--settings", result_with(orpd, write, case, {control: 1.0}))
    assert run.status == 2
    assert f"result.json: the problem has no control {control}" in " ".join(run.err.split())


def test_a_result_with_a_terminal_voltage_gives_its_state(orpd):
    path = STORED / "remote-result-v1.json"
    stored = json.loads(path.read_text())
    again = orpd("evaluate", STORED / "remote.raw", "--settings", path, "--json").json
    assert again["loss_mw"] == pytest.approx(stored["loss_mw"], rel=1e-7)
    assert again["before"]["loss_mw"] == pytest.approx(stored["before"]["loss_mw"], rel=1e-6)
    assert again["feasible"]
    (unit,) = (control for control in stored["controls"] if control["remote_bus"])
    voltages = {bus["id"]: bus["voltage_pu"] for bus in again["buses"]}
    assert (voltages[4], voltages[2]) == pytest.approx((unit["after"], unit["remote_after_pu"]))
    assert again["controls"][1]["before"] == pytest.approx(unit["before"])
    assert len(again["warnings"]) == 1 and "voltage:4" in again["warnings"][0]


@pytest.mark.parametrize("whole", [True, False], ids=["point", "values"])
def test_a_point_of_a_stored_front_gives_its_state(orpd, write, whole):
    point = json.loads((STORED / "remote-front-v1.json").read_text())["front"][0]
    path = write("point.json", json.dumps(point if whole else point["settings"]))
    again = orpd("evaluate", STORED / "remote.raw", "--settings", path, "--json").json
    for figure in ("loss_mw", "voltage_deviation"):
        assert again[figure] == pytest.approx(point[figure], rel=1e-7)


def test_a_point_with_a_tap_that_is_no_longer_offered_gives_its_state(orpd, write):
    stored = json.loads((STORED / "cod0_defaults_written-result-v1.json").read_text())
    point = {"settings": {control["id"]: control["after"] for control in stored["controls"]}}
    case, path = STORED / "cod0_defaults_written.raw", write("point.json", json.dumps(point))
    again = orpd("evaluate", case, "--settings", path, "--json").json
    assert again["loss_mw"] == pytest.approx(stored["loss_mw"], rel=1e-7)


def test_an_operators_problem_and_its_result_give_their_state(orpd):
    problem, path = STORED / "operator-problem-v1.toml", STORED / "operator-result-v1.json"
    stored = json.loads(path.read_text())
    again = orpd("evaluate", problem, "--settings", path, "--json").json
    for figure in ("loss_mw", "voltage_deviation", "reactive_reserve", "violation_pu"):
        assert again[figure] == pytest.approx(stored[figure], rel=1e-6)
        assert again["before"][figure] == pytest.approx(stored["before"][figure], rel=1e-6)
    for key, field in (("contingencies", "id"), ("violations", "element"), ("controls", "after")):
        assert [row[field] for row in again[key]] == [row[field] for row in stored[key]]
    assert stored["violations"] and not again["warnings"]
