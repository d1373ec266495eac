"""`--contingencies` as an engineer reads it, on a grid where each outcome occurs once."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest

from optimizer_client import Scenario, optimize
from optimizer_client.algorithms import ALGORITHMS
from optimizer_client.inputs.objective import Objective
from optimizer_client.reports import contingencies as tables
from optimizer_client.search.bookkeeping import Search, SearchStopped
from tests import reference
from tests.client.test_docs import keys_of, page
from tests.client.test_report import Page

# Two circuits feed bus 2, and neither can alone. Bus 3 collapses without its strong circuit.
# Bus 4 hangs on one line. The circuits to bus 5 are a little overloaded from the start.
GRID = """function mpc = star
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 220 1 1.1 0.9;
2 1 80 10 0 0 1 1 0 220 1 1.1 0.9;
3 1 150 30 0 0 1 1 0 220 1 1.1 0.9;
4 1 12 2 0 0 1 1 0 220 1 1.1 0.9;
5 1 60 0 0 0 1 1 0 220 1 1.1 0.9;
];
mpc.gen = [1 0 0 900 -900 1.0 100 1 900 0];
mpc.branch = [
1 2 0.01 0.05 0 60 70 0 0 0 1 -360 360;
1 2 0.01 0.05 0 60 90 0 0 0 1 -360 360;
1 3 0.01 0.05 0 0 0 0 0 0 1 -360 360;
1 3 0.01 0.9 0 0 0 0 0 0 1 -360 360;
1 4 0.01 0.05 0 0 0 0 0 0 1 -360 360;
1 5 0.01 0.05 0 29 29 0 0 0 1 -360 360;
1 5 0.01 0.05 0 0 0 0 0 0 1 -360 360;
];
mpc.bus_name = {
'Plant';
'Town';
'Works';
'Farm';
'Port';
};
"""
LIST = ["1-4", "1-2#1", "1-2#2", "1-5#2", "1-3#1", "1-5#1"]
CON = """CONTINGENCY 'FARM'
 OPEN LINE FROM BUS 1 TO BUS 4
END
CONTINGENCY 'GONE'
 OPEN LINE FROM BUS 1 TO BUS 9
END
END
"""


@pytest.fixture
def star(write):
    write("star.m", GRID)
    return write("star.toml", f'case = "star.m"\n[security]\ncontingencies = {json.dumps(LIST)}')


def sections(text):
    """The words of each table's rows, by its title."""
    blocks = (block.splitlines() for block in text.split("\n\n"))
    return {lines[0]: [line.split() for line in lines[2:]] for lines in blocks if lines}


def flow_mva(case, row):
    return float(np.hypot(*reference.solve(case)["branch"][row, 13:15]))


def test_the_json_has_each_contingency_in_the_lists_order(orpd, star):
    done = orpd("evaluate", star, "--json")
    found = {entry["id"]: entry for entry in done.json["contingencies"]}
    assert (done.status, done.json["feasible"], list(found)) == (0, False, LIST)
    case = reference.read_case("star.m")
    without = reference.without(case, "1-2#2")
    (new,) = (v for v in found["1-2#2"]["violations"] if not v["already_broken"])
    assert (new["element"], new["limit"], new["contingency"]) == ("1-2#1", 70, "1-2#2")
    assert (new["before"], new["value"]) == pytest.approx((flow_mva(case, 0), flow_mva(without, 0)))
    lowest = reference.solve(without)["bus"][:, 7].min()
    assert found["1-2#2"]["min_voltage_pu"] == pytest.approx(lowest)
    assert found["1-4"]["lost_load_mw"] == pytest.approx(12)
    lost = found["1-3#1"]
    assert (lost["status"], lost["failure"], lost["min_voltage_pu"]) == (
        "diverged",
        "collapse",
        None,
    )
    assert new in done.json["violations"]
    assert [v["element"] for v in done.json["violations"] if v["outage"] is None] == ["1-5#1"]
    assert done.json["outages"] == []
    assert {key for key in keys_of(done.json) if f"`{key}`" not in page("results.md")} == set()


def test_the_text_tells_what_is_new_from_what_was_broken(orpd, star):
    out = orpd("evaluate", star).out
    shown = sections(out)
    assert [row[:3] for row in shown["Already broken in the base case"]] == [
        ["flow", "on", "1-5#1"]
    ]
    (unsolved,) = shown["Contingencies with no solution"]
    assert unsolved[:3] == ["1-3#1", "voltage", "collapse,"]
    harmful = shown["Contingencies that break or worsen a limit, worst first"]
    assert [(row[0], row[3], row[-1]) for row in harmful] == [
        ("1-5#2", "1-5#1", "worse"),
        ("1-2#2", "1-2#1", "new"),
    ]
    assert shown["MW cut off or short, which is no violation"] == [["1-4", "12.00"]]
    assert out.splitlines()[-1] == (
        "Not feasible: 1 limit broken in the base case; 6 contingencies: 1 with no solution, "
        "1 breaking a limit that held, 1 worsening a limit that was already broken, "
        "2 no worse than the base case, 1 within all limits. "
        "Not checked: flows on 4 of 7 branches (no rating)."
    )


def test_a_long_list_shows_its_worst_and_counts_the_rest(orpd, monkeypatch):
    monkeypatch.setattr(tables, "IN_A_FILE", 3)
    monkeypatch.setattr(tables, "ON_A_TERMINAL", 3)
    arguments = ("evaluate", "ieee57", "--contingencies", "n-1")
    solved = [c for c in orpd(*arguments, "--json").json["contingencies"] if not c["failure"]]
    harmful = sorted((-c["worsening_pu"], c["id"]) for c in solved if c["worsening_pu"] > 1e-6)
    shown = sections(orpd(*arguments).out)
    *rows, note = shown["Contingencies that break or worsen a limit, worst first"]
    assert [row[0] for row in rows if row[0] != "voltage"] == [name for _, name in harmful[:3]]
    assert note[:3] == ["Not", "shown:", str(len(harmful) - 3)]
    assert len(shown["The same, by limit"]) == 4


@pytest.mark.parametrize("command", ["evaluate", "optimize"])
def test_a_skipped_entry_is_named_and_the_verdict_says_so(orpd, write, command):
    write("star.m", GRID.replace("29 29", "0 0"))
    arguments = (command, "star.m", "--contingencies", write("star.con", CON))
    result = orpd(*arguments, "--json", "--report", "r.html").json
    (skipped,) = result["skipped_contingencies"]
    assert result["feasible"] and "GONE" in skipped
    assert "every limit holds" not in result["verdict"] and "1 entry" in result["verdict"]
    assert skipped in orpd(*arguments).out
    assert Page(Path("r.html").read_text()).rows["Skipped, and so not judged"][1] == [skipped]


def test_the_report_of_an_evaluation_has_the_analysis_and_no_search(orpd, write, star):
    write(
        "star.m",
        GRID.replace("'Works'", "'<script>'").replace("220 1 1.1 0.9;\n4", "220 1 1.1 0.99;\n4"),
    )
    result = orpd("evaluate", star, "--report", "r.html", "--json").json
    shown = Page(Path("r.html").read_text())
    assert {"Contingency analysis: star.toml", result["verdict"]} <= set(shown.text[""])
    assert shown.rows["Contingencies with no solution"][1][0] == "1-3#1"
    assert any("<script>" in row for row in shown.rows["Already broken in the base case"])
    assert "script" not in shown.tags and not {"Actions", "Convergence"} & set(shown.text)


def test_without_a_base_case_the_causes_come_last(orpd, feeder):
    arguments = ("evaluate", feeder(load_mw=2000), "--contingencies", "n-1", "--report", "r.html")
    done = orpd(*arguments, "--json")
    assert (done.status, done.json["contingencies"]) == (3, [])
    cause = done.json["warnings"][-1]
    assert done.err.index(cause) > done.err.index(done.json["verdict"])
    assert cause in Page(Path("r.html").read_text()).text[""]


def test_only_the_users_of_outages_are_pointed_to_contingencies(evaluator):
    old, new = (evaluator.load("secure-ieee30", contingencies=given) for given in (None, ["1-3"]))
    assert (len(old.outages), old.contingencies) == (4, ())
    assert (new.outages, new.contingencies) == ((), ("1-3",))
    assert ["use `contingencies`" in " ".join(p.assumptions) for p in (old, new)] == [True, False]


def test_scenarios_against_pypower(evaluator):
    problem, case = evaluator.load("ieee14"), reference.read_case("ieee14")
    changed = reference.without(case, "2-4")
    changed["bus"][8, 2] += 10
    changed["bus"][13, 3] -= 4
    changed["gen"][1, 1] += 25
    scenario = Scenario("2-4", {9: 10}, {np.int64(14): -4}, {"unit:2": 25})
    losses = [reference.loss_mw(reference.solve(each)) for each in (changed, case, changed)]
    rows = [problem.present] * 3
    assert problem.evaluate(rows, scenarios=[scenario, None, scenario]).loss_mw == pytest.approx(
        losses
    )
    assert problem.evaluate(rows, scenarios=scenario).loss_mw == pytest.approx([losses[0]] * 3)


@pytest.fixture
def secure(evaluator, write):
    """Not secure as it stands, but it can be made so."""
    keys = "[limits]\nload_voltage = [0.95, 1.1]\ngenerator_voltage = [0.95, 1.1]\n"
    keys += '[power_flow]\nslack = "distributed"\nreactive_limits = "saturate"\n'
    keys += '[security]\ncontingencies = ["6-13", "9-14", "unit:6", "7-9"]\nvoltage = [1.0, 1.12]'
    return evaluator.load(write("p.toml", f'case = "ieee14"\n{keys}'))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_population_method_finds_a_secure_dispatch(secure, name):
    result = optimize(secure, name, max_evaluations=1500, explain=False)
    assert not result.before.feasible
    assert result.verdict.startswith(
        "Feasible: every limit holds, in the base case and after 4 contingencies."
    )
    assert min(state.min_voltage_pu for state in result.after.contingencies) > 1 - 1e-6


def test_a_stopped_search_leaves_the_rest_of_its_population(secure):
    stop = threading.Event()
    stop.set()
    search = Search(secure, Objective(), stop=stop)
    with pytest.raises(SearchStopped):
        search.evaluate(np.array([secure.present] * 50))
    assert search.evaluations == 1
    assert search.best.settings.tolist() == secure.present.tolist()


def test_a_stop_abandons_the_call_under_way(secure, monkeypatch):
    stop = threading.Event()
    search = Search(secure, Objective(), stop=stop)
    search.evaluate(secure.present)

    def never_answer(scope, *_):
        cancelled = threading.Event()
        stop.set()
        assert scope.wait(lambda: cancelled.wait(60), cancelled.set)
        scope.check()

    monkeypatch.setattr(secure._pool, "_send", never_answer)
    with pytest.raises(SearchStopped):
        search.evaluate(secure.upper)
    assert search.evaluations == 1


def test_no_search_is_begun_if_the_first_check_takes_the_time_limit(secure, monkeypatch):
    monkeypatch.setattr("optimizer_client.optimization.clock._UNNOTICED_S", 0)
    result = optimize(secure, "pso", time_limit_s=1e-9)
    assert (result.ended, result.evaluations, result.actions) == ("time-limit", 0, ())
    assert len(result.after.contingencies) == 4
    assert "no time was left to search" in result.warnings[0]


def test_a_population_in_slices_gives_the_same_batch(secure):
    rows = secure.snap(
        np.random.default_rng(1).uniform(secure.lower, secure.upper, (20, len(secure.lower)))
    )
    batch = Search(secure, Objective()).evaluate(rows, outputs=["bus_voltages"], repair=True)
    whole = secure.evaluate(rows, outputs=["bus_voltages"], reactive_limits="repair")
    for name, values in vars(whole).items():
        np.testing.assert_array_equal(getattr(batch, name), values, err_msg=name, strict=True)
