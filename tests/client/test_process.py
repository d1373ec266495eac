"""What only a process of its own shows: imports, signals, a terminal and a lost evaluator."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from optimizer_client.algorithms import ALGORITHMS

ORPD = [sys.executable, "-m", "optimizer_client.cli"]
DISTURBED = """
import os, pathlib, signal, psutil
from optimizer_client.algorithms import ALGORITHMS

class Disturbed(ALGORITHMS["pnsia"]):
    told = 0

    def tell(self, scored):
        super().tell(scored)
        self.told += 1
        if self.told == 30:
            (evaluator,) = psutil.Process().children()
            pathlib.Path("pid").write_text(str(evaluator.pid))
            {disturbance}
"""


@pytest.fixture
def disturbed(write, server_address):  # the fixture has left a compiled kernel
    def run(disturbance):
        algorithm = write("disturbed.py", DISTURBED.format(disturbance=disturbance)) + ":Disturbed"
        outputs = [
            "--json",
            "--save-case",
            "out.m",
            "--save-actions",
            "a.csv",
            "--report",
            "r.html",
        ]
        done = subprocess.run(
            [*ORPD, "optimize", "classic-ieee30", "--algorithm", algorithm, *outputs],
            capture_output=True,
            text=True,
            start_new_session=True,
        )
        assert "Traceback" not in done.stderr
        assert not psutil.pid_exists(int(Path("pid").read_text()))
        assert Path("a.csv").exists()
        assert Path("r.html").exists()
        return done.returncode, json.loads(done.stdout)

    return run


def test_ctrl_c_gives_the_best_so_far_and_ends_the_private_evaluator(disturbed):
    status, result = disturbed("os.killpg(0, signal.SIGINT)")  # its own group, as a terminal does
    assert (status, result["ended"], result["feasible"]) == (0, "interrupted", True)
    assert result["evaluations"] == 31 * 50
    assert Path("out.m").exists()


def test_a_lost_evaluator_exits_1_with_the_best_so_far(disturbed, evaluator):
    status, result = disturbed("evaluator.kill()")
    assert (status, result["ended"]) == (1, "evaluator-lost")
    assert "evaluator" in result["error"]
    state = evaluator.load("classic-ieee30").inspect([c["after"] for c in result["controls"]])
    assert (state.feasible, state.loss_mw) == (result["feasible"], pytest.approx(result["loss_mw"]))
    assert result["loss_mw"] < result["before"]["loss_mw"]
    assert not Path("out.m").exists()


def test_a_terminal_gets_a_progress_bar_and_the_json_stays_clean(server_address):
    ours, theirs = pty.openpty()
    command = [*ORPD, "optimize", "ieee14", "--algorithm", "pso", "--generations", "600", "--json"]
    environment = os.environ | {"TERM": "xterm", "ORPD_SERVER": server_address}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as child:
        os.close(theirs)
        screen = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                screen += chunk
        assert json.load(child.stdout)["algorithm"] == "pso"
    assert b"searching: " in screen


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "grpc"}), (["evaluate", "ieee14"], {"jinja2"})],
)
def test_commands_import_only_what_they_need(server_address, arguments, unwanted):
    script = "import sys; from optimizer_client.cli import main; main(); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=os.environ | {"ORPD_SERVER": server_address},
        capture_output=True,
        text=True,
    )
    imported = set(done.stdout.splitlines()[-1].split())
    assert done.stderr.count("error") == 0
    assert "typer" in imported
    assert not imported & {"numba", "casadi", "scipy", "matplotlib", "pf_server", *unwanted}


def test_the_first_run_says_that_it_compiles(offline, monkeypatch, server_address):
    from optimizer_client import connection
    from optimizer_client.evaluation import session

    def compiling(_server, *, on_compile, **options):
        on_compile()
        return connection.open_pool(server_address, **options)

    monkeypatch.setattr(session, "open_pool", compiling)
    done = offline("evaluate", "ieee14", "--json")
    assert "compiling" in done.err
    assert done.json["converged"]


def test_list_shows_every_algorithm_with_its_parameters(offline):
    listed, text = offline("list", "--json").json, offline("list").out
    parameters = {entry["name"]: entry["parameters"] for entry in listed["algorithms"]}
    assert set(parameters) == {"auto", "ip", *ALGORITHMS}
    assert parameters["pnsia"]["n"] == 4
    for entry in (*listed["cases"], *listed["problems"], *listed["algorithms"]):
        assert f"  {entry['name']} " in text
        assert all(f"{name}=" in text for name in entry.get("parameters", ()))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["evaluate"], "PROBLEM"),
        (["optimise", "ieee30"], "optimize"),
        (["evaluate", "ieee31"], "did you mean ieee3"),
        (["evaluate", "."], "folder"),
        (["evaluate", "ieee30", "--settings", "none.json"], "none.json: no such file"),
        (["evaluate", "ieee30", "--threads", "0"], "threads"),
    ],
)
def test_mistakes_exit_2_with_json(offline, arguments, said):
    done = offline(*arguments, "--json")
    assert done.status == 2
    assert said in done.json["error"]
