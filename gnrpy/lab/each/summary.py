"""The summary of many fits."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gnrpy.core.inputs.case import Case
from gnrpy.core.results.layout import Parts, line, table
from gnrpy.lab.device_fits.summary import in_one_unit
from gnrpy.lab.each.device_table import UNITS
from gnrpy.lab.result import MISFIT, Fit


def devices_summary(
    devices: pl.DataFrame, names: list[str], failures: int, fits: Sequence[Fit]
) -> Parts:
    """The median and the range of the columns in `names`, over the sweeps and their `fits`."""
    lost = f", with {failures} failure{'s' * (failures > 1)}" if failures else ""
    yield line(
        f"{len(devices)} sweep{' was' if len(devices) == 1 else 's were'} fitted{lost}", "bold"
    )
    if devices.is_empty():
        return
    rows = []
    for name in names:
        values = devices[name].drop_nulls().to_numpy() * (100 if name == MISFIT else 1)
        statistics = np.quantile(values, [0.5, 0, 1]).tolist()
        unit = "%" if name == MISFIT else UNITS[name]
        cells, unit = in_one_unit(statistics, abs(statistics[0]) / 10, unit)
        rows.append([name, *cells, unit])
    yield table(["", "Median", "Least", "Most", "Unit"], rows, words=(0, 4))
    yield line("Quoted numbers are each fit's means, and settings are its best point.", "dim")
    yield line("The table devices has each sweep, with its intervals.", "dim")
    if untimed := sum(map(_counts_rows, fits)):
        yield line(f"{untimed} sweeps have no time, so their trap_time is in rows, taken as 1 s.")


def each_sweep(devices: pl.DataFrame, names: list[str]) -> Parts:
    """A table of the sweeps for each of the `names`, with its intervals."""
    for name in [name for name in names if name != MISFIT]:
        columns = [name + end for end in ("", "_q10", "_q90") if name + end in devices]
        rows = []
        for file, sweep, *values in devices.select("file", "sweep", *columns).drop_nulls().rows():
            (mean, *ends), unit = in_one_unit(values, abs(values[0]) / 10, UNITS[name])
            rows.append([file, str(sweep), mean, " to ".join(ends), unit])
        yield table(["File", "Sweep", name, "10 to 90%", "Unit"], rows, words=(0, 4))


def _counts_rows(fit: Fit) -> bool:
    """Whether a fitted `trap_time` is in rows, as neither the file nor the user gave a time."""
    is_timed = "time" in fit.residuals or fit.case.step_time != Case().step_time
    return "trap_time" in fit.case.uncertain and not is_timed
