"""Resistance against length, at a few gate voltages measured from each device's Dirac point."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.lab.device_fits.curves import TWO_PROBE
from gnrpy.lab.result import Fit, like_the_first

#: The gate voltages drawn, as shares of the way from the Dirac point to each end of the range that
#: all devices cover.
SHARES = (0.4, 0.9)


@dataclass(frozen=True)
class Channel:
    length: float
    #: For each row: the gate voltage from the Dirac point, and resistance × width in kΩ·µm.
    voltages: Array
    measured: Array
    model: Array


def by_length(fit: Fit) -> list[Channel]:
    """The first sweep of each device at the first temperature.

    Empty unless there are several lengths, and the sweeps share a range of gate voltage.
    """
    rows = fit.residuals.filter(pl.col("observable").is_in(TWO_PROBE)).drop_nulls("residual")
    if "length" not in rows or rows["length"].n_unique() < 2:
        return []
    best = vars(fit.case) | dict(fit.parameters.select("name", "best").iter_rows())
    rows = rows.filter(temperature=rows["temperature"][0]) if "temperature" in rows else rows
    channels = []
    for sweep in rows.partition_by("device" if "device" in rows else "length", maintain_order=True):
        sweep = like_the_first(sweep, "file", "sweep")
        own = f"dirac_voltage[{sweep['device'][0]}]" if "device" in sweep else ""
        voltages = style.numbers(sweep, "gate_voltage") - best.get(own, best["dirac_voltage"])
        voltages -= np.nan_to_num(style.numbers(sweep, "trap_shift"))
        order, values = np.argsort(voltages), sweep.select("measured", "model").to_numpy().T
        if sweep["observable"][0] == "drain_current":
            values = style.numbers(sweep, "drain_voltage") / values
        width = 1e-6 * (sweep["width"][0] if "width" in sweep else best["width"])
        channels.append(Channel(sweep["length"][0], voltages[order], *width * values[:, order]))
    is_swept = min(one.voltages[-1] for one in channels) > max(one.voltages[0] for one in channels)
    return channels if is_swept and len({one.length for one in channels}) > 1 else []


def draw_lengths(axes: Axes, channels: list[Channel]) -> None:
    """Each line is fitted to the model's values. Its intercept is the contacts' resistance."""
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
        line = np.polyval(np.polyfit(lengths, model, 1), ends)
        axes.plot(ends, line, color=look["color"], lw=0.8)
    axes.set(xlabel="Length (µm)", ylabel="Resistance × width (kΩ·µm)", xlim=ends, ylim=(0, None))
    axes.legend(title="Gate from neutrality", frameon=False, fontsize="small", labelspacing=0.2)
