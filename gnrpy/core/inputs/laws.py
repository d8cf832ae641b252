"""Reads a distribution ("law") from text or an object, and converts it to a setting's unit."""

import difflib
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any

from gnrpy.atomic import as_path
from gnrpy.core.inputs.distributions import (
    LAWS,
    Beta,
    Distribution,
    Empirical,
    Gamma,
    JointColumn,
    LogNormal,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number, read_number, split_list
from gnrpy.quantities.other_libraries import has_unit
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


def is_from_scipy(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "support")


def from_scipy(frozen: Any) -> Distribution:
    if any(map(has_unit, [*getattr(frozen, "args", ()), *getattr(frozen, "kwds", {}).values()])):
        raise InputError("SciPy drops the units of its parameters. Give them as bare numbers.")
    if type(frozen).__name__.endswith("_gen"):
        raise InputError("it has no parameters yet. Call it with them, as in norm(7, 0.3).")
    family = frozen.dist.name if hasattr(frozen, "dist") else type(frozen).__name__
    low, high = frozen.support()
    match family:
        case "uniform" | "Uniform":
            return Uniform(low, high)
        case "loguniform" | "reciprocal" if _parameters(frozen)[2] == 0:
            return LogUniform(low, high)
        case "norm":
            return Normal(*_parameters(frozen))
        case "Normal" | "StandardNormal":
            return Normal(frozen.mean(), frozen.standard_deviation())
        case "truncnorm":
            _, _, mean, std = _parameters(frozen)
            return TruncatedNormal(mean, std, low, high)
        case "beta":
            alpha, beta, _, _ = _parameters(frozen)
            return Beta(alpha, beta, low, high)
        case "lognorm" | "gamma" | "expon":
            law = (LogNormal if family == "lognorm" else Gamma)(frozen.mean(), frozen.std())
            if low != 0:
                raise InputError(f"{family} is shifted to start at {low:g}. Give it with loc = 0.")
            return law
    if hasattr(frozen, "icdf") and (alike := _by_density(frozen)):
        return alike
    raise InputError(
        f"gnrpy has no distribution like {family}. Use uniform, loguniform, norm, truncnorm, "
        "lognorm, gamma or beta, or give draws from it to Empirical."
    )


def _by_density(variable: Any) -> Distribution | None:
    """Converts one of SciPy's newer random variables, which may be truncated, shifted or scaled.

    These do not expose their family, so it is recognised from the shape of the density.
    """
    import numpy as np

    low, high = map(float, variable.support())
    points = variable.icdf(np.linspace(0.02, 0.98, 15))
    heights, centre, scale = variable.logpdf(points), float(points[7]), float(points.std())

    def weights(*terms: Callable[[Any], Any]) -> list[float] | None:
        """The coefficients of these terms in ln(density), if with a constant they fit exactly."""
        design = np.column_stack([points**0, *(term(points) for term in terms)])
        found = np.linalg.lstsq(design, heights, rcond=None)[0]
        return found[1:].tolist() if np.abs(design @ found - heights).max() < 1e-8 else None

    def standard(x: Any) -> Any:
        return (x - centre) / scale

    def logarithm(x: Any) -> Any:
        return np.log(x / centre)

    bounded = math.isfinite(high - low)
    if not np.isfinite(heights).all():
        return None
    if bounded and weights() is not None:
        return Uniform(*_rounded(low, high))
    if (found := weights(standard, lambda x: standard(x) ** 2)) and found[1] < -1e-6:
        variance = -1 / (2 * found[1])
        mean, std = _rounded(centre + scale * found[0] * variance, scale * math.sqrt(variance))
        mean = 0 if abs(mean) < 1e-9 * std else mean
        if (low, high) == (-math.inf, math.inf):
            return Normal(mean, std)
        return TruncatedNormal(mean, std, *_rounded(low, high))
    if bounded and low > 0 and (found := weights(logarithm)) and math.isclose(found[0], -1):
        return LogUniform(*_rounded(low, high))
    if bounded and (found := weights(lambda x: np.log(x - low), lambda x: np.log(high - x))):
        return Beta(*_rounded(found[0] + 1, found[1] + 1, low, high))
    if (low, high) == (0, math.inf):
        for law, term in ((LogNormal, lambda x: logarithm(x) ** 2), (Gamma, standard)):
            if weights(logarithm, term):
                return law(*_rounded(variable.mean(), variable.standard_deviation()))
    return None


def _rounded(*numbers: float) -> list[float]:
    """Rounds to 11 digits, so that the numbers come back as they were typed."""
    return [float(f"{number:.11g}") for number in numbers]


def _parameters(frozen: Any) -> list[float]:
    """The shapes, the location and the scale."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return [given[name] for name in names]
