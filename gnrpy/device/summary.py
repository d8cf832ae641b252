"""The summaries of a transistor and of a linear response."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gnrpy.core.inputs.case import groups_of
from gnrpy.core.inputs.template import stated
from gnrpy.core.results.labels import quantile_suffix, readable_unit
from gnrpy.core.results.layout import Parts, line, shown_indices, table, tables
from gnrpy.device.columns import COLUMNS, METRICS, POINTS, Column, median_of
from gnrpy.device.response.result import Response
from gnrpy.device.transistor.result import Curves, share_at
from gnrpy.uncertainty.specs import Condition
from gnrpy.uncertainty.summary import measurements, ranking

#: The largest numbers of drain voltages and of single bias points that are shown.
MOST_SHOWN, FEW_BIASES = 5, 12
#: With uncertain inputs fewer drain voltages are shown, since each takes a whole table.
MOST_SPREADS = 3
#: These metrics are stored in the result, but not printed.
_UNSHOWN = ("gate_charge", "drain_charge")
#: The table of a linear response is cut to this many rows.
MOST_ROWS = 15


def curves_summary(curves: Curves, spec: Sequence[Condition], width: int) -> Parts:
    case, gates = curves.case, curves.gate_voltages
    yield from _heading("Transistor", curves, "width", "length")
    # A drain voltage of 0 gives no current, so it is shown only if there is no other.
    driven = np.flatnonzero((curves.drain_voltages != 0) | ~curves.drain_voltages.any())
    most = MOST_SPREADS if case.uncertain else MOST_SHOWN
    indices = driven[shown_indices(len(driven), most)].tolist()
    if len(curves.points) <= FEW_BIASES or len(gates) == 1:
        yield from _points(curves, width)
    if len(gates) > 1:
        span = f"from {gates.min():g} to {gates.max():g} V"
        yield line(f"\nOver {len(gates):,} gate voltages {span}", "bold")
        rows = [curves.metrics.row(index, named=True) for index in indices]
        yield from _spreads(curves, rows) if case.uncertain else _metrics(rows, width)
    for index in indices if spec else ():
        met, allowed = share_at(curves, list(spec), index).in_words(list(spec))
        yield line(f"Yield at {curves.drain_voltages[index]:g} V: {met}", "bold")
        yield line(allowed)
    if len(groups := list(groups_of(case))) > 1:
        names = ["on_current", *["on_off_ratio", "field_effect_mobility"] * (len(gates) > 1)]
        row = curves.metrics.row(-1, named=True)
        at = f" at {row['drain_voltage']:g} V"
        yield from ranking({name: METRICS[name].label for name in names}, groups, row, at)
    yield line("\n".join(_notes(curves, len(indices))), "dim")


def usual_quantities(response: Response) -> list[str]:
    """The quantities that a lab would measure at these fields and frequencies."""
    has_field = response.points["magnetic_field"].ne(0).any()
    if response.points["frequency"].ne(0).any():
        return ["conductivity", "conductivity_imaginary", *["hall_conductivity"] * has_field]
    return ["sheet_resistance", *["hall_resistance"] * has_field, "hall_mobility"]


def response_summary(response: Response, width: int) -> Parts:
    case, points = response.case, response.points
    yield from _heading("Linear response", response, "width", "temperature")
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
        columns.append([_with_unit(None if math.isnan(x) else x / scale, "") for x in values])
    rows = [list(cells) for cells in zip(*columns, strict=True)]
    if case.uncertain:
        yield line("\nMedians", "bold")
    yield from tables(headers, rows, len(controls), width)
    notes = []
    if len(rows) < len(points):
        notes.append(f"These are {len(rows)} of {len(points):,} points. gnrpy export writes all.")
    yield line("\n".join([*notes, *_work_in_words(response.diagnostics, "values")]), "dim")


def _heading(title: str, result: Curves | Response, *names: str) -> Parts:
    """The measured inputs, a title with the settings of these `names`, and the gates."""
    settings = [stated(name, [getattr(result.case, name)])[0] for name in names]
    yield from measurements([result])
    yield line(f"\n{title} with {', '.join(settings)}", "bold")
    facts = result.diagnostics
    if first := facts.get("gate_capacitance"):
        second = facts.get("second_gate_capacitance")
        other = f", and the second gate {second:.4g}" if second else ""
        yield line(f"The gate has {first:.4g} µF/cm²{other}.")


def _with_unit(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    scale, unit = readable_unit(unit, abs(value)) if unit and abs(value) > 1e-18 else (1, unit)
    number = f"{value / scale:.0f}" if 1e4 <= abs(value / scale) < 1e6 else f"{value / scale:.4g}"
    return f"{number.replace('e+0', 'e').replace('e+', 'e')} {unit}".strip()


def _points(curves: Curves, width: int) -> Parts:
    names = ["drain_current", "resistance", "transconductance"]
    names += [name for name in ("output_conductance", "cutoff_frequency") if name in curves.points]
    if curves.case.thermal_resistance:
        names.append("lattice_temperature")
    headers = ["Gate (V)", "Drain (V)", *(POINTS[name].label for name in names)]
    rows = []
    for index in shown_indices(len(curves.points), FEW_BIASES):
        row = curves.points.row(index, named=True)
        cells = [_with_unit(row[median_of(row, n)], POINTS[n].unit) for n in names]
        rows.append([f"{row['gate_voltage']:.4g}", f"{row['drain_voltage']:.4g}", *cells])
    if curves.case.uncertain:
        yield line("\nMedians", "bold")
    yield from tables(headers, rows, 2, width)


def _shown_metrics(row: dict[str, Any]) -> dict[str, Column]:
    """The metrics to print, of those that the result has."""
    return {name: METRICS[name] for name in METRICS if name in row and name not in _UNSHOWN}


def _metrics(rows: list[dict[str, Any]], width: int) -> Parts:
    headers = ["At a drain voltage of", *(f"{row['drain_voltage']:.4g} V" for row in rows)]
    metrics = _shown_metrics(rows[0]).items()
    cells = [[m.label, *(_with_unit(row[n], m.unit) for row in rows)] for n, m in metrics]
    yield from tables(headers, cells, 1, width, words=(0,))


def _spreads(curves: Curves, rows: list[dict[str, Any]]) -> Parts:
    quantiles = sorted({*curves.case.quantiles[:1], 0.5, *curves.case.quantiles[-1:]})
    parts = {f"_{quantile_suffix(q)}": "Median" if q == 0.5 else f"{100 * q:g}%" for q in quantiles}
    for row in rows:
        cells = []
        for name, metric in _shown_metrics(row).items():
            # If a metric spans decades, a few devices in the tail dominate its mean.
            wide = metric.decades and (row[f"{name}_std"] or 0) > 2 * abs(row[name] or 0)
            moments = [None if wide else row[name + part] for part in ("", "_std")]
            values = [*(row[name + part] for part in parts), *moments]
            cells.append([metric.label, *(_rounded(value, metric.unit) for value in values)])
        yield table([f"At {row['drain_voltage']:.4g} V", *parts.values(), "Mean", "Spread"], cells)


def _rounded(value: float | None, unit: str) -> str:
    text = _with_unit(None if value is None else float(f"{value:.3g}"), unit)
    return text.removesuffix(" cm²/(V·s)")


def _notes(curves: Curves, shown: int) -> list[str]:
    case, facts, notes = curves.case, curves.diagnostics, []
    if shown < len(curves.metrics):
        notes.append(f"There are {len(curves.metrics):,} drain voltages. gnrpy export writes all.")
    if "fastest_voltage" in curves.metrics and len(curves.gate_voltages) > 1:
        notes.append("The output conductance and the capacitance are at the highest cutoff.")
    if case.thermal_resistance:
        hottest = curves.points["lattice_temperature"].to_numpy().max()
        notes.append(
            f"The lattice reaches {hottest:.1f} K{' on average' if case.uncertain else ''}."
        )
    if case.uncertain and len(curves.gate_voltages) > 1:
        notes.append(
            "The mobility is in cm²/(V·s). A mean that rests on a few devices is left out."
        )
    return [*notes, *_work_in_words(facts, "currents")]


def _work_in_words(facts: Mapping[str, Any], values: str) -> list[str]:
    devices = f" and {facts['devices']:,} devices" if facts["devices"] > 1 else ""
    return [
        f"The estimated error of the {values} is {facts['relative_error']:.2%} at most.",
        f"{facts['solves']:,} solves of the gas{devices} in {facts['seconds']:.2f} s "
        f"(threads: {facts['threads']}).",
    ]
