"""Which of the gas's observables a figure shows, and how their axes are labelled."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from gnrpy.core.figures.style import DECADES, numbers, spans_decades
from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.distributions import Distribution, Uniform
from gnrpy.core.inputs.kinds import short
from gnrpy.core.inputs.template import briefly
from gnrpy.core.results.labels import readable_unit
from gnrpy.errors import InputError
from gnrpy.gas.labels import label_of, unit_of
from gnrpy.gas.model.observables import KNOWN
from gnrpy.uncertainty.chaos.families import family_of

_SUBSCRIPTS = str.maketrans("23", "₂₃")


def shown_observables(tables: Sequence[pl.DataFrame]) -> tuple[str, str]:
    """The velocity and the current to draw: along y only if the drift is almost all along y."""
    along_x, along_y = (
        max(float(np.nan_to_num(np.abs(numbers(table, name))).max()) for table in tables)
        for name in ("velocity_x", "velocity_y")
    )
    if along_y > 10 * along_x:
        return "velocity_y", "current_density_y"
    has_current = any(table["current"].is_not_null().any() for table in tables)
    everywhere = all(t["current"].null_count() == t["energy"].null_count() for t in tables)
    return "velocity_x", "current" if has_current and everywhere else "current_density_x"


def label_axis(axes: Axes, name: str, tables: Sequence[pl.DataFrame], title: str = "") -> float:
    """Labels the y axis in a readable unit, and returns what to divide the values by."""
    size = max(
        float(np.nan_to_num(np.abs(numbers(table, name))).max(initial=0)) for table in tables
    )
    scale, label = scaled_label(name, size, title)
    axes.set_ylabel(label if len(label) < 29 else label.replace(" (", "\n(", 1))
    return scale


def scaled_label(name: str, size: float, title: str = "") -> tuple[float, str]:
    """Returns the divisor and the axis label for a quantity whose values are about `size`."""
    scale, unit = 1.0, unit_of(name)
    has_long_ticks = bool(unit) and size >= 1e4
    if name in KNOWN or (name in SETTINGS and (unit == "1/cm²" or has_long_ticks)):
        scale, unit = readable_unit(unit, size)
    title = title or label_of(name)
    return scale, f"{title} ({unit})" if unit else title


def along_the_drift(name: str) -> tuple[int, str]:
    """The sign and title that make a drift velocity rise with the field; else 1 and no title."""
    is_drift = name in KNOWN and KNOWN[name].is_drift
    return (-1, f"Drift velocity $-V_{name[-1]}$") if is_drift else (1, "")


def drawn_label(name: str, size: float) -> tuple[float, str]:
    """As `scaled_label`, with the sign of `along_the_drift` in the divisor."""
    sign, title = along_the_drift(name)
    scale, label = scaled_label(name, size, title)
    return sign * scale, label


def label_drawn(axes: Axes, name: str, tables: Sequence[pl.DataFrame], is_log: bool) -> float:
    """As `label_axis`, along the drift. On a logarithmic axis, negative values are turned over."""
    sign, title = along_the_drift(name)
    if is_log and sign * sum(np.nansum(numbers(table, name)) for table in tables) < 0:
        sign, title = -sign, f"Velocity $V_{name[-1]}$" if title else f"−{label_of(name)}"
    return sign * label_axis(axes, name, tables, title)


def short_texts(name: str, values: Sequence[object]) -> tuple[str, list[str]]:
    """A heading with a setting's unit, and a few characters for each of its distinct values."""
    laws = {n: family_of(x, 2) for n, x in enumerate(values) if isinstance(x, Distribution)}
    means = [laws[n].mean if n in laws else value for n, value in enumerate(values)]
    sizes = [abs(mean) for mean in means if isinstance(mean, float) and math.isfinite(mean)]
    is_wide = spans_decades(np.array(sizes), DECADES)
    scale, heading = scaled_label(name, 0 if is_wide else max(sizes, default=0))
    texts = briefly([mean / scale if isinstance(mean, float) else mean for mean in means])
    for n, law in laws.items():
        own = values[n]
        ends = (own.low, own.high) if isinstance(own, Uniform) else (law.mean, law.std)
        sign = " to " if isinstance(own, Uniform) else " ± "
        texts[n] = sign.join(short(float(f"{x / scale:.3g}")) for x in ends)
    if len(set(texts)) < len(texts):
        return scaled_label(name, 0)[1], briefly(values)
    if name == "substrate":
        return heading, [text.translate(_SUBSCRIPTS) for text in texts]
    return heading, ["∞" if text == "inf" else text for text in texts]


def check_drawable(names: Iterable[str], tables: Sequence[pl.DataFrame]) -> None:
    for name in names:
        if all(np.isnan(numbers(table, name)).all() for table in tables):
            known = [n for n in KNOWN if any(np.isfinite(numbers(t, n)).any() for t in tables)]
            raise InputError(f"There is no value of {name} to draw. Use {', '.join(known)}.")
