"""The Node.js example against both real servers."""

import json
import subprocess

from optimizer_client import optimize
from tests.service.processes import ROOT, missing, tool

EXAMPLE = ROOT / "examples/node"


def test_it_evaluates_and_optimises_as_python_does(server, optimizer, evaluator, matpower_data):
    if not (EXAMPLE / "node_modules").exists():
        missing("examples/node (`npm install`)")
    case = matpower_data / "case_ieee30.m"
    command = [tool("node"), EXAMPLE / "client.js", server.address, optimizer.address, case]
    output = json.loads(subprocess.check_output(command, timeout=300))
    problem, population = evaluator.load(case), output["population"]
    assert population["status"] == ["STATUS_CONVERGED"] * 5
    assert population["lossMw"] == problem.evaluate(population["settings"]).loss_mw.tolist()
    expected, optimum = optimize(problem), output["optimum"]
    assert optimum["feasible"] and optimum["lossMw"] < optimum["lossBeforeMw"]
    assert abs(optimum["lossMw"] - expected.loss_mw) < 1e-3


def test_it_follows_a_changing_grid(server, optimizer):
    if not (EXAMPLE / "node_modules").exists():
        missing("examples/node (`npm install`)")
    command = [tool("node"), EXAMPLE / "follow.js", server.address, optimizer.address]
    first, second, third = map(
        json.loads, subprocess.check_output(command, timeout=300).splitlines()
    )
    assert first["feasible"] and first["moves"] and third["feasible"]
    assert second["moves"] == 0 and second["lossMw"] == second["lossBeforeMw"] > first["lossMw"]
    assert third["lossBeforeMw"] > second["lossMw"] + 0.3
