"""Subclasses of typer's group and command that change its --help option."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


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
