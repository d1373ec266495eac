import json
from pathlib import Path

import pytest
from pypower.api import case118, ppoption, runpf

STORED = Path(__file__).parent / "stored"


def test_json_has_pypowers_solution(orpd):
    run = orpd("evaluate", "ieee118", "--json")
    solved, _ = runpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    document = run.json
    assert (run.status, document["schema_version"], document["feasible"]) == (0, 1, False)
    assert document["loss_mw"] == pytest.approx(solved["branch"][:, [13, 15]].sum(), abs=1e-5)
    for key, column in (("id", 0), ("voltage_pu", 7), ("angle_deg", 8)):
        found = [bus[key] for bus in document["buses"]]
        assert found == pytest.approx(solved["bus"][:, column], abs=1e-6)
    gen = solved["gen"]
    beyond = gen[(gen[:, 2] > gen[:, 3]) | (gen[:, 2] < gen[:, 4])]
    assert {v["element"]: v["value"] for v in document["violations"]} == pytest.approx(
        {f"{row[0]:.0f}": row[2] for row in beyond}, abs=1e-4
    )
    assert "cost" not in document


def test_text_has_the_figures_the_weakest_bus_and_the_verdict(orpd):
    run = orpd("evaluate", "ieee30")
    assert run.status == 0
    for figure in ("17.5569", "0.6256", "0.5098", "0.1437"):
        assert figure in run.out
    assert run.out.splitlines()[2].split()[0] == "30"
    assert run.out.splitlines()[-1].startswith("Not feasible")
    assert "0.00625" in run.err  # the assumed tap step


def test_generators_give_up_their_set_points_only_when_asked(orpd):
    run = orpd("evaluate", "ieee118", "--enforce-q-limits", "--json")
    held = [unit["bus"] for unit in run.json["generators"] if unit["at_limit"]]
    assert held == [19, 32, 34, 92, 103, 105]
    assert run.json["violations"] == []
    assert "at a reactive limit" in orpd("evaluate", "ieee118", "--enforce-q-limits").out


def test_a_negative_mode_is_warned_of(orpd):
    assert "negative" in orpd("evaluate", "ieee300").err
    assert "negative" not in orpd("evaluate", "ieee118").err


def test_the_outage_table_lists_what_was_left_out(orpd, write):
    write("p.toml", 'case = "ieee30"\n[security]\noutages = "all"')
    document = orpd("evaluate", "p.toml", "--json").json
    assert document["skipped_outages"] == ["9-11", "12-13", "25-26"]
    assert len(document["outages"]) == 38
    assert any(v["outage"] == "28-27" and v["element"] == "30" for v in document["violations"])
    text = orpd("evaluate", "p.toml").out
    assert "splits the network: 9-11, 12-13, 25-26" in text
    for outage in document["outages"]:
        assert [outage["id"], f"{outage['min_eigenvalue']:.4f}"] in [
            line.split()[:2] for line in text.splitlines()
        ]


def test_a_listed_outage_that_splits_the_network_is_named_so(orpd, write):
    write("p.toml", 'case = "ieee30"\n[security]\noutages = ["25-26"]')
    document = orpd("evaluate", "p.toml", "--json").json
    assert (
        document["outages"][0]["status"] == document["violations"][-1]["kind"] == "splits-network"
    )
    assert "splits the network" in orpd("evaluate", "p.toml").out


def test_no_solution_exits_3_with_null_figures(orpd, feeder):
    run = orpd("evaluate", feeder(load_mw=900), "--json")
    assert run.status == 3
    assert (run.json["converged"], run.json["feasible"], run.json["loss_mw"]) == (
        False,
        False,
        None,
    )
    assert "does not converge" in orpd("evaluate", "feeder.m").out


def test_a_network_without_load_buses_has_a_null_eigenvalue(orpd, write):
    text = """mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9; 2 2 20 5 0 0 1 1 0 0 1 1.1 0.9];
mpc.gen = [1 0 0 Inf -Inf 1 100 1 90 0; 2 0 0 Inf -Inf 1 100 1 90 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];"""
    document = orpd("evaluate", write("two.m", text), "--json").json
    assert document["feasible"]
    assert document["min_eigenvalue"] is document["generators"][0]["max_q_mvar"] is None
    assert orpd("optimize", "two.m", "--report", "two.html").status == 0


def test_names_cannot_steer_the_terminal(orpd, feeder):
    run = orpd("evaluate", feeder(names=("a", "[/bold] :smile:", "\x1b[2Jgone")))
    assert "[/bold] :smile:" in run.out
    assert "gone" in run.out
    assert "\x1b" not in run.out


def test_a_stored_result_still_gives_its_figures_and_its_keys(orpd):
    stored = json.loads((STORED / "result-v1.json").read_text())
    problem = STORED / "problem-v1.toml"
    again = orpd("evaluate", problem, "--settings", STORED / "result-v1.json", "--json").json
    for key in ("feasible", "loss_mw", "voltage_deviation", "min_eigenvalue", "l_index", "cost"):
        assert again[key] == pytest.approx(stored[key], rel=1e-6)
    fresh = orpd("optimize", problem, "--algorithm", "pso", "--generations", 2, "--json").json
    assert set(stored) <= set(fresh)
    for key in ("controls", "modes", "outages"):
        assert set(stored[key][0]) <= set(fresh[key][0])


@pytest.mark.parametrize(
    "content",
    [
        '{"voltage:1": 1.05, "tap:2-3": 1.0}',
        '\ufeff{"Voltage: 1": 1.05,\r\n"TAP:3-2": 1}',
        '{"loss_mw": 1, "settings": {"voltage:1": 1.05, "tap:2-3": 1.0}}'.encode("utf-16"),
        '{"note": "表", "settings": {"voltage:1": 1.05, "tap:2-3": 1.0}}'.encode("cp932"),
        '{"Controls": [{"ID": "tap:2-3", "After": 1}, {"id": "voltage:1", "after": 1.05}]}',
    ],
)
def test_settings_are_matched_by_id_in_any_form(orpd, feeder, write, content):
    document = orpd("evaluate", feeder(), "--settings", write("s.json", content), "--json").json
    assert [control["after"] for control in document["controls"]] == [1.05, 1.0]
    assert document["buses"][0]["voltage_pu"] == pytest.approx(1.05)
    assert document["warnings"] == []


def test_settings_that_are_partial_or_stale_are_warned_of(orpd, feeder, write):
    write("s.json", '{"controls": [{"id": "voltage:1", "before": 0.9, "after": 1.05}]}')
    run = orpd("evaluate", feeder(), "--settings", "s.json")
    assert "stay as they are: tap:2-3" in run.err
    assert "other present values: voltage:1" in run.err


def test_a_tap_between_positions_is_not_feasible(orpd, feeder, write):
    write("s.json", '{"voltage:1": 1.05, "tap:2-3": 1.001}')
    document = orpd("evaluate", feeder(), "--settings", "s.json", "--json").json
    assert [(v["kind"], v["element"]) for v in document["violations"]] == [("control", "tap:2-3")]
    assert document["controls"][1]["after_position"] is None


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('{"voltage:11": 1}', "no control voltage:11; did you mean voltage:1?"),
        ('{"voltage:1": 105}', "voltage:1 = 105.0 is outside its range, 0.7 to 1.1"),
        ('{"voltage:1": "1,05"}', 'voltage:1 = "1,05": expected a finite number'),
        ('{"voltage:1": NaN}', "expected a finite number"),
        ('{"voltage:1": 1, "voltage:1": 1.1}', "voltage:1 is given twice"),
        ('{"tap:2-3": 1, "tap:3-2": 1.1}', "tap:3-2 is given twice"),
        ('{"controls": [{"id": "voltage:1"}]}', "controls no. 1"),
        ('{"schema_version": 2, "controls": []}', "schema_version = 2"),
        ('{"schema_version": 1, "error": "it failed"}', "it failed"),
        ("[1.0, 1.0]", "expected the output of"),
        ("", "not valid JSON"),
    ],
)
def test_bad_settings_are_named(orpd, feeder, write, content, said):
    run = orpd("evaluate", feeder(), "--settings", write("s.json", content), "--json")
    assert run.status == 2
    assert run.json["error"].startswith("s.json: ")
    assert said in run.json["error"]
