"""The planner's invariant, on small random grids with flaws, rules and a stop at any moment."""

import itertools
import logging
import threading

import numpy as np
import pytest
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

from optimizer_client import Scenario, optimize
from optimizer_client.planner import tuning
from tests import reference
from tests.evaluator.cases import random_network, source, write_case
from tests.solvers.test_secure import analysed, solved_again


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(tuning, "POLISHING_WORK", 30_000)


class StopAfter(threading.Event):
    """Set from the main thread's n-th look on, so that a run repeats."""

    def __init__(self, looks):
        super().__init__()
        self.left = looks

    def is_set(self):
        self.left -= threading.current_thread() is self.owner
        return self.left < 0

    owner = property(lambda _: threading.main_thread())


def flawed(evaluator, folder, seed, listed):
    """Some ratings and voltage limits are broken as it stands. The seed also picks the rules."""
    case, rng = random_network(seed), np.random.default_rng(seed)
    case["branch"][:, br.RATE_A] *= rng.uniform(0.5, 1.5)
    case["bus"][:, [bu.VMIN, bu.VMAX]] = rng.uniform(0.95, 0.99), rng.uniform(1.03, 1.06)
    case["gen"][:, ge.PMAX] = 400
    write_case(folder / "a.m", case)
    rules = {
        "step": float(rng.choice([0.001, 0.005])),
        "change": float(rng.choice([0.02, 0.3])),
        "most": int(rng.choice([3, 99])),
        "tolerant": bool(rng.random() < 0.3) and listed,
    }
    text = "case = 'a.m'\n[moves]\nvoltage_step = {step}\nlargest_voltage_change = {change}\n"
    text = text.format(**rules) + f"max = {rules['most']}\n"
    text += "[security]\ncontingencies = 'n-1'\nvoltage = [0.95, 1.06]" * listed
    (folder / "a.toml").write_text(text)
    problem = evaluator.load(folder / "a.toml", operator=listed, tolerant=rules["tolerant"])
    return case, problem, rules, StopAfter(int(rng.choice([30, 100, 300, 3000])))


def assert_keeps_the_rules(problem, result, rules):
    assert len(result.actions) <= rules["most"]
    for action in result.actions:
        if action.kind == "voltage":
            steps = action.after / rules["step"]
            assert steps == pytest.approx(round(steps))
            assert abs(action.after - action.before) <= rules["change"] + 1e-9
        else:
            assert action.after_position is not None
    if result.before.converged:
        assert result.feasible or result.within_tolerance
        assert result.feasible or result.no_worse or rules["tolerant"]


def assert_never_worse_in_merit(result):
    """An entry's `violation_pu` counts 100 for each collapse."""
    history = result.to_dict()["history"]
    for old, new in itertools.combinations(history, 2):
        assert old["seconds"] <= new["seconds"] and new["feasible"] >= old["feasible"]
        collapses = [int(entry["violation_pu"] // 100) for entry in (old, new)]
        assert collapses[1] <= collapses[0]
        if collapses[0] == collapses[1] and not new["feasible"]:
            assert new["voltage_excess_pu"] <= old["voltage_excess_pu"] + 1e-8
    if history:
        assert history[0]["moves"] == 0 or not result.before.converged
        assert history[-1]["moves"] == len(result.actions)
        assert history[-1]["objective_value"] == pytest.approx(result.objective_value)


@pytest.mark.parametrize("seed", range(12))
def test_in_the_base_case_pypower_finds_no_limit_worse(evaluator, tmp_path, seed):
    case, problem, rules, stop = flawed(evaluator, tmp_path, seed, listed=False)
    result = optimize(problem, stop=stop, explain=False)
    assert_keeps_the_rules(problem, result, rules)
    assert_never_worse_in_merit(result)
    after = reference.with_settings(case, problem.controls, result.settings)
    was, now = (
        np.concatenate(list(reference.excesses(case, reference.solve(state)).values()))
        for state in (case, after)
    )
    assert (now <= was + reference.MARGIN_PU).all()
    assert result.feasible == (now <= reference.MARGIN_PU).all()


def excesses(state):
    """By contingency, kind and element, from the evaluator's full account."""
    assert all(c.violation_count == len(c.violations) for c in state.contingencies)
    return {(v.outage, v.kind, v.element, v.value > v.limit): v for v in state.violations}


@pytest.mark.parametrize("seed", range(12, 28))
def test_under_contingencies_a_full_analysis_finds_no_limit_worse(evaluator, tmp_path, seed):
    _, problem, rules, stop = flawed(evaluator, tmp_path, seed, listed=True)
    result = optimize(problem, stop=stop, explain=False)
    assert_keeps_the_rules(problem, result, rules)
    assert_never_worse_in_merit(result)
    if not result.before.converged:  # there is nothing to be no worse than
        assert result.feasible == problem.inspect(result.settings, modes=0).feasible
        assert result.feasible or not (result.no_worse or result.within_tolerance)
        return
    was, now = (excesses(problem.inspect(x, modes=0)) for x in (None, result.settings))
    unsolved = {key[0] for key in was if key[1] == "no-solution"}
    grown = [
        (key, found.excess_pu - (was[key].excess_pu if key in was else 0.0))
        for key, found in now.items()
        if key[0] not in unsolved
    ]
    for key, by in grown:
        tolerance = 0.002 if key[1] == "voltage" else now[key].limit / 100 / 100
        assert by <= 2e-6 + tolerance * (rules["tolerant"] and key in was), key
    assert result.feasible or result.no_worse == all(by <= 1e-6 for _, by in grown)


def test_openloadflow_finds_a_stock_plan_no_worse_and_much_better(evaluator, tmp_path):
    lines = ["25-30", "37-38", "22-23", "36-37", "22-38"]
    problem = evaluator.load(source("case57"), contingencies=lines, operator=True)
    result = optimize(problem, explain=False)
    nothing = optimize(problem, max_moves=0, explain=False)
    names = [f"LINE-{line}" for line in lines]
    was, now = (
        (0.9 - analysed(solved_again(problem, plan, tmp_path), names).bus_results.v_mag).clip(0)
        for plan in (nothing, result)
    )
    assert (now <= was + 1e-5).all() and now.sum() < was.sum() / 3


def test_the_gain_is_steady_when_the_loads_vary_by_a_hair(evaluator):
    """The search is cut short here. `benchmarks.plans --draws` measures it at full length."""
    stock = evaluator.load(source("case57"), contingencies="n-1", operator=True)
    given, gains = stock._injections(), []
    for seed in range(3):
        noise = np.random.default_rng(seed).uniform(-1e-4, 1e-4, len(given.buses))
        added = (
            dict(zip(given.buses, noise * x, strict=True)) for x in (given.load_mw, given.load_mvar)
        )
        result = optimize(stock.updated(Scenario((), *added)), explain=False)
        first, last = result.history[0], result.history[-1]
        excess = first.voltage_excess_pu - last.voltage_excess_pu
        gains.append(first.objective - last.objective + 100 * excess)
    assert 150 < min(gains) <= max(gains) < 1.1 * min(gains)


def test_a_plan_that_is_stopped_at_once_has_no_idle_crowd_of_moves(evaluator):
    problem, stop = evaluator.load(source("case300"), operator=True), threading.Event()
    result = optimize(problem, stop=stop, progress=lambda state: state.moves and stop.set())
    price = 0.03 * result.before.loss_mw / 69
    assert result.ended == "interrupted" and result.actions
    assert result.before.loss_mw - result.loss_mw > price * len(result.actions) / 2


def test_collapses_are_cured_and_the_others_named(evaluator):
    problem = evaluator.load(source("case300"), contingencies="n-1", operator=True)
    failing = [c.id for c in problem.inspect(modes=0).contingencies if c.failure]
    problem = evaluator.load(source("case300"), contingencies=failing[::8], operator=True)
    result = optimize(problem, "ip", explain=False)
    left = {c.id for c in result.after.contingencies if c.failure}
    assert 0 < len(left) < len(failing[::8])
    assert {u.violation.element for u in result.unmet if u.violation.kind == "no-solution"} == left


def test_the_log_tells_why_a_proposal_is_kept_or_refused(evaluator, caplog):
    problem = evaluator.load(source("case57"), contingencies=["25-30", "37-38"], operator=True)
    with caplog.at_level(logging.INFO, "optimizer_client"):
        result = optimize(problem, explain=False)
    lines = [record.getMessage() for record in caplog.records]
    assert sum(line.endswith("kept") for line in lines) == len(result.history) - 1 > 0
    assert any("refused: " in line for line in lines)
