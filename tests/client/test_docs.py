import csv
import re
import shlex
import shutil
from pathlib import Path

import pytest

import optimizer_client

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language=r"\w+"):
    return re.findall(rf"^```({language})\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)


def test_the_python_examples_run(monkeypatch, server_address, capsys):
    connect = optimizer_client.connect
    monkeypatch.setattr(optimizer_client, "connect", lambda: connect(server_address))
    names = {}
    for _, code in blocks("python.md", "python") + blocks("snapshots.md", "python"):
        exec(code, names)
    assert capsys.readouterr().out.startswith("Feasible")
    assert len(names["front"].settings) > 1 and names["plan"].feasible
    assert Path("dispatch.m").exists()


def test_the_walkthrough_ends_in_a_short_feasible_action_list(orpd, write, matpower_data):
    shutil.copy(matpower_data / "case39.m", ".")
    outputs = []
    for language, text in blocks("walkthrough.md", "sh|toml|con"):
        if language != "sh":
            write("case39.toml" if language == "toml" else "north.con", text)
            continue
        command, _, target = text.partition(">")
        done = orpd(*shlex.split(command)[1:])
        assert done.status == 0, text
        outputs.append(done.out)
        if target:
            write(target.strip(), done.out)
    assert "43.6411" in outputs[0] and "voltage at bus 36" in outputs[0]
    assert "0.9369" in outputs[2]
    assert all(output.splitlines()[-1].startswith("Feasible") for output in outputs[3:])
    actions = list(csv.DictReader(Path("actions.csv").read_text().splitlines()))
    assert 0 < len(actions) < 13 and not any(row["passing_violations"] for row in actions)


def test_the_example_problem_file_loads(evaluator, write):
    ((_, text),) = blocks("problem-file.md", "toml")
    assert len(evaluator.load(write("p.toml", text)).controls) == 14


@pytest.mark.parametrize("command", ["evaluate", "optimize", "init"])
def test_every_option_is_documented(offline, command):
    flags = set(re.findall(r"--[a-z-]+", offline(command, "--help").out)) - {"--help"}
    assert len(flags) > 5
    assert flags <= set(re.findall(r"--[a-z-]+", page("cli.md")))


def keys_of(value):
    if isinstance(value, list):
        return set().union(*map(keys_of, value))
    return set(value).union(*map(keys_of, value.values())) if isinstance(value, dict) else set()


@pytest.mark.parametrize("command", [["evaluate"], ["optimize", "--max-moves", "0"]])
def test_every_json_key_is_documented(orpd, command):
    keys = keys_of(orpd(*command, "secure-ieee30", "--json").json)
    assert keys - set(re.findall(r"`(\w+)`", page("results.md"))) == set()


def test_the_contingency_analysis_is_the_one_shown(orpd, write):
    (_, problem), (_, shown) = blocks("contingencies.md", "toml|text")
    printed = orpd("evaluate", write("p.toml", problem)).out
    assert [table for table in shown.split("\n\n") if table.rstrip() not in printed] == []


def test_every_link_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    for path in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for link in re.findall(r"\]\((?!http)([^)]+)\)", path.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = path.parent / name if name else path
            assert target.exists() and (not anchor or anchor in anchors(target)), (path.name, link)
