"""Resistance against length, at a few gate voltages from each device's own neutrality."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.report import FitReport
from gnrpy.fitting.sweeps.curves import TWO_PROBE
from gnrpy.plots import style

#: It is drawn at these shares of the way from neutrality to each end that all devices reach.
SHARES = (0.4, 0.9)


@dataclass(frozen=True)
class Channel:
    length: float
    #: By row: the gate voltage from neutrality, and the resistance times the width in kΩ·µm.
    voltages: Array
    measured: Array
    model: Array


def by_length(fit: FitReport) -> list[Channel]:
    """The first sweep of each device at the first temperature. Empty without several lengths."""
    rows = fit.residuals.filter(pl.col("observable").is_in(TWO_PROBE)).drop_nulls("residual")
    if "length" not in rows or rows["length"].n_unique() < 2:
        return []
    best = vars(fit.case) | dict(fit.parameters.select("name", "best").iter_rows())
    rows = rows.filter(temperature=rows["temperature"][0]) if "temperature" in rows else rows
    channels = []
    for its in rows.partition_by("device" if "device" in rows else "length", maintain_order=True):
        its = its.filter(pl.col(name) == its[name][0] for name in ("file", "sweep") if name in its)
        own = f"dirac_voltage[{its['device'][0]}]" if "device" in its else ""
        voltages = style.numbers(its, "gate_voltage") - best.get(own, best["dirac_voltage"])
        voltages = voltages - np.nan_to_num(style.numbers(its, "trap_shift"))
        order, values = np.argsort(voltages), its.select("measured", "model").to_numpy().T
        if its["observable"][0] == "drain_current":
            values = style.numbers(its, "drain_voltage") / values
        width = 1e-6 * (its["width"][0] if "width" in its else best["width"])
        channels.append(Channel(its["length"][0], voltages[order], *width * values[:, order]))
    is_swept = min(one.voltages[-1] for one in channels) > max(one.voltages[0] for one in channels)
    return channels if is_swept and len({one.length for one in channels}) > 1 else []


def draw_lengths(axes: Axes, channels: list[Channel]) -> None:
    """Each line goes through the model's values, and meets the axis at the two contacts."""
    low, high = max(x.voltages[0] for x in channels), min(x.voltages[-1] for x in channels)
    voltages = [share * end for end in (low, high) for share in SHARES]
    voltages = sorted(voltage for voltage in voltages if low <= voltage <= high)
    lengths = np.array([channel.length for channel in channels])
    ends = np.array([0, 1.05 * lengths.max()])
    for voltage, look in style.looks(voltages).items():
        measured, model = (
            [np.interp(voltage, x.voltages, getattr(x, name)) for x in channels]
            for name in ("measured", "model")
        )
        label = f"{voltage:+.2g} V".replace("-", "−")
        axes.plot(lengths, measured, ls="none", label=label, **look)
        axes.plot(
            ends, np.polyval(np.polyfit(lengths, model, 1), ends), color=look["color"], lw=0.8
        )
    axes.set(xlabel="Length (µm)", ylabel="Resistance × width (kΩ·µm)", xlim=ends, ylim=(0, None))
    axes.legend(title="From neutrality", frameon=False, fontsize="small", labelspacing=0.2)
