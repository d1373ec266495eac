"""The `pf-server` command."""

import gc
import logging
import sys
from typing import Annotated, Any

import typer

from orpd.hosting import flags
from orpd.hosting.cpus import usable_cpus
from orpd.hosting.lifetime import leave, prepare_process
from orpd.hosting.logs import log
from orpd.hosting.settings import Settings, SetupError
from pf_server.limits import Limits

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

_CONTEXT: dict[str, Any] = {
    "auto_envvar_prefix": "PF_SERVER",
    "help_option_names": ["-h", "--help"],
}
_Threads = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=4096,
        metavar="N",
        help="Threads that solve power flows.",
        show_default="the cores, or the container's CPU quota",
    ),
]


@app.command(context_settings=_CONTEXT)
@flags.takes("hosting", flags.Hosting)
def pf_server(
    listen: flags.Listen = "127.0.0.1:50051",
    threads: _Threads = None,
    max_case_bytes: Annotated[
        int, flags.limit("The size of a case file, packed or unpacked.")
    ] = Limits.max_case_bytes,
    max_buses: Annotated[int, flags.limit("Buses in a case.")] = Limits.max_buses,
    max_fill: Annotated[int, flags.limit("Block updates in one factorisation.")] = Limits.max_fill,
    max_flows: Annotated[
        int, flags.limit("Candidates × (1 + outages) in one request.")
    ] = Limits.max_flows,
    max_reply_bytes: Annotated[
        int, flags.limit("The size of one reply.", most=2**31 - 1)
    ] = Limits.max_reply_bytes,
    max_cache_bytes: Annotated[
        int, flags.limit("The memory of loaded problems. The least recently used go first.")
    ] = Limits.max_cache_bytes,
    max_contingencies: Annotated[
        int, flags.limit("Contingencies in a problem's list.")
    ] = Limits.max_contingencies,
    *,
    hosting: flags.Hosting,
) -> None:
    """Serve orpd.v1.Evaluator: power flows for populations of control settings, over gRPC.

    A bearer token can also be given in PF_SERVER_TOKEN.
    """
    settings = hosting.start(listen, "PF_SERVER_TOKEN")
    limits = Limits(
        max_case_bytes,
        max_buses,
        max_fill,
        max_flows,
        max_reply_bytes,
        max_cache_bytes,
        max_contingencies,
    )
    _serve(settings, limits, threads or usable_cpus())


def _serve(settings: Settings, limits: Limits, threads: int) -> None:
    prepare_process()
    from pf_server.evaluator import Evaluator
    from pf_server.kernel.cache import is_compiled
    from pf_server.service.methods import Service
    from pf_server.workers import Workers

    evaluator = Evaluator(Workers(threads), limits)

    def prepare() -> None:
        event = "loading the kernel" if is_compiled() else "compiling the kernel, once"
        log(logging.INFO, event, threads=threads)
        evaluator.warm_up()
        gc.freeze()  # or each full collection would go through all of Numba

    service = Service(evaluator, threads, settings)
    service.host.run("pf-server", service.methods, prepare)
    leave()  # without waiting for a case that is still being read


def main() -> None:
    command = typer.main.get_command(app)
    for parameter in command.get_params(typer.Context(command, **_CONTEXT)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""  # not "<bool>": a flag takes no value
    try:
        command.main(prog_name="pf-server")
    except SetupError as error:
        print(f"pf-server: {error}", file=sys.stderr)
        sys.exit(2)
