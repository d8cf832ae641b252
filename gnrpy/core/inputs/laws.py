"""Reads a distribution ("law") from text or an object, and converts it to a setting's unit."""

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

from gnrpy.atomic import as_path
from gnrpy.core.inputs.distributions import LAWS, Distribution, Empirical, JointColumn
from gnrpy.core.inputs.scipy_distributions import from_scipy, is_from_scipy
from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number, read_number, split_list
from gnrpy.quantities.units import convert, convert_floats

_CALL = re.compile(r"\s*([A-Za-z][A-Za-z_-]*)\s*\((.*)\)([^()]*)", re.DOTALL)
_SHAPES = ("alpha", "beta")
_FILE_OPTIONS = {"column", "unit", "counts", "sheet"}


def is_law(value: object) -> bool:
    if isinstance(value, str):
        return re.match(r"\s*[A-Za-z][A-Za-z_-]*\s*\(", value) is not None
    stored = isinstance(value, Mapping) and list(value) in (["empirical"], ["joint"])
    return stored or isinstance(value, Distribution) or is_from_scipy(value)


def read_law(value: object, setting: str, unit: str, folder: Path) -> Distribution:
    """`value` must pass `is_law`. A file of measurements is relative to `folder`."""
    if isinstance(value, Mapping):
        value = JointColumn(value["joint"]) if "joint" in value else Empirical(value["empirical"])
    elif is_from_scipy(value):
        value = from_scipy(value)
    law = value if isinstance(value, Distribution) else _from_text(str(value))
    if not isinstance(law, Empirical):
        return _converted(law, unit)
    if law.path is None:
        if not law.unit and not law.column:
            return law
        return Empirical(convert_floats(law.values, law.unit or "", unit))
    if not law.path.isprintable():
        raise InputError("a backslash in the file's name was read as an escape. Use / instead.")
    from gnrpy.core.inputs.measurements import read_measurements

    path = folder / as_path(law.path, "the file")
    if "\\" in law.path and not os.path.exists(path):  # noqa: PTH110  (Path.exists can raise)
        path = folder / law.path.replace("\\", "/")
    return read_measurements(path, setting, unit, law)


def _from_text(text: str) -> Distribution:
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError('a parenthesis is not closed. Write it like "uniform(6.5, 7.5)".')
    spelled = {name.replace("_", ""): law for name, law in LAWS.items()}
    law = spelled.get(re.sub("[_-]", "", call[1]).lower())
    if law is None:
        close = difflib.get_close_matches(call[1].lower(), LAWS, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Use one of {', '.join(LAWS)}."
        raise InputError(f'there is no distribution "{call[1]}". {hint}')

    positional, named = [], {}
    for argument in split_list(call[2]):
        keyword = re.fullmatch(r"(\w+)\s*=\s*(.*)", argument)
        if keyword and keyword[1].lower() not in named:
            named[keyword[1].lower()] = keyword[2].strip("\"'")
        else:
            positional.append(argument.strip("\"'"))
    common_unit = call[3].strip()
    if law is Empirical:
        return _empirical(positional, {"unit": common_unit, **named} if common_unit else named)

    names = [field.name for field in fields(law)]
    if len(positional) + len(named) != len(names) or set(named) != set(names[len(positional) :]):
        raise InputError(
            f"the form is {law.name}({', '.join(names)}). "
            "Inside the parentheses a comma only separates, so write decimals with a point."
        )
    given = dict(zip(names, positional, strict=False)) | named
    return law(**{n: v if n in _SHAPES else f"{v} {common_unit}".strip() for n, v in given.items()})


def _empirical(positional: list[str], named: dict[str, str]) -> Empirical:
    if not set(named) - {"unit"} and len(positional) > 1 and all(map(is_number, positional)):
        return Empirical(positional, unit=named.get("unit"))  # type: ignore[arg-type]
    if len(positional) != 1 or not positional[0] or set(named) - _FILE_OPTIONS:
        raise InputError(
            "the form is empirical(FILE), with column=NAME, unit=UNIT, counts=NAME or sheet=NAME "
            "if need be."
        )
    return Empirical(positional[0], **named)


def _converted(law: Distribution, unit: str) -> Distribution:
    given = {name: read_number(value) for name, value in vars(law).items()}
    for name in [name for name, (_, typed) in given.items() if typed.startswith("%")]:
        if name != "std":
            raise InputError(
                "only a standard deviation can be a percentage, as in normal(7, 5%). "
                f"Give {name} as a number."
            )
        mean, typed = given["mean"]
        if convert(Decimal(0), typed, unit):
            raise InputError(f"a percentage of {mean} {typed} is ambiguous. Give std in K.")
        given[name] = abs(mean) * given[name][0] / 100, typed
    dimensional = [pair for name, pair in given.items() if name not in _SHAPES]
    if len({bool(typed) for number, typed in dimensional if number.is_finite()}) > 1:
        raise InputError("only some numbers have a unit. Put a unit on all of them or on none.")
    return type(law)(
        **{
            name: float(
                convert(number, typed, "" if name in _SHAPES else unit, spread=name == "std")
            )
            for name, (number, typed) in given.items()
        }
    )
