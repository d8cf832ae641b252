"""What `gnrpy read` shows: the role given to each column, and the sweeps."""

from typing import TypeVar

import numpy as np

from gnrpy.core.results.layout import Parts, line, table
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.lab.instruments.sweeps import MeasuredSweep, Measurement
from gnrpy.tables.questions import unused_note
from gnrpy.tables.reading import Reading
from gnrpy.tables.rows import Rows

#: A table with more lines than this has its middle left out.
MOST_LINES = 24
Line = TypeVar("Line")


def reading_summary(measured: Measurement | Rows) -> Parts:
    ranges: dict[tuple[str, str, str], list[float]] = {}
    for reading in measured.readings:
        for role in reading.sources:
            values = np.array(reading.numbers[role].values)
            known = values[~np.isnan(values)]
            ends = [known.min(), known.max()] if known.size else []
            ranges.setdefault(_source(reading, role), []).extend(ends)
    yield line(measured.origin, "bold")
    lines = [
        f"{role} is {_span(min(ends), max(ends), _unit(measured, role, unit)) if ends else 'empty'}"
        f", from {source}, {unit}."
        for (role, source, unit), ends in ranges.items()
    ]
    yield line("\n".join(_shortened(lines, "…")))
    if isinstance(measured, Rows):
        count = f"{len(measured.numbers):,} rows of the uniform gas, with no gate."
        yield line("\n".join([count, *unused_note(measured.unused)]))
        return
    rows = [_sweep_row(measured, sweep) for sweep in measured.sweeps]
    yield table(["Sweep", "Rows", "Swept", "Held"], _shortened(rows, ["…"] * 4), words=(3, 1, 2))
    if measured.notes:
        yield line("\n".join(measured.notes))


def _source(reading: Reading, role: str) -> tuple[str, str, str]:
    source = reading.sources[role]
    kind = f", as a {source.kind}" if source.kind in ("setpoint", "size") else ""
    return role, source.label, reading.unit_in_words(role) + kind


def _unit(measured: Measurement | Rows, role: str, read_in: str) -> str:
    is_share = role.endswith("_error") and read_in == "in %"
    return "%" if is_share else measured.readings[0].vocabulary.unit(role)


def _span(first: float, last: float, unit: str) -> str:
    return f"{first:.4g} {unit}" if first == last else f"{first:.4g} to {last:.4g} {unit}"


def _sweep_row(measured: Measurement, sweep: MeasuredSweep) -> list[str]:
    along, sheet = sweep.columns[sweep.swept], measured.readings[sweep.device].table.sheet
    span = f"{sweep.rows[0]} to {sweep.rows[-1]}" + f" of {sheet}" * bool(sheet)
    swept = f"{sweep.swept}, {_span(along[0], along[-1], SWEEPS.unit(sweep.swept))}"
    held = (f"{name} {value:.4g} {SWEEPS.unit(name)}" for name, value in sweep.held.items())
    return [str(sweep.number), span, swept, ", ".join(held)]


def _shortened(lines: list[Line], gap: Line) -> list[Line]:
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 5], gap, *lines[-4:]]
