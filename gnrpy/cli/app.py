"""The typer application, to which the other modules add their commands."""

import copy
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import gnrpy
from gnrpy.cli.flags import switch


class _BareHelp:
    """Makes --help a plain switch, so that typer shows no type beside it."""

    def get_help_option(self, context: Any) -> Any:
        option = super().get_help_option(context)  # type: ignore[misc]
        option.metavar, option.default = "", False
        return option


class Group(_BareHelp, TyperGroup):
    pass


class Subcommand(_BareHelp, TyperCommand):
    pass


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


def only(named: list[str]) -> typer.Typer:
    """The application with only the command that is named. Building all would be slow."""
    wanted = [name.replace("-", "_") for name in named]
    commands = [
        x for x in app.registered_commands if x.callback and [x.callback.__name__] == wanted
    ]
    fewer = copy.copy(app)
    fewer.registered_commands = commands or app.registered_commands
    return fewer
