"""Schedules from Python, against brute force and PYPOWER."""

import threading
from itertools import product
from pathlib import Path

import distributed
import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu

from optimizer_client import InputError, OrpdError, Scenario, optimize, schedule
from tests import reference

RATIOS = [0.95, 0.975, 1.0, 1.025]
LOADS = {"time": ["0:00", "5:00", "6:00", "9:00"], "load_scale": [0.2, 1.8, 0.3, 1.5]}
SHORT = {"time": [0, 1], "load_scale": [0.3, 1.5]}
HOURS = [5, 1, 3, 3]


@pytest.fixture
def problem_file(feeder, write):
    """The feeder with a coarse tap. Its unit holds 1.02 pu at least, so the tap must follow."""

    def write_problem(name="p.toml", ratios=RATIOS, more=""):
        return write(
            name,
            f"""case = "{feeder(set_point=1.04)}"
            [[generators]]
            bus = 1
            voltage = [1.02, 1.08]
            [[taps]]
            branches = ["2-3"]
            range = [{ratios[0]}, {ratios[-1]}]
            step = 0.025
            {more}""",
        )

    return write_problem


def taps(found):
    return [period.settings["tap:2-3"] for period in found.periods]


def test_the_plan_is_the_best_of_all_sequences(evaluator, problem_file):
    def loss_mw(scale, ratio):
        added = Scenario(added_load_mw={3: 50 * (scale - 1)}, added_load_mvar={3: 15 * (scale - 1)})
        period = problem.updated(added)
        held = period._within(np.array([1.02, ratio]), np.array([1.08, ratio]))
        result = optimize(held, "ip", explain=False)
        return result.loss_mw if result.feasible else np.inf

    problem = evaluator.load(problem_file())
    cost = np.array([[loss_mw(scale, r) for r in RATIOS] for scale in LOADS["load_scale"]])
    every = np.array(list(product(range(4), repeat=4)))
    energy = cost[np.arange(4), every] @ HOURS
    operations = (np.diff(every, prepend=3) != 0).sum(axis=1)
    least = {most: energy[operations <= most].min() for most in (1, 2)}
    assert np.inf > least[1] > least[2] > energy.min()
    found = schedule(problem, LOADS, max_operations=2)
    assert found.feasible and found.operations == 2
    assert found.loss_mwh == pytest.approx(least[2], rel=1e-5)


def test_a_period_that_cannot_be_met_is_named_and_the_others_are_planned(
    evaluator, problem_file, feeder
):
    loads = {"time": ["0:00", "1:00", "2:00"], "load_scale": [1.8, 3.6, 10]}
    found = schedule(evaluator.load(problem_file()), loads, max_operations=1, save_cases="out")
    assert [period.feasible for period in found.periods] == [True, False, False]
    assert found.verdict.startswith(
        "Not feasible in 2 of 3 periods. No worse than at the present settings: 1:00. "
        "With no power-flow solution: 2:00."
    )
    assert found.operations == 1 and found.loss_mwh is None and found.saved_mwh > 0
    assert sorted(path.stem[-1] for path in Path("out").iterdir()) == ["1", "2"]
    assert "NOT FEASIBLE" in Path("out/period_02.m").read_text()
    now = evaluator.load(feeder("now.m", load_mw=180, set_point=1.04)).inspect()
    planned = evaluator.load("out/period_02.m").inspect()
    assert now.buses[2].voltage_pu < planned.buses[2].voltage_pu < 0.95


def test_too_few_operations_leave_a_period_no_worse(evaluator, problem_file):
    problem = evaluator.load(problem_file(ratios=[0.9, 1.025]))
    loads = {"time": [0, 1], "load_scale": [3, 0]}
    found = schedule(problem, loads, max_operations=1)
    assert sorted((p.feasible, p.no_worse) for p in found.periods) == [(False, True), (True, True)]
    assert found.operations <= 1 and found.continuous_loss_mwh


def test_each_period_holds_under_the_contingencies(evaluator, write):
    text = 'case = "ieee14"\n[security]\ncontingencies = ["6-13", "7-9"]\nvoltage = [0.99, 1.1]\n'
    loads = {"time": [0, 1], "load_scale": [0.8, 1.0]}
    found = schedule(evaluator.load(write("p.toml", text)), loads, max_operations=1, save_cases=".")
    assert found.feasible and "after 2 contingencies" in found.periods[1].verdict
    checked = evaluator.load(write("q.toml", text.replace("ieee14", "period_02.m"))).inspect()
    assert checked.feasible
    assert min(c.min_voltage_pu for c in checked.contingencies) == pytest.approx(0.99, abs=5e-4)


def test_the_operators_rules_hold_in_each_period(evaluator, problem_file):
    rules = "[margins]\nvoltage_pu = 0.01\n[moves]\nvoltage_step = 0.005\nmax = 1"
    found = schedule(evaluator.load(problem_file(more=rules)), SHORT)
    targets = np.array([period.settings["voltage:1"] for period in found.periods])
    assert found.feasible and (targets <= 1.07 + 1e-9).all()
    assert targets / 0.005 == pytest.approx(np.rint(targets / 0.005))
    assert "ignores max of [moves]" in found.warnings[-1]


def test_a_snapshot_gives_the_present_positions(evaluator, problem_file):
    now = evaluator.load(problem_file()).updated(
        Scenario(added_load_mw={3: 10}), present={"tap:2-3": 1.0}
    )
    found = schedule(now, {"time": ["6:00"], "load_scale": [0.5]}, max_operations=0)
    assert (taps(found), found.periods[0].load_mw) == ([1.0], 30)


def test_cases_take_the_problems_devices_and_may_lack_some(evaluator):
    cases = [reference.read_case("ieee14") for _ in range(3)]
    cases[0]["bus"][8, bu.BS], cases[0]["branch"][7, br.TAP] = 0, 1
    cases[1]["branch"][8, br.BR_STATUS] = 0
    problem = evaluator.load("ieee14")
    found = schedule(problem, cases=cases, case_minutes=15, max_operations=1)
    assert found.feasible and max(device.operations for device in found.devices) == 1
    assert ["tap:4-9" in period.settings for period in found.periods] == [True, False, True]
    assert found.periods[0].present_loss_mw == pytest.approx(found.periods[2].present_loss_mw)
    assert found.loss_mwh == pytest.approx(sum(period.loss_mw for period in found.periods) / 4)
    with pytest.raises(InputError, match="ieee30: its buses and branches are not those of ieee14"):
        schedule(problem, cases=["ieee30"])


def test_raw_cases_whose_taps_are_printed_short_are_of_one_grid(evaluator, write):
    text = (Path(__file__).parents[1] / "formats/data/remote_target.raw").read_text()
    now = evaluator.load(write("now.raw", text.replace("1.0125,", "1.012,")))
    later = text.replace("1.0125,", "0.988,").replace("-10.0, 1.01,", "-10.0, 1.03,")
    found = schedule(now, cases=[write("h1.raw", later)], max_operations=0, save_cases="out")
    (period,) = found.periods
    assert period.feasible and period.settings["tap:3-2"] == 1.012
    assert {a.id: a.before for a in period.actions} == {"voltage:1": 1.02, "voltage:2": 1.01}
    assert evaluator.load("out/period_01.raw").present == pytest.approx([*period.settings.values()])


def test_processes_and_a_cluster_give_the_same_schedule(evaluator, server_address, problem_file):
    def planned(**where):
        return schedule(problem, SHORT, max_operations=1, server=server_address, **where).periods

    problem = evaluator.load(problem_file())
    shape = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(
        **shape,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert planned() == planned(cluster=cluster.scheduler_address) == planned(jobs=2)


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_a_stopped_run_gives_a_verified_schedule(evaluator, problem_file, by_ctrl_c):
    def run(stage):
        def progress(now, done, _):
            if (now, done) == (stage, 1) and not stop.is_set():
                stop.set()
                if by_ctrl_c:
                    raise KeyboardInterrupt

        stop = threading.Event()
        return schedule(problem, SHORT, max_operations=1, progress=progress, stop=stop)

    problem = evaluator.load(problem_file())
    found = run("agreeing on the operations")
    assert (found.ended, found.feasible) == ("interrupted", True)
    assert found.operations == 1 and found.loss_mwh < found.held_loss_mwh
    with pytest.raises(KeyboardInterrupt if by_ctrl_c else OrpdError):
        run("voltages for the present positions")
