"""deploy/ is checked here, not run; test_replicas.py runs its Envoy configuration."""

import ast
import re
import socket
import subprocess
import sys
from importlib.metadata import packages_distributions

import pytest
import typer
import yaml

from optimizer_client.cli import serve
from orpd.hosting import cpus
from orpd.hosting.settings import Capacity
from pf_server import cli
from pf_server.limits import Limits
from tests.service.processes import ROOT, tool

DEPLOY = ROOT / "deploy"


def variables():
    """Per flag of the two servers, its environment variable."""
    optimizer = typer.Typer(add_completion=False)
    optimizer.command()(serve.serve)
    for prefix, app in (("PF_SERVER", cli.app), ("ORPD_SERVE", optimizer)):
        for parameter in typer.main.get_command(app).params:
            yield parameter.opts[0], f"{prefix}_{parameter.name.upper()}"


def test_dockerfiles_pass_hadolint():
    files = sorted(DEPLOY.glob("*.Dockerfile"))
    assert len(files) == 2
    subprocess.run([tool("hadolint"), *files], check=True)


def test_manifests_pass_kubernetes_validate():
    command = [tool("kubernetes-validate"), "--strict", *DEPLOY.glob("kubernetes/*.yaml")]
    assert subprocess.check_output(command, text=True).count(" passed ") == 8


def test_what_the_files_name_exists():
    known = {name for _, name in variables()} | {"PF_SERVER_TOKEN", "ORPD_SERVE_TOKEN"}
    text = "\n".join(
        p.read_text() for p in DEPLOY.rglob("*") if p.suffix in (".yaml", ".Dockerfile")
    )
    assert set() < set(re.findall(r"\b(?:PF_SERVER|ORPD_SERVE)_\w+", text)) <= known
    for sources in re.findall(r"^COPY ([^-].*) \S+$", text, re.MULTILINE):
        assert all((ROOT / source).exists() for source in sources.split()), sources
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    assert all(port.startswith("127.0.0.1:") for s in services for port in s.get("ports", ()))


def test_the_evaluator_image_lists_what_the_evaluator_imports_and_no_more():
    imported = set()
    for path in (path for name in ("pf_server", "orpd") for path in (ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported |= {name.partition(".")[0] for name in names}
    others = imported - sys.stdlib_module_names - {"pf_server", "orpd"}
    owners = packages_distributions() | {"google": ["protobuf"]}
    needed = {owners[name][0].replace("_", "-") for name in others}
    listed = set(re.findall(r"^[\w-]+$", (DEPLOY / "evaluator.txt").read_text(), re.MULTILINE))
    assert listed == needed


def evaluator_settings():
    """Per deployment, the evaluator's variables and its limits."""
    deployment = next(yaml.safe_load_all((DEPLOY / "kubernetes/evaluator.yaml").read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    yield {e["name"]: e["value"] for e in container["env"]}, container["resources"]["limits"]
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["evaluator"]
    yield service["environment"], service["deploy"]["resources"]["limits"]


@pytest.mark.parametrize(("env", "limits"), list(evaluator_settings()), ids=["k8s", "compose"])
def test_the_documented_worst_case_fits_the_memory_limit(env, limits):
    page = (ROOT / "docs/operations.md").read_text()
    idle_mib, terms = re.search(r"^> (\d+) MiB(.*)$", page, re.MULTILINE).groups()
    defaults, total = vars(Limits()) | vars(Capacity()), int(idle_mib) * 2**20
    for factor, flag in re.findall(r"\+ (?:([\d.]+) × )?`--([\w-]+)`", terms):
        name = flag.replace("-", "_")
        total += float(factor or 1) * int(env.get(f"PF_SERVER_{name.upper()}", defaults[name]))
    assert 0.75 < total / 2**30 / int(limits["memory"].rstrip("Gi")) < 1


def test_every_flag_has_its_variable_and_is_documented():
    page = (ROOT / "docs/operations.md").read_text()
    for flag, name in variables():
        assert name.endswith(flag[1:].upper().replace("-", "_"))
        assert re.search(f"`{flag}[` ]", page), flag


def test_the_health_check_of_the_images(server):
    command = ["sh", DEPLOY / "entrypoint.sh", sys.executable, DEPLOY / "healthcheck.py"]
    with socket.create_server(("127.0.0.1", 0)) as closed:
        nobody = f"127.0.0.1:{closed.getsockname()[1]}"
    statuses = [subprocess.call([*command, at]) for at in (server.health_address, nobody)]
    assert statuses == [0, 1]


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        (
            "3:cpu,cpuacct:/box",
            {"cpu/cpu.cfs_quota_us": "4000", "cpu/cpu.cfs_period_us": "1000"},
            4,
        ),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 8),
        (None, {}, 8),
    ],
)
def test_threads_follow_the_cpu_quota(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(cpus.os, "sched_getaffinity", lambda _: range(8), raising=False)
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (tree | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpus.usable_cpus(tmp_path) == expected
