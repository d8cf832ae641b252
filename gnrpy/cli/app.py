"""The typer application, to which the other modules add their commands."""

from typing import Annotated

import typer

import gnrpy
from gnrpy.cli.flags import switch
from gnrpy.cli.parsing import Group, Subcommand

app = typer.Typer(
    cls=Group,
    help="Electron transport in graphene nanoribbons, with uncertainty quantification.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "token_normalize_func": lambda token: token.lower().replace("_", "-"),
    },
)
command = app.command(cls=Subcommand)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gnrpy {gnrpy.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, switch("--version", callback=_print_version, is_eager=True, help="Print the version")
    ] = False,
) -> None:
    pass
