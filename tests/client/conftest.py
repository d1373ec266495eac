import json
import os
from dataclasses import dataclass

import pytest

from optimizer_client.cli import main


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_refuse)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def offline(capfd):
    """Runs the command in this process."""

    def run(*arguments):
        capfd.readouterr()
        status = main([os.fspath(a) if isinstance(a, os.PathLike) else str(a) for a in arguments])
        return Run(status, *capfd.readouterr())

    return run


@pytest.fixture
def orpd(offline, server_address, monkeypatch):
    """The same, with the tests' evaluator in place of a private one."""
    monkeypatch.setenv("ORPD_SERVER", server_address)
    return offline


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write_file


@pytest.fixture
def feeder(write):
    """Writes a three-bus case with one tap. At 200 MW it solves, but never within its limits."""

    def write_case(name="feeder.m", load_mw=50, set_point=1.0, names=("North", "Middle", "South")):
        listed = ";".join("'" + text.replace("'", "''") + "'" for text in names)
        return write(
            name,
            f"""function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 220 1 1.1 0.7;
2 1 0 0 0 0 1 1 0 220 1 1.1 0.95;
3 1 {load_mw} {load_mw * 0.3} 0 0 1 1 0 110 1 1.05 0.95;
];
mpc.gen = [1 0 0 900 -900 {set_point} 100 1 900 0];
mpc.branch = [
1 2 0.02 0.1 0 0 0 0 0 0 1 -360 360;
2 3 0.005 0.08 0 0 0 0 1.025 0 1 -360 360;
];
mpc.bus_name = {{{listed}}};
""",
        )

    return write_case
