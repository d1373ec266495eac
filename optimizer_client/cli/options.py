"""The arguments and options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from optimizer_client.cli import terminal
from optimizer_client.connection import TIMEOUT_S
from optimizer_client.errors import InputError
from optimizer_client.evaluation.session import Evaluator, connect
from orpd.hosting.flags import takes


def option(panel: str, flag: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, **more)


def _evaluator_option(flag: str, metavar: str | None, text: str) -> Any:
    variable = "ORPD_" + flag.removeprefix("--").replace("-", "_").upper()
    panel = "Evaluator (also from ORPD_SERVER, ORPD_TLS_CA and so on)"
    return option(panel, flag, metavar, text, envvar=variable, show_envvar=False)


ProblemArgument = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM", help="A case file, a problem file or a name from `orpd list`."
    ),
]
Contingencies = Annotated[
    str | None,
    typer.Option(
        "--contingencies",
        metavar="FILE|n-1",
        help="A list of contingencies, or each branch and each unit; in place of the problem's.",
    ),
]
Operator = Annotated[
    bool,
    typer.Option(
        "--operator",
        help="A control room's preset: a distributed slack and saturation; for a search also a "
        "voltage margin, whole steps and a least gain. The problem file's keys win.",
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")
]
Server = Annotated[
    str | None,
    _evaluator_option(
        "--server", "HOST:PORT", "Evaluators, parted by commas. Default: a private one."
    ),
]
Threads = Annotated[
    int | None,
    _evaluator_option("--threads", "N", "Threads of the private evaluator. Default: all cores."),
]
Tls = Annotated[bool, _evaluator_option("--tls", None, "Use TLS, and trust the usual authorities.")]
TlsCa = Annotated[
    Path | None, _evaluator_option("--tls-ca", "FILE", "Use TLS, and trust this authority.")
]
TlsCert = Annotated[
    Path | None, _evaluator_option("--tls-cert", "FILE", "Your certificate, for mutual TLS.")
]
TlsKey = Annotated[
    Path | None, _evaluator_option("--tls-key", "FILE", "The key of that certificate.")
]
TokenFile = Annotated[
    Path | None, _evaluator_option("--token-file", "FILE", "A bearer token. Default: ORPD_TOKEN.")
]
Timeout = Annotated[
    float, _evaluator_option("--timeout", "S", "The deadline of each call, in seconds.")
]


@dataclass(frozen=True)
class Connection:
    """The options that say which evaluator to use. The fields are arguments of `connect`."""

    server: Server = None
    threads: Threads = None
    tls: Tls = False
    tls_ca: TlsCa = None
    tls_cert: TlsCert = None
    tls_key: TlsKey = None
    token_file: TokenFile = None
    timeout_s: Timeout = TIMEOUT_S

    def open(self) -> Evaluator:
        return connect(**vars(self), on_compile=note_compiling)


takes_connection = takes("connection", Connection)


def assignments(texts: list[str]) -> dict[str, str]:
    """The values of `--set NAME=VALUE`."""
    assigned = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--set {text}: expected NAME=VALUE")
        assigned[name.replace("-", "_")] = value
    return assigned


def note_compiling() -> None:
    terminal.note("first run: compiling the power-flow kernel. This happens only once.")
