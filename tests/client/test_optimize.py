import csv
import threading
from pathlib import Path

import numpy as np
import pytest

from optimizer_client import InputError, optimize
from optimizer_client.optimization import advice
from optimizer_client.solvers import Bound
from tests.reference import check_saved_case

QUICK = ("--algorithm", "pnsia", "--population", 20, "--generations", 40)


def rows_of(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_default_gives_a_dispatch_that_pypower_confirms(orpd, write):
    outputs = ("--save-case", "out.m", "--save-actions", "out.csv", "--bound", "--json")
    done = orpd("optimize", "guo2006-ieee30", *outputs)
    result = done.json
    assert (done.status, result["algorithm"], result["ended"]) == (0, "auto", "finished")
    assert result["feasible"]
    assert check_saved_case("guo2006-ieee30", Path("out.m")) == []
    assert 4.8 < result["lower_bound_mw"] < result["loss_mw"] < 4.92
    assert result["gap"] == pytest.approx(1 - result["lower_bound_mw"] / result["loss_mw"])

    moved = {c["id"]: c["after"] for c in result["controls"] if c["after"] != c["before"]}
    assert {row["id"]: float(row["after"]) for row in rows_of("out.csv")} == moved
    assert result["moves"] == len(moved)
    again = orpd("evaluate", "guo2006-ieee30", "--settings", write("r.json", done.out), "--json")
    assert (again.json["loss_mw"], again.json["feasible"]) == (result["loss_mw"], True)


@pytest.mark.parametrize(("name", "start"), [("out.M", "function"), ("OUT.RAW", "0,")])
def test_the_ending_chooses_the_saved_format(orpd, name, start):
    result = orpd("optimize", "ieee14", *QUICK, "--save-case", name, "--json").json
    assert Path(name).read_text().lstrip().startswith(start)
    assert orpd("evaluate", name, "--json").json["loss_mw"] == pytest.approx(result["loss_mw"])


def test_actions_are_in_kv_and_tap_positions(orpd, feeder):
    text = orpd("optimize", feeder(names=("=North", "b", "c")), "--save-actions", "a.csv").out
    voltage, tap = rows_of("a.csv")
    assert (voltage["before_kv"], float(voltage["after_kv"])) == ("220.0", pytest.approx(242))
    assert voltage["name"] == "'=North"
    position = round((float(tap["after"]) - 0.9) / 0.00625)
    assert (tap["before_position"], tap["after_position"]) == ("20", str(position))
    assert "220.00 -> 242.00 kV" in text
    assert f"position 20 -> {position}" in text
    assert text.splitlines()[-1].startswith("Feasible")


def test_a_remote_generator_gets_its_new_target(orpd):
    case = Path(__file__).parent / "stored" / "remote.raw"
    result = orpd("optimize", case, "--save-case", "out.raw", "--json").json
    (unit,) = (control for control in result["controls"] if control["remote_bus"])
    assert (unit["id"], unit["remote_bus"]) == ("voltage:2", 2)
    assert unit["remote_before_pu"] == pytest.approx(1.01)
    assert unit["remote_before_kv"] == pytest.approx(222.2)
    saved = {bus["id"]: bus for bus in orpd("evaluate", "out.raw", "--json").json["buses"]}
    assert saved[2]["voltage_pu"] == pytest.approx(unit["remote_after_pu"], abs=1e-6)
    assert (unit["before"], unit["after"]) == (unit["remote_before_pu"], unit["remote_after_pu"])
    assert [device["after"] for device in unit["devices"]] == [unit["after"]]
    assert "target at bus 2, held from another bus" in orpd("optimize", case).out


def test_a_seed_repeats_and_options_reach_the_algorithm(orpd):
    def answer(*more):
        result = orpd("optimize", "ieee30", *QUICK, "--json", *more).json
        return result["controls"], result["evaluations"]

    first = answer()
    assert first[1] == 800
    assert answer("--algorithm", "PNSIA") == first
    for option in (["--seed", 2], ["--plain"], ["--set", "n=2"], ["--objective", "l-index"]):
        assert answer(*option)[0] != first[0]
    assert answer("--max-evaluations", 50)[1] == 50


def test_the_flag_goes_before_the_files_limit_on_moves(orpd, write):
    write("p.toml", 'case = "ieee57"\n[moves]\nmax = 2')
    assert orpd("optimize", "p.toml", *QUICK, "--json").json["moves"] == 2
    result = orpd("optimize", "p.toml", *QUICK, "--json", "--max-moves", 0).json
    assert result["moves"] == 0
    assert "none found within 0 moves" in result["verdict"]


def test_several_objectives_give_a_front(orpd, write):
    objective = ("--objective", "loss,stability", "--generations", 40)
    result = orpd("optimize", "classic-ieee30", *objective, "--save-front", "f.csv", "--json").json
    front = result["front"]
    (compromise,) = (point for point in front if point["compromise"])
    assert (result["algorithm"], result["objective_value"]) == ("cdpso", None)
    assert len(front) > 2
    assert compromise["loss_mw"] == pytest.approx(result["loss_mw"])
    assert compromise["settings"] == {c["id"]: c["after"] for c in result["controls"]}
    assert [(float(row["min_eigenvalue"]), float(row["tap:6-9"])) for row in rows_of("f.csv")] == [
        (point["min_eigenvalue"], point["settings"]["tap:6-9"]) for point in front
    ]


def test_no_feasible_dispatch_exits_3_with_limits_and_advice(orpd, feeder):
    done = orpd("optimize", feeder(load_mw=200), "--json", "--save-case", "out.m")
    result = done.json
    assert (done.status, result["feasible"]) == (3, False)
    assert result["violations"]
    assert result["support"][0]["mvar"] > 0
    assert orpd("evaluate", "out.m", "--json").json["loss_mw"] == pytest.approx(result["loss_mw"])
    text = orpd("optimize", "feeder.m").out
    assert f"voltage at bus {result['violations'][0]['element']}" in text
    assert "Where extra MVAr would help" in text


@pytest.mark.parametrize(("proved", "said"), [(False, "none found"), (True, "none exists")])
def test_only_a_proof_says_that_none_exists(evaluator, feeder, monkeypatch, proved, said):
    monkeypatch.setattr(advice, "lower_bound", lambda *_, **__: Bound(None, proved))
    result = optimize(evaluator.load(feeder(load_mw=200)), "pso", generations=3)
    assert said in result.verdict
    assert result.proved_infeasible == proved


def test_a_search_that_merely_fails_proves_nothing(evaluator):
    result = optimize(evaluator.load("guo2006-ieee30"), "pso", max_evaluations=1)
    assert not result.feasible
    assert not result.proved_infeasible
    assert result.lower_bound_mw is None


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_no_solution_at_all_exits_3_and_saves_no_case(orpd, feeder, algorithm):
    outputs = ("--save-case", "out.m", "--report", "out.html", "--json")
    done = orpd("optimize", feeder(load_mw=900), "--algorithm", algorithm, *outputs)
    assert (done.status, done.json["converged"], done.json["loss_mw"]) == (3, False, None)
    assert "No power flow converged" in Path("out.html").read_text()
    assert "out.m was not written" in done.err
    assert not Path("out.m").exists()


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_present_settings_without_a_solution_are_no_obstacle(orpd, feeder, algorithm):
    case = feeder(load_mw=110, set_point=0.7)
    done = orpd("optimize", case, "--algorithm", algorithm, "--report", "out.html", "--json")
    assert (done.status, done.json["before"]["loss_mw"]) == (0, None)
    assert "does not converge at the present settings" in done.err


def test_the_time_limit_ends_an_endless_search_with_the_best_so_far(orpd):
    endless = ("--algorithm", "pnsia", "--generations", 10**9)
    result = orpd("optimize", "ieee14", *endless, "--time-limit", 0.5, "--json").json
    assert result["ended"] == "time-limit"
    assert result["violation_pu"] <= result["before"]["violation_pu"]


def test_the_steps_after_the_search_get_only_what_is_left_of_the_limit(
    evaluator, feeder, monkeypatch
):
    clock, granted = [0.0], []

    def spend_all(*arguments, **options):
        granted.append(arguments[-1])
        clock[0] += arguments[-1]
        return Bound(None, False) if len(arguments) == 2 else ()

    def tick(_):
        clock[0] += 1.0

    problem = evaluator.load(feeder(load_mw=200))
    ticking = type("time", (), {"monotonic": staticmethod(lambda: clock[0])})
    for module in ("optimization.clock", "search.bookkeeping"):
        monkeypatch.setattr(f"optimizer_client.{module}.time", ticking)
    monkeypatch.setattr(advice, "lower_bound", spend_all)
    monkeypatch.setattr(advice, "reactive_support", spend_all)
    result = optimize(problem, "pso", time_limit_s=100, bound=True, progress=tick)
    assert (result.ended, result.seconds) == ("time-limit", 70)
    assert len(granted) == 2
    assert min(granted) > 10
    assert clock[0] <= 100


@pytest.mark.parametrize("objective", ["loss", "loss,stability"])
@pytest.mark.parametrize("how", ["event", "keyboard"])
def test_a_stopped_search_gives_the_best_so_far(evaluator, objective, how):
    stop, seen = threading.Event(), []

    def stop_once_feasible(state):
        seen.append(state)
        if state.feasible and len(seen) > 5:
            if how == "keyboard":
                raise KeyboardInterrupt
            stop.set()

    problem = evaluator.load("classic-ieee30")
    result = optimize(problem, "cdpso", objective=objective, progress=stop_once_feasible, stop=stop)
    assert (result.ended, result.feasible) == ("interrupted", True)
    assert result.evaluations == seen[-1].evaluations
    assert (result.front is None) == (objective == "loss")


@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError])
def test_a_fault_after_the_search_does_not_cost_its_answer(evaluator, monkeypatch, fault):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(advice, "lower_bound", fail)
    result = optimize(evaluator.load("ieee14"), bound=True)
    assert (result.feasible, result.lower_bound_mw) == (True, None)
    assert "no lower bound was proved" in result.warnings[-1]


def test_the_verdict_is_the_evaluators_not_the_methods(evaluator, monkeypatch):
    from optimizer_client.search.bookkeeping import Best

    def boast(_planning, search):
        search.best = Best(np.array(search.problem.upper), 0.0, 0.0, True, (0, 0), {"loss_mw": 0})

    monkeypatch.setattr("optimizer_client.optimization.planning.Planning.run", boast)
    result = optimize(evaluator.load("ieee14"), explain=False)
    assert not result.feasible
    assert result.loss_mw > 13


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--algorithm", "pnsai"], "did you mean pnsia?"),
        (["--objective", "lose"], "'lose' is not one of"),
        (["--objective", "cost"], "[costs]"),
        (["--objective", "loss,l-index", "--algorithm", "ip"], "cdpso"),
        (["--seed", "x"], "--seed"),
        (["--seed", "-1"], "seed must be"),
        (["--max-moves", "-1"], "0 or more"),
        (["--time-limit", "0"], "above 0"),
        (["--time-limit", "nan"], "above 0"),
        (["--set", "n"], "NAME=VALUE"),
        (["--set", "n=2"], "auto has no parameters"),
        (["--algorithm", "pso", "--set", "c1=x"], "c1"),
        (["--algorithm", "pso", "--population", "0"], "population"),
        (["--sead", "1"], "--seed"),
    ],
)
def test_bad_options_exit_2_with_json(orpd, arguments, said):
    done = orpd("optimize", "ieee14", "--json", *arguments)
    assert (done.status, set(done.json)) == (2, {"schema_version", "error"})
    assert said in done.json["error"]
    assert done.err == f"error: {done.json['error']}\n"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--report", "missing/out.html"], "there is no folder missing"),
        (["--report", "."], "it is a folder"),
        (["--save-case", "out.xlsx"], ".m, .raw, .json"),
        (["--save-case", "./feeder.m"], "would overwrite an input"),
        (["--save-actions", "p.toml"], "would overwrite an input"),
        (["--save-actions", "x", "--report", "x"], "the output of --save-actions"),
        (["--save-front", "f.csv"], "several objectives"),
    ],
)
def test_output_paths_are_checked_before_any_evaluator_is_asked(
    offline, feeder, write, monkeypatch, arguments, said
):
    monkeypatch.delattr("optimizer_client.cli.options.connect")
    done = offline("optimize", write("p.toml", f'case = "{feeder()}"'), *arguments)
    assert (done.status, done.out) == (2, "")
    assert said in done.err


def test_a_file_that_cannot_be_written_costs_neither_the_result_nor_the_other_files(orpd, write):
    write("gone/keep", "")
    algorithm = """
import os, shutil
from optimizer_client.algorithms import ALGORITHMS

class Noisy(ALGORITHMS["pso"]):
    def start(self, task, scored):
        print("from Python")
        os.write(1, b"from C")
        shutil.rmtree("gone")
        super().start(task, scored)
"""
    outputs = ("--save-case", "gone/out.m", "--save-actions", "a.csv", "--json")
    name = write("noisy.py", algorithm) + ":Noisy"
    done = orpd("optimize", "ieee14", "--algorithm", name, "--generations", 20, *outputs)
    assert done.status == 1
    assert "cannot write gone/out.m" in done.json["error"]
    assert len(rows_of("a.csv")) == done.json["moves"] > 0
    assert "from Python" in done.err
    assert "from C" in done.err


@pytest.mark.parametrize("given", [{"seed": 1.5}, {"seed": None}, {"time_limit_s": "1"}])
def test_a_bad_argument_is_named(evaluator, given):
    with pytest.raises(InputError, match="seed" if "seed" in given else "time limit"):
        optimize(evaluator.load("ieee14"), **given)
