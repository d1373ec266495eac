"""Studies from Python and from the command line, on processes and on a real Dask cluster."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import distributed
import psutil
import pytest

from optimizer_client import InputError, connect, optimize
from optimizer_client.algorithms import ALGORITHMS
from optimizer_client.cli import main
from optimizer_client.reports.study import study_page
from optimizer_client.studies import read_study, run_study, runner
from tests import reference

GUO = "guo2006-ieee30"
STORED = Path(__file__).parent / "stored" / "study-0.1.0.json"
EXAMPLE = Path(__file__).parents[2] / "examples" / "own_algorithm.py"

# From its fourth start on it waits for a file, so that a test can kill a study half-way.
GATED = """
import time
from pathlib import Path
from optimizer_client.algorithms import ALGORITHMS

class Gated(ALGORITHMS["de"]):
    def start(self, task, first):
        super().start(task, first)
        with open("starts", "a") as file:
            file.write("x")
            late = file.tell() > 3
        for _ in range(1200 * late):
            if not Path("open").exists():
                time.sleep(0.05)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study(server_address):
    def run(problems=GUO, algorithms=("pso", "de"), **options):
        small = {"trials": 2, "max_evaluations": 200, "reference": False, "out": "out"}
        return run_study(problems, algorithms, **small | {"server": server_address} | options)

    return run


@pytest.fixture
def orpd(server_address, capfd):
    def run(arguments):
        capfd.readouterr()
        status = main(["study", "--server", server_address, "--jobs", "1", *arguments.split()])
        return status, *capfd.readouterr()

    return run


def untimed(study):
    return [replace(trial, seconds=0) for trial in study.trials]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_each_trial_is_the_run_that_optimize_gives(study, evaluator):
    found = study(
        [GUO, "ieee14"], populations=[6, 15], seed=4, parameters={"de.scale": 0.7, "c1": 1}
    )
    assert len(found.trials) == 2 * 2 * 2 * 2
    for t in found.trials:
        alone = optimize(
            evaluator.load(t.problem),
            t.algorithm,
            seed=t.seed,
            population=t.population,
            max_evaluations=200,
            parameters={"scale": 0.7} if t.algorithm == "de" else {"c1": 1},
            explain=False,
        )
        assert (t.settings, t.feasible, t.evaluations) == (
            list(alone.settings),
            alone.feasible,
            200,
        )
        assert [value for _, value in t.curve[-1:]] == [t.objective_value] * t.feasible
    assert read_study("out") == found


def test_the_command_writes_every_form(orpd):
    arguments = (
        f"{GUO} ieee14 --algorithms ip,PSO,{EXAMPLE}:CrossEntropy --trials 3 --generations 9"
    )
    status, out, _ = orpd(f"{arguments} --set elite=0.2 --out out --csv table.csv")
    assert status == 0
    assert all(word in out for word in ("CrossEntropy", "Friedman", "with the aids", "from auto"))
    status, out, err = orpd(f"{arguments} --set elite=0.2 --out out --json")
    document = json.loads(out, parse_constant=pytest.fail)
    assert "resuming: 20 of 20" in err
    assert document == json.loads(Path("out/study.json").read_text())
    assert (document["max_evaluations"], document["parameters"]["CrossEntropy"]["elite"]) == (
        450,
        0.2,
    )
    assert document["problems"][0]["best_known"] == pytest.approx(4.9147, abs=2e-4)
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [float(row["best"]) for row in rows] == [s["best"] for s in document["summaries"]]
    assert len(Path("out/trials.csv").read_text().splitlines()) == 1 + 18
    assert Path("out/report.html").read_text().count("<svg") == 4


def test_only_the_same_trial_is_taken_from_the_folder(study):
    def reused(**options):
        counts = []
        study(**options, progress=lambda done, total: counts.append(done))
        return counts[0]

    assert reused() == 0
    assert reused(trials=3) == 4
    assert reused(parameters={"scale": 0.6}) == 2
    for change in ({"plain": True}, {"max_evaluations": 99}, {"objective": "l-index"}, {"seed": 7}):
        assert reused(**change) == 0
    shutil.copy(EXAMPLE, "own.py")
    mine = {"problems": "mine.toml", "algorithms": "own.py:CrossEntropy"}
    Path("mine.toml").write_text('case = "ieee14"')
    assert [reused(**mine), reused(**mine)] == [0, 2]
    Path("mine.toml").write_text('case = "ieee30"')
    assert reused(**mine) == 0
    Path("own.py").write_text(EXAMPLE.read_text().replace("/ 12", "/ 13"))
    assert reused(**mine) == 0


def test_a_damaged_trial_is_run_again(study):
    before = study()
    next(Path("out/trials").iterdir()).write_text('{"schema_version": 1, "prob')
    with pytest.warns(UserWarning, match="not valid JSON.*run again"):
        assert untimed(study()) == untimed(before)


def test_without_a_folder_it_resumes_too_and_leaves_nothing(study, tmp_path, monkeypatch):
    monkeypatch.setenv("ORPD_CACHE_DIR", str(tmp_path))
    counts = []

    def interrupt_once(done, total):
        counts.append(done)
        if counts == [0, 1, 2]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(out=None, progress=interrupt_once)
    study(out=None, progress=interrupt_once)
    assert counts == [0, 1, 2, 2, 3, 4]
    assert list(tmp_path.rglob("*")) == [tmp_path / "studies"]


@pytest.mark.parametrize("how", [signal.SIGINT, getattr(signal, "SIGKILL", signal.SIGTERM)])
def test_a_killed_study_leaves_no_process_and_loses_no_trial(study, server_address, how):
    Path("gated.py").write_text(GATED)
    arguments = f"study {GUO} --algorithms gated.py:Gated --trials 6 --max-evaluations 200 --jobs 2"
    arguments += " --no-reference --out out" + f" --server {server_address}" * (
        how == signal.SIGINT
    )
    command = [sys.executable, "-m", "optimizer_client.cli", *arguments.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(list(Path("out/trials").glob("*.json"))) == 3)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(how)
            err = process.communicate(timeout=50)[1]
        finally:
            process.kill()
    assert len(children) >= 2
    wait_for(lambda: not any(alive(child) for child in children))
    if how == signal.SIGINT:
        assert "the same command resumes" in err
        assert "Traceback" not in err

    Path("open").touch()
    Path("starts").write_text("")
    resumed = study(algorithms="gated.py:Gated", trials=6)
    assert Path("starts").read_text() == "xxx"
    assert untimed(resumed) == untimed(study(algorithms="gated.py:Gated", trials=6, out="anew"))


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_dask_cluster_and_local_processes_give_the_same_trials(study):
    shape = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    algorithms = ["pso", f"{EXAMPLE}:CrossEntropy"]
    with distributed.LocalCluster(
        **shape, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as c:
        remote = study(algorithms=algorithms, cluster=c.scheduler_address, server=None)
        assert c.scheduler.n_tasks == 4
        assert psutil.Process(c.workers[0].pid).children() == []  # its evaluators are closed
    assert untimed(remote) == untimed(study(algorithms=algorithms, jobs=2, out="local"))


@pytest.mark.parametrize("address", ["nonsense://x", "", "tcp://127.0.0.1"])
def test_a_bad_cluster_address_is_refused(study, address):
    with pytest.raises(InputError, match="expected tcp://HOST:PORT"):
        study(cluster=address)


def test_a_class_that_workers_cannot_import_is_refused(study):
    class Local(ALGORITHMS["de"]):
        pass

    with pytest.raises(InputError, match="Local: other processes cannot import it"):
        study(algorithms=Local, jobs=2)
    assert len(study(algorithms=Local).trials) == 2


def test_a_problem_without_a_solution_is_reported(study):
    case = reference.read_case("ieee14")
    case["bus"][:, 2:4] *= 30
    found = study(case, max_evaluations=40)
    assert [(s.feasible_share, s.best, s.best_gap) for s in found.summaries] == [
        (0, None, None)
    ] * 2
    assert "No run found a feasible dispatch" in study_page(read_study("out"))


def test_names_stay_text(study):
    name = "=<b>$x^$.toml"
    Path(name).write_text('case = "ieee14"')
    found = study(name, type("_<i>$\\no$", (ALGORITHMS["de"],), {}), max_evaluations=600)
    page = study_page(found)
    assert page.count("<svg") == 2
    assert "<b>" not in page
    assert "<i>" not in page
    assert page.count("_&lt;i&gt;$\\no$") == 4
    assert Path("out/summary.csv").read_text().splitlines()[1].startswith("'=")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algorithms pso,pso", "pso is given twice"),
        ("--algorithms ,", "algorithms: expected at least one"),
        ("--algorithms pso,dee", "did you mean de"),
        (f"{GUO} --algorithms pso", f"{GUO} is given twice"),
        ("nowhere.m --algorithms pso", "nowhere.m: no such file"),
        ("--algorithms pso --trials 0", "trials: expected a whole number, 1 or more"),
        ("--algorithms pso --population 10,x", "expected whole numbers"),
        ("--algorithms pso,de --population 3", "de: parameter population: must be 4 or more"),
        ("--algorithms pso --set scale=1", "no algorithm of this study has it"),
        ("--algorithms pso --set de.scale=1", "de is no population method of this study"),
        (
            "--algorithms fuzzy-pso --set fuzzy-pso.c1=x",
            "fuzzy-pso: parameter c1: expected a number",
        ),
        ("--algorithms pso --generations 5 --max-evaluations 5", "not as both"),
        ("--algorithms cdpso --objective loss,stability", "one figure, not a front"),
        ("--algorithms pso --objective cost", "needs prices"),
        ("--algorithms pso --report no/where.html", "there is no folder"),
        ("--algorithms pso --report a --csv a", "uses that file for something else"),
        (f"--algorithms pso --out {__file__}", "cannot keep the study in"),
    ],
)
def test_bad_input_is_refused_before_any_trial(orpd, arguments, message):
    status, _, err = orpd(f"{GUO} {arguments}")
    assert (status, message in err) == (2, True), err
    assert not list(Path().iterdir())


def test_a_stored_study_of_version_0_1_0_opens():
    stored, found = json.loads(STORED.read_text()), read_study(STORED)
    again = found.to_dict()
    for key in ("summaries", "problems", "trials"):
        for old, new in zip(stored[key], again[key], strict=True):
            for name, value in old.items():
                assert new[name] == (pytest.approx(value) if isinstance(value, float) else value)
    assert study_page(found).count("<svg") == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema_version": 1', '"schema_version": 2', "schema_version is 2"),
        ('"seed": 2', '"seed": "two"', r"trials\[1\].seed: expected int"),
        ('"plain"', '"plane"', "plain is missing"),
        ('"name": "guo', '"name": "other', "every problem must have trials"),
    ],
)
def test_a_wrong_study_file_is_named(old, new, message):
    Path("s.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"s.json: .*{message}"):
        read_study("s.json")


def test_the_python_example_of_the_docs_runs(server_address, monkeypatch, capsys):
    monkeypatch.setattr(runner, "connect", lambda: connect(server_address))
    page = Path(__file__).parents[2] / "docs" / "studies.md"
    exec(page.read_text().split("```python")[1].split("```")[0], names := {})
    assert capsys.readouterr().out.startswith("pnsia 1.0 ")
    assert names["html"].count("<svg") == 2
