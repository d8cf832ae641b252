"""Where the commands depart from typer's defaults."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

from typer.core import TyperCommand, TyperGroup

from gnrpy.cli.flags import read_path

#: How to read a parameter of each plain type. Recent typer loads pydantic even for these, which
#: takes a sixth of a short command.
_PLAIN: dict[object, Callable[[Any], object]] = {
    kind: reader
    for plain, reader in ((str, str), (list[str], tuple), (Path, read_path), (int, int))
    for kind in (plain, plain | None)
}


class _BareHelp:
    """Makes --help a plain switch: typer shows no type beside it, and loads nothing to read it."""

    def get_help_option(self, context: Any) -> Any:
        option = super().get_help_option(context)  # type: ignore[misc]
        option.metavar, option.default = "", False
        return option


class Group(_BareHelp, TyperGroup):
    pass


class Subcommand(_BareHelp, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        kinds = get_type_hints(self.callback)
        for parameter in self.params:
            if reader := _PLAIN.get(kinds.get(parameter.name or "")):
                read = partial(_read, parameter, reader, parameter.process_value)
                parameter.process_value = read  # type: ignore[method-assign]
        return super().parse_args(ctx, args)


def _read(
    parameter: Any,
    reader: Callable[[Any], object],
    by_typer: Callable[[Any, Any], object],
    context: Any,
    value: object,
) -> object:
    """Anything unusual is left to typer, which also words the errors."""
    if value is None and not parameter.required:
        return () if parameter.multiple else None
    if value and isinstance(value, str | list | tuple):
        with suppress(ValueError):
            return reader(value)
    return by_typer(context, value)
