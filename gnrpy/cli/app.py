"""The typer application, with the commands that the other modules declare."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import gnrpy
from gnrpy.cli.flags import switch, with_settings

_COMMANDS: dict[str, Callable[..., None]] = {}


def command(function: Callable[..., None]) -> None:
    _COMMANDS[function.__name__.replace("_", "-")] = function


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


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gnrpy {gnrpy.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, switch("--version", callback=_print_version, is_eager=True, help="Print the version")
    ] = False,
) -> None:
    pass


def application(words: list[str]) -> typer.Typer:
    """Builds only the command that the words name, if they name one, since each takes time."""
    app = typer.Typer(
        cls=Group,
        callback=_options,
        help="Electron transport in graphene nanoribbons, with uncertainty quantification.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={
            "help_option_names": ["-h", "--help"],
            "token_normalize_func": lambda token: token.lower().replace("_", "-"),
        },
    )
    for name in _COMMANDS.keys() & words[:1] or _COMMANDS:
        app.command(name, cls=Subcommand)(with_settings(_COMMANDS[name], words[1:]))
    return app
