"""The flags that commands share, and one for each setting, made from its declaration."""

import re
import sys
from collections.abc import Collection
from functools import partial
from glob import glob
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gnrpy.atomic import as_path
from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.gate_stacks import Stack
from gnrpy.core.inputs.kinds import Choice
from gnrpy.core.inputs.settings import Setting
from gnrpy.core.inputs.template import written
from gnrpy.core.streams import plain
from gnrpy.errors import InputError

#: A flag without a value.
switch = partial(Option, metavar="")


def read_path(text: str) -> Path:
    """Expands ~ before any check, since a shell does not in --output=~/run.parquet."""
    return as_path(text, "the path")


path_option, path_argument = partial(Option, parser=read_path), partial(Argument, parser=read_path)


def output_option(help: str, metavar: str = "FILE") -> Any:
    return path_option("--output", "-o", metavar=metavar, help=help)


CaseFile = Annotated[
    Path | None, path_argument(metavar="CASE", help="A TOML or JSON case file; flags override it")
]
Output = Annotated[Path | None, output_option("Parquet file to write; by default a new name")]
Folder = Annotated[Path | None, output_option("Folder to fill; by default a new name", "FOLDER")]
FileOrFolder = Annotated[Path | None, output_option("Parquet file or folder to write")]
Plot = Annotated[
    Path | None, path_option(metavar="FILE", help="Also draw a figure: png, pdf or svg")
]
Threads = Annotated[
    int | None, Option(metavar="N", help="By default every core, or 1 for each task on a cluster")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler")]
Spec = Annotated[
    list[str] | None,
    Option(metavar="CONDITION", help='Give the share of devices that meet it: "current > 8 uA"'),
]
Joint = Annotated[
    Path | None,
    path_option(
        metavar="FILE", help="A table with a row for each device, a fit, or a folder of fits"
    ),
]
VALUES = "A number, a list such as 0.1,1, or start:stop:count"
Voltages = Annotated[list[str] | None, Option(metavar="V", help=VALUES)]
IF_HELD = "Its constant value, if the file does not state it"
Held = Annotated[list[str] | None, Option(metavar="V", help=IF_HELD)]
Columns = Annotated[
    list[str] | None,
    Option(metavar="NAME=HEADER", help="What a column holds, if its header does not say"),
]
SheetName = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook")]
SavedReading = Annotated[
    Path | None, path_option(metavar="FILE", help="A reading that gnrpy read saved")
]
Quantity = Annotated[
    list[str] | None, Option(metavar="NAME", help="An observable to show, such as current")
]
Stored = Annotated[
    Path, path_argument(metavar="RESULT", help="A result's file, or a folder of them")
]
Details = Annotated[bool, switch("--details", help="Show every row and table, not only one screen")]
Quiet = Annotated[bool, switch("--quiet", "-q", help="Show no progress and no table")]
Force = Annotated[bool, switch("--force", help="Replace existing files")]
Json = Annotated[bool, switch("--json", help="Print the values as JSON")]


def settings_in(words: list[str], others: Collection[str]) -> dict[str, Any]:
    """The annotation of each setting that the words of a command may need, beside `others`.

    Building them all takes longer than a steady solve, so only help and mistakes get all.
    """
    flags = (word.partition("=")[0] for word in words if re.match(r"--|-\w*h", word))
    named = {flag[2:].lower().replace("-", "_") for flag in flags}.difference(others)
    return {n: _option(n, x) for n, x in SETTINGS.items() if n in named or named - SETTINGS.keys()}


def _option(name: str, setting: Setting) -> Any:
    kind, text = setting.kind, f"{setting.help}."
    if isinstance(kind, Choice):
        marked = kind.allowed.replace(str(setting.default), f"{setting.default} (default)")
        text += f" One of {marked}."
    elif setting.default is not None:
        text += f" Default:\N{NO-BREAK SPACE}{written(setting.default)}"
    option = Option(
        f"--{name.replace('_', '-')}",
        metavar=plain(kind.unit, sys.stdout)
        or {Choice: "WORD", Stack: "LAYERS"}.get(type(kind), "N"),
        help=plain(text, sys.stdout),
        show_default=False,
        rich_help_panel=setting.group,
    )
    return Annotated[list[str] | None, option]


def given_settings(flags: dict[str, Any]) -> dict[str, Any]:
    for name, values in flags.items():
        if values and len(values) > 1:
            raise InputError(
                f"--{name.replace('_', '-')} is given twice, as {values[0]} and {values[1]}. "
                "Keep one. A list takes commas, and --vary runs a sweep."
            )
    return {name: values[0] for name, values in flags.items() if values}


def given_columns(flags: list[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in flags or []]
    columns = {name: header for name, _, header in pairs if header}
    if len(columns) < len(pairs):
        raise InputError(
            f"--column {' '.join(flags or [])}: write NAME=HEADER, once for each name."
        )
    return columns


def expanded(paths: list[Path]) -> list[Path]:
    """Expands the wildcards in names of files, which the shells of Windows leave to a program."""
    if sys.platform != "win32":
        return paths
    # Brackets are no wildcards there.
    found = (sorted(glob(str(path).replace("[", "[[]"))) or [path] for path in paths)  # noqa: PTH207
    return [Path(name) for names in found for name in names]
