"""The `spanflow` command. Each command imports what it needs when it runs, so that start-up stays quick."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from spanflow_service.cli.flows import frontier, solve
from spanflow_service.cli.rotations import rotations
from spanflow_service.cli.serving import compile_kernels, serve

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(solve)
app.command()(frontier)
app.command()(rotations)
app.command()(serve)
app.command("compile")(compile_kernels)


def _print_version(asked: bool) -> None:
    if asked:
        print(version("spanflow"))
        raise typer.Exit


@app.callback()
def _spanflow(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Optimise flows and plan rotations by network simplex."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="spanflow")
