"""The command-line flags that both servers have. Each is also an environment variable."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from orpd.hosting.logs import start_logging
from orpd.hosting.settings import Capacity, Settings, read_security, read_settings


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def limit(help: str, most: int | None = None) -> Any:
    return typer.Option(min=1, max=most, metavar="N", help=help, rich_help_panel="Limits")


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help, rich_help_panel="Security")


def _operation(metavar: str | None, help: str, **checks: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Operation", **checks)


Listen = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Where to listen. Port 0 takes a free one.")
]


@dataclass(frozen=True)
class Hosting:
    tls_cert: Annotated[
        Path | None, _file("This server's PEM certificate chain. Turns TLS on.")
    ] = None
    tls_key: Annotated[Path | None, _file("The certificate's PEM private key.")] = None
    tls_client_ca: Annotated[
        Path | None, _file("Require a client certificate signed by an authority in this PEM file.")
    ] = None
    token_file: Annotated[Path | None, _file("Require one of these bearer tokens, one a line.")] = (
        None
    )
    allow_insecure: Annotated[
        bool,
        typer.Option(
            "--allow-insecure",
            help="Listen beyond loopback without both encryption and authentication.",
            rich_help_panel="Security",
        ),
    ] = False
    max_request_bytes: Annotated[int, limit("The size of one request.", most=2**31 - 1)] = (
        Capacity.max_request_bytes
    )
    max_streams: Annotated[
        int, limit("Two-way streams and health watches open at once.", most=100_000)
    ] = Capacity.max_streams
    max_queued: Annotated[int, limit("Requests waiting or running.", most=100_000)] = (
        Capacity.max_queued
    )
    max_queued_bytes: Annotated[
        int, limit("The size of all those requests, and of the populations' replies.")
    ] = Capacity.max_queued_bytes
    health_listen: Annotated[
        str | None, _operation("HOST:PORT", "Also answer health checks here, with no TLS or token.")
    ] = None
    metrics_listen: Annotated[
        str | None, _operation("HOST:PORT", "Serve Prometheus metrics here, over plain HTTP.")
    ] = None
    drain_seconds: Annotated[
        float, _operation("S", "How long running work may go on after SIGTERM.", min=0, max=86_400)
    ] = Settings.drain_seconds
    log_level: Annotated[
        Level, _operation(None, "The least level that is logged.", case_sensitive=False)
    ] = Level.INFO

    def start(self, listen: str, token_variable: str) -> Settings:
        """Check the flags, and start the log."""
        keys = self.tls_cert, self.tls_key, self.tls_client_ca
        security = read_security(*keys, self.token_file, token_variable)
        capacity = Capacity(**{name: getattr(self, name) for name in vars(Capacity())})
        others = self.health_listen, self.metrics_listen, self.drain_seconds
        settings = read_settings(listen, security, self.allow_insecure, capacity, *others)
        start_logging(self.log_level)
        return settings


def takes(argument: str, group: type) -> Callable[[Callable], Callable]:
    """Give a command a flag for each field of a dataclass, which it gets as `argument`."""

    def decorate(command: Callable) -> Callable:
        added = inspect.signature(group).parameters
        own = [p for p in inspect.signature(command).parameters.values() if p.name != argument]
        parameters = [*own, *(p.replace(kind=p.KEYWORD_ONLY) for p in added.values())]

        @functools.wraps(command)
        def with_flags(**given: Any) -> Any:
            grouped = group(**{name: given.pop(name) for name in added})
            return command(**given, **{argument: grouped})

        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_flags

    return decorate
