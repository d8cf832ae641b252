"""The summary of a linear response."""

import math

import numpy as np

from gnrpy.core.inputs.template import stated
from gnrpy.core.results.labels import readable_unit
from gnrpy.core.results.layout import Parts, line, shown_indices, tables
from gnrpy.device.columns import COLUMNS, median_of
from gnrpy.device.response.result import Response
from gnrpy.device.transistor.summary import gates_in_words, with_unit, work_in_words
from gnrpy.uncertainty.summary import measurements

#: A longer table is cut to this many rows.
MOST_ROWS = 15


def usual_quantities(response: Response) -> list[str]:
    """The quantities that a lab would measure at these fields and frequencies."""
    has_field = response.points["magnetic_field"].ne(0).any()
    if response.points["frequency"].ne(0).any():
        return ["conductivity", "conductivity_imaginary", *["hall_conductivity"] * has_field]
    return ["sheet_resistance", *["hall_resistance"] * has_field, "hall_mobility"]


def response_summary(response: Response, width: int) -> Parts:
    case, points = response.case, response.points
    yield from measurements([response])
    geometry = [stated(name, [getattr(case, name)])[0] for name in ("width", "temperature")]
    yield line(f"\nLinear response with {', '.join(geometry)}", "bold")
    yield from gates_in_words(response.diagnostics)
    controls = [name for name in response.controls if points[name].abs().max()]
    names = usual_quantities(response)
    names += ["hall_density"] if "hall_mobility" in names else []
    # The same few gate voltages are shown for each of a few fields.
    fields = response.diagnostics["fields"]
    each = len(points) // fields
    of_fields = shown_indices(fields, max(MOST_ROWS // each, 3))
    of_each = shown_indices(each, MOST_ROWS // len(of_fields))
    shown = points[[each * field + at for field in of_fields for at in of_each]]
    headers, columns = [], []
    for name in [*controls, *names]:
        values = shown[median_of(shown.columns, name)].to_numpy()
        scale, unit = 1.0, COLUMNS[name].unit
        if unit not in ("T", "THz"):
            scale, unit = readable_unit(unit, float(np.median(np.abs(np.nan_to_num(values)))))
        headers.append("\n".join([*COLUMNS[name].label.rsplit(" ", 1), f"({unit})"]))
        columns.append([with_unit(None if math.isnan(x) else x / scale, "") for x in values])
    rows = [list(cells) for cells in zip(*columns, strict=True)]
    if case.uncertain:
        yield line("\nMedians", "bold")
    yield from tables(headers, rows, len(controls), width)
    notes = []
    if len(rows) < len(points):
        notes.append(f"These are {len(rows)} of {len(points):,} points. gnrpy export writes all.")
    yield line("\n".join([*notes, *work_in_words(response.diagnostics, "values")]), "dim")
