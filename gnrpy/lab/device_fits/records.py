"""The history of the gate voltage before and during each sweep, which sets the trapped charge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.biases import History
from gnrpy.errors import InputError
from gnrpy.lab.device_fits.selection import Sweeps, by_condition
from gnrpy.lab.instruments.loops import levels_of
from gnrpy.lab.instruments.sweeps import MeasuredSweep, Measurement

#: The start of each note on what a fit assumes of the gate's history.
NO_TIME = "There is no time"


@dataclass(frozen=True, eq=False)
class Record:
    """Consecutive sweeps of one device, which starts from rest at 0 V."""

    origin: str
    sweeps: Sweeps
    #: Whether the same device has other records at other biases, for lack of a time.
    is_one_of_several: bool = False

    def _column(self, name: str) -> Array:
        """A column of all rows in the order of the file, with NaN where a sweep lacks it."""
        parts = [x for one in self.sweeps for x in (one.columns | {"row": one.rows}, one.skipped)]
        values = np.concatenate([x.get(name, np.full(len(x["row"]), np.nan)) for x in parts])
        return np.asarray(values[np.argsort(np.concatenate([part["row"] for part in parts]))])

    @cached_property
    def rows(self) -> Array:
        return self._column("row")

    @cached_property
    def holds(self) -> Array | None:
        """The seconds between each row and the one before. The first row gets the median."""
        known = np.flatnonzero(np.isfinite(times := self._column("time")))
        if not known.size or not np.ptp(times[known]):
            return None
        is_repeated = np.diff(times[known]) == 0
        if np.diff(self._column("gate_voltage")[known])[is_repeated].any():
            # The clock is coarser than the rows, so only a row at which it ticks has its true time.
            ticks = known[1:][~is_repeated]
            known = ticks if len(ticks) > 1 else np.append(known[0], ticks)
        steps = np.diff(np.interp(np.arange(len(times)), known, times[known]))
        usual = np.median(np.abs(steps[steps != 0]))
        steps[: known[0]] = steps[known[-1] :] = usual
        return np.append(usual, steps)

    def history(self, sweep: MeasuredSweep) -> History:
        gates = np.nan_to_num(self._column("gate_voltage"))
        rows = self.rows.searchsorted(sweep.rows)
        if self.holds is None:
            return History(gates, np.ones(len(gates)), rows)
        return History(gates, self.holds, rows, in_steps=False)

    def check_time(self) -> None:
        if (holds := self.holds) is not None and (holds < 0).any():
            at = int((holds < 0).argmax())
            raise InputError(
                f"In {self.origin}, time runs backwards in row {self.rows[at]}, by "
                f"{-holds[at]:.4g} s. Give the rows in the order in which they were measured, or "
                "leave the time out and give step_time: --column time=none."
            )


def records_of(measurement: Measurement) -> dict[int, Record]:
    """Each sweep's record, by sweep number.

    Each device, temperature and geometry has its own record. So does each held bias or field, or
    a drift of the temperature, unless the file has times that never run backwards.
    """
    sessions: dict[tuple[object, ...], Sweeps] = {}
    temperatures = np.array([sweep.held.get("temperature", 0) for sweep in measurement.sweeps])
    for sweep, level in zip(measurement.sweeps, levels_of(temperatures), strict=True):
        key = sweep.device, level, sweep.held.get("length"), sweep.held.get("width")
        sessions.setdefault(key, []).append(sweep)
    records = []
    for sweeps in sessions.values():
        holds = Record(measurement.origin, sweeps).holds
        is_unbroken = holds is not None and (holds >= 0).all()
        parts = [sweeps] if is_unbroken else by_condition(sweeps)
        records += [Record(measurement.origin, part, len(parts) > 1) for part in parts]
    return {sweep.number: record for record in records for sweep in record.sweeps}
