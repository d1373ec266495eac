"""Margins, steps, largest changes, the preset, the new objectives, and a start."""

import threading

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from scipy.optimize import minimize

from optimizer_client import InputError, Scenario, optimize
from tests import reference
from tests.evaluator.cases import source

IEEE30 = 'case = "ieee30_dispatch"\n'


def in_pypower(problem, result, name="ieee30_dispatch"):
    case = reference.with_settings(reference.read_case(name), problem.controls, result.settings)
    return reference.solve(case)


def with_more_load(problem, share, result=None):
    given = problem._injections()
    added = (
        dict(zip(given.buses, share * np.array(load), strict=True))
        for load in (given.load_mw, given.load_mvar)
    )
    present = {action.id: action.after for action in result.actions} if result else {}
    return problem.updated(Scenario((), *added), present=present)


@pytest.mark.parametrize("algorithm", ["auto", "ip", "de"])
def test_every_rule_is_kept(stated, solve, algorithm):
    problem = stated(
        IEEE30 + "[margins]\nvoltage_pu = 0.01\nflow_percent = 2\n[moves]\nvoltage_step = 0.002\n"
        "largest_voltage_change = 0.05\nlargest_position_change = 12"
    )
    result = solve(problem, algorithm, **{"generations": 60} if algorithm == "de" else {})
    assert result.feasible and result.actions
    bus, branch = (in_pypower(problem, result)[key] for key in ("bus", "branch"))
    room = np.minimum(bus[:, bu.VM] - bus[:, bu.VMIN], bus[:, bu.VMAX] - bus[:, bu.VM])
    assert room.min() > 0.01 - reference.MARGIN_PU
    assert (np.hypot(branch[:, br.PF], branch[:, br.QF]) < 0.9801 * branch[:, br.RATE_A]).all()
    for action in result.actions:
        if action.kind == "voltage":
            assert action.after == round(action.after / 0.002) * 2 / 1000
            assert abs(action.after - action.before) <= 0.05 + 1e-9
        else:
            assert abs(action.after_position - action.before_position) <= 12


def test_steps_in_kv_hold_where_units_are_at_their_limits(stated, solve):
    result = solve(stated('case = "ieee118"\n[moves]\nvoltage_step_kv = 0.1'), "ip")
    assert result.feasible and result.loss_mw < 115.1
    tenths = np.array([10 * a.after_kv for a in result.actions if a.kind == "voltage"])
    assert len(tenths) > 40 and tenths == pytest.approx(tenths.round(), abs=1e-7)


def test_a_stopped_search_keeps_the_steps(stated):
    problem, stop = stated(IEEE30 + "[moves]\nvoltage_step = 0.005"), threading.Event()
    result = optimize(problem, stop=stop, progress=lambda s: s.moves and stop.set())
    targets = [action.after for action in result.actions if action.kind == "voltage"]
    assert result.ended == "interrupted" and targets
    assert targets == [round(target * 200) / 200 for target in targets]


def test_standing_inside_a_margin_is_no_reason_to_move(stated):
    plain = optimize(stated(IEEE30), "ip", explain=False)
    problem = with_more_load(stated(IEEE30 + "[margins]\nvoltage_pu = 0.01"), 0.0, plain)
    result = optimize(problem, explain=False)
    assert result.feasible and not result.actions


def test_a_margin_that_cannot_be_kept_is_no_broken_limit(stated, solve):
    text = (
        "[margins]\nvoltage_pu = 0.01\n[[generators]]\nbus = 2\nlocked = true\nvoltage = [0.9, %s]"
    )
    present = stated(IEEE30).present[1]
    result = solve(stated(IEEE30 + text % (present + 0.002)), "ip")
    assert result.feasible and result.actions
    assert "the voltage margin cannot be kept at bus 2" in result.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[margins]\nvoltage_pu = 0.06",
            r"\[margins\] voltage_pu = 0.06: wider than half the band",
        ),
        ("[margins]\nvoltage_pu = 5", r"voltage_pu = 5.0: expected a voltage in pu"),
        ("[margins]\nflow_percent = 100", "flow_percent = 100.0: expected less than"),
        (
            "[moves]\nvoltage_step = 0.001\nvoltage_step_kv = 1",
            "voltage_step_kv = 1.0: give either",
        ),
        ("[moves]\nvoltage_step = 0.01\nlargest_voltage_change = 0.005", "largest_voltage_change"),
        ("[moves]\nvoltage_step = 0.4", "voltage_step = 0.4: no whole step lies within"),
        (
            "[moves]\nlargest_position_change = 1.5",
            "largest_position_change = 1.5: expected a whole",
        ),
        ("[[targets]]\nbuses = [10]\nvoltage = 1.2", "targets.voltage = 1.2: bus 10 must stay"),
        ("[[targets]]\nbuses = [99]\nvoltage = 1.0", "targets.buses = 99"),
        ("targets = [{buses = [9], voltage = 1}, {buses = [9], voltage = 1.01}]", "already has"),
    ],
)
def test_a_contradiction_names_its_key(stated, text, message):
    with pytest.raises(InputError, match=message):
        optimize(stated(IEEE30 + text))


@pytest.mark.parametrize(
    ("name", "loss_mw", "moves"), [("case118", 116.708, 53), ("case_ACTIVSg200", 11.206, 19)]
)
def test_the_preset_gains_and_then_rests(evaluator, monkeypatch, name, loss_mw, moves):
    """Within one move's price of a plan that is known."""
    monkeypatch.setattr("optimizer_client.planner.tuning.POLISHING_WORK", 100_000)
    problem = evaluator.load(reference.case_path(name), operator=True)
    result = optimize(problem, explain=False)
    price = 0.03 * result.before.loss_mw / sum(c.kind == "voltage" for c in problem.controls)
    assert result.feasible
    assert result.loss_mw + price * len(result.actions) < loss_mw + price * (moves + 1)
    again = optimize(with_more_load(problem, 0.001, result), explain=False)
    assert again.feasible and not again.actions


def test_a_stated_key_wins_over_the_preset(evaluator, tmp_path):
    text = IEEE30 + "[power_flow]\nslack = 'single'\n[moves]\nvoltage_step = 0\nmin_gain = 0"
    (path := tmp_path / "a.toml").write_text(text)
    problem = evaluator.load(path, operator=True)
    assert problem._power_flow.saturate and not problem._power_flow.distributed_slack
    targets = [a.after for a in optimize(problem, "ip").actions if a.kind == "voltage"]
    assert targets != [round(target, 3) for target in targets]


def test_a_voltage_schedule_is_followed(stated, solve):
    problem = stated(IEEE30 + "[[targets]]\nbuses = [10, 24]\nvoltage = 1.03")
    result = solve(problem, "ip", objective="voltage-deviation")
    voltages = in_pypower(problem, result)["bus"][[9, 23], bu.VM]
    assert abs(voltages - 1.03).sum() == pytest.approx(result.voltage_deviation, abs=1e-6)
    assert result.voltage_deviation < 0.02 < result.before.voltage_deviation


@pytest.mark.parametrize("weights", [{"reactive-reserve": 1}, {"reactive-reserve": 2, "loss": 1}])
def test_the_reserve_is_the_least_that_scipy_finds(stated, solve, weights):
    text = "taps = []\nshunts = []\n[limits]\nload_voltage = [0.5, 1.5]\nbranch_flow = false"
    problem = stated(IEEE30 + text)
    result, bounds = solve(problem, objective=weights), np.c_[problem.lower, problem.upper]

    def value(settings):
        batch = problem.evaluate(settings.clip(*bounds.T))
        return (
            weights["reactive-reserve"] * batch.reactive_reserve[0]
            + weights.get("loss", 0) * batch.loss_mw[0]
        )

    theirs = minimize(value, problem.present, method="SLSQP", bounds=bounds, options={"eps": 1e-6})
    assert result.objective_value == pytest.approx(theirs.fun, rel=1e-3)


def test_a_start_saves_work_and_loses_little(evaluator):
    problem = evaluator.load("ieee57")
    earlier, now = optimize(problem, explain=False), with_more_load(problem, 0.01)
    cold, warm = optimize(now, explain=False), optimize(now, start=earlier, explain=False)
    assert warm.feasible and warm.loss_mw < 1.0005 * cold.loss_mw
    assert warm.evaluations < cold.evaluations


def test_a_lost_search_goes_on_from_its_last_progress(evaluator):
    problem, seen, stop = evaluator.load("guo2006-ieee30"), [], threading.Event()
    optimize(problem, "pso", generations=20, progress=seen.append)
    stop.set()
    again = optimize(problem, "pso", start=seen[-1].settings, stop=stop)
    assert again.ended == "interrupted" and again.objective_value < seen[-1].objective + 1e-6


@pytest.mark.parametrize("start", [{"voltage:99": 1.0}, [1.0], {"voltage:2": np.nan}])
def test_a_wrong_start_is_refused(evaluator, start):
    with pytest.raises(InputError, match="start: "):
        optimize(evaluator.load("ieee14"), start=start)


def test_a_plan_keeps_its_gain_when_no_rounding_of_it_is_secure(stated):
    """A few steps from the present settings are secure too, but gain much less."""
    text = f"case = '{source('case_ACTIVSg200')}'\n[moves]\nvoltage_step = 0.0025\n"
    text += '[power_flow]\nslack = "distributed"\nreactive_limits = "saturate"\n'
    problem = stated(text + '[security]\ncontingencies = "n-1"\n')
    result = optimize(problem, explain=False)
    assert result.feasible and result.loss_mw < 11.2 < 12.6 < result.before.loss_mw
    targets = [action.after for action in result.actions if action.id.startswith("voltage")]
    assert targets and all(400 * v == pytest.approx(round(400 * v)) for v in targets)
