"""The subcommands of `orpd`."""

from typing import Annotated, Any

import typer

from optimizer_client.cli import serve
from optimizer_client.cli.evaluate import evaluate
from optimizer_client.cli.init import init
from optimizer_client.cli.listing import list_built_ins
from optimizer_client.cli.optimize import optimize
from optimizer_client.cli.schedule import schedule
from optimizer_client.cli.study import study

_SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"]}

_app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings=_SETTINGS,
    epilog="Exit status: 0 done, 2 bad input, 3 no feasible dispatch or no power-flow solution, "
    "1 any other failure.",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"orpd {version('orpd')}")
        raise typer.Exit


@_app.callback()
def _orpd(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)
    ] = False,
) -> None:
    """Optimal reactive power dispatch. Start with `orpd optimize ieee30`."""


_app.command("evaluate")(evaluate)
_app.command("optimize")(optimize)
_app.command("schedule")(schedule)
_app.command("study")(study)
_app.command("init")(init)
_app.command("list")(list_built_ins)
_app.command("serve", context_settings=serve.CONTEXT)(serve.serve)


def run_command(arguments: list[str]) -> Any:
    """What the subcommand returns, or the status with which Typer ended it."""
    group = typer.main.get_group(_app)
    for command in (group, *group.commands.values()):
        for parameter in command.get_params(typer.Context(command, **_SETTINGS)):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""  # Typer's "<bool>" suggests that a flag takes a value
    return group.main(arguments, prog_name="orpd", standalone_mode=False)
