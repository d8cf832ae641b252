"""The history of the gate voltage before and during each sweep, which sets the trapped charge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.biases import History
from gnrpy.errors import InputError
from gnrpy.fitting.sweeps.selection import Sweeps, by_condition
from gnrpy.instruments.readings import CONDITIONS
from gnrpy.instruments.sweeps import MeasuredSweep, Measurement

#: The start of each note on what a fit with traps assumes of a file without times.
NO_TIME = "There is no time"


@dataclass(frozen=True, eq=False)
class Record:
    """Consecutive sweeps of one device, which starts from rest at 0 V."""

    origin: str
    sweeps: Sweeps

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
        steps = np.diff(np.interp(np.arange(len(times)), known, times[known]))
        return np.append(np.median(np.abs(steps[steps != 0])), steps)

    def history(self, sweep: MeasuredSweep) -> History:
        gates, rows = (
            np.nan_to_num(self._column("gate_voltage")),
            self.rows.searchsorted(sweep.rows),
        )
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


def session_of(sweep: MeasuredSweep) -> tuple[object, ...]:
    """A key that is equal for the sweeps of one device at one temperature and geometry."""
    return (sweep.device, *map(sweep.held.get, CONDITIONS))


def records_of(measurement: Measurement) -> dict[int, Record]:
    """Each sweep's record, by sweep number.

    Each device, temperature and geometry has its own record. So does each held bias or field,
    unless the file has times that never run backwards.
    """
    sessions: dict[tuple[object, ...], Sweeps] = {}
    for sweep in measurement.sweeps:
        sessions.setdefault(session_of(sweep), []).append(sweep)
    records = []
    for sweeps in sessions.values():
        holds = Record(measurement.origin, sweeps).holds
        is_unbroken = holds is not None and (holds >= 0).all()
        parts = [sweeps] if is_unbroken else by_condition(sweeps)
        records += [Record(measurement.origin, part) for part in parts]
    return {sweep.number: record for record in records for sweep in record.sweeps}
