"""The typer application, with the commands that the other modules declare."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import gnrpy
from gnrpy.cli import flags
from gnrpy.cli.delivery import Delivery
from gnrpy.cli.flags import switch

Function = Callable[..., Any]
#: What builds each command's function, from the words that follow its name.
_COMMANDS: dict[str, Callable[[list[str]], Function]] = {}
_OF_EVERY_RUN = {"plot": flags.Plot, "threads": flags.Threads, "scheduler": flags.Scheduler}
_SWITCHES = {"quiet": flags.Quiet, "force": flags.Force, "json": flags.Json}


def command(function: Function) -> None:
    _COMMANDS[function.__name__] = lambda _: function


def solving_command(**own: object) -> Callable[[Function], None]:
    """Declares a command that takes a `Delivery` first, and returns the exit status.

    It gets the flags of every run, its `own` further ones of the delivery, and through
    `**settings` those of the settings.
    """

    def build(function: Function, words: list[str]) -> Function:
        def run(**given: Any) -> None:
            delivery = Delivery(**{name: given.pop(name) for name in of_delivery})
            raise typer.Exit(function(delivery, **given))

        of_delivery = own | _OF_EVERY_RUN | _SWITCHES
        declared, added = dict(inspect.signature(function).parameters), dict(of_delivery)
        del declared["delivery"]
        if declared.pop("settings", None):
            added |= flags.settings_in(words, [*declared, *added])
        keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        for name, annotation in added.items():
            default = False if name in (*_SWITCHES, "details") else None
            declared[name] = keyword(name, default=default, annotation=annotation)
        run.__doc__ = function.__doc__
        run.__annotations__ = {name: one.annotation for name, one in declared.items()}
        run.__signature__ = inspect.Signature(list(declared.values()))  # type: ignore[attr-defined]
        return run

    return lambda function: _COMMANDS.update({function.__name__: partial(build, function)})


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
    for name in _COMMANDS.keys() & {word.replace("-", "_") for word in words[:1]} or _COMMANDS:
        app.command(name.replace("_", "-"), cls=Subcommand)(_COMMANDS[name](words[1:]))
    return app
