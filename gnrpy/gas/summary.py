"""The summary of one run."""

from collections.abc import Iterable
from typing import Any

from rich.text import Text

from gnrpy.core.inputs.case import Case, groups_of, interactions
from gnrpy.core.inputs.traces import Trace
from gnrpy.core.results.labels import quantile_suffix, readable_unit
from gnrpy.core.results.layout import (
    NOTABLE_ERROR,
    Parts,
    decimals,
    error_share,
    line,
    percentage,
    significant,
    table,
)
from gnrpy.core.results.outcome import Spec
from gnrpy.errors import Coded
from gnrpy.gas.labels import CHANNELS, label_of, special_quantities
from gnrpy.gas.model.drive import is_in_time, is_transient
from gnrpy.gas.model.nodes import is_at_rest, ribbon_width
from gnrpy.gas.model.observables import HARMONICS, KNOWN, POWERS, is_response
from gnrpy.gas.result import Result
from gnrpy.uncertainty.summary import measurements, ranking


def run_summary(result: Result, spec: Spec, width: int) -> Parts:
    case, row = result.case, result.steady.row(0, named=True)
    across, unresolved = case.field_y != 0, result.diagnostics.get("unresolved", [])
    names = [n for n in KNOWN if row.get(n) is not None and (across or not n.endswith("_y"))]
    names = [name for name in names if case.thermal_resistance or not KNOWN[name].heated]
    lost_harmonics = _lost_harmonics(result)
    names = [n for n in names if n not in POWERS and n not in lost_harmonics and _is_told(n, case)]
    yield from measurements([result])
    if isinstance(case.drive, Trace) and (source := result.diagnostics["sources"]["drive"]):
        yield line(f"drive is {source}.")
    if isinstance(case.dimer_lines, int):
        first, second = result.diagnostics["subband_edges"][:2]
        yield line(
            f"\n{case.dimer_lines}-AGNR: {ribbon_width(case.dimer_lines):.3g} nm wide, with a gap "
            f"of {2 * first:.3g} eV. Its second subband starts {second - first:.3g} eV above the "
            "first."
        )
    heading = _heading(result, row)
    yield line(f"\n{heading} (partial run)" if result.partial else f"\n{heading}", "bold")

    led = is_led_by_check(case, row, result.warnings)
    noisy, checked = case.solver == "particles", row.get("energy_reference") is not None
    band = [quantile_suffix(q) for q in (*case.quantiles[:1], *case.quantiles[1:][-1:])]
    meanless = result.diagnostics.get("without_mean", []) if band else []
    largest = max(
        (error_share(error_of(row, n), row[n]) for n in names if n not in meanless), default=0
    )
    # The small errors of a noise-free run are stated once, below the table.
    has_errors = noisy or result.diagnostics["method"] == "sampling" or largest > NOTABLE_ERROR
    headers = ["", *(["Check", "Particles"] if led else ["Mean" if case.uncertain else "Value"])]
    if has_errors:
        headers.append("± Noise" if noisy else "± Error")
    if checked and not led:
        headers.append("Without" if interactions(case) else "Check")
    before_spread = len(headers)
    if case.uncertain:
        percentages = " to ".join(suffix[1:].replace("_", ".") for suffix in band)
        headers += ["Spread", f"{percentages}%"] if band else ["Spread"]
    rows = [
        _band_cells(row, name, before_spread - 1, band)
        if name in meanless
        else _cells(row, name, has_errors, checked, led, band, name in unresolved)
        for name in names
    ]
    yield from _side_by_side([*headers, "Unit"], rows, before_spread, width)

    if checked and interactions(case):
        yield from _effects(case, row)
    if lost_harmonics:
        numbers = ", ".join(name.rpartition("_")[2] for name in lost_harmonics)
        yield line(f"Harmonics lost in the {'noise' if noisy else 'numerical error'}: {numbers}.\n")
    if lost_names := [label_of(n).lower() for n in names if n in unresolved]:
        more = "More particles" if noisy else "More samples"
        yield line(
            f"The spread is not resolved above the {'particle' if noisy else 'sampling'} noise for "
            f"{', '.join(lost_names)}. {more if case.order else 'A higher order'} would resolve a "
            "smaller one.\n"
        )
    if heavy := [n for n in names if n in result.diagnostics.get("heavy_tailed", [])]:
        yield line(
            f"The {'mean and the spread' if meanless else 'spread'} of the "
            f"{', '.join(label_of(n).lower() for n in heavy)} would depend on a few devices in a "
            "million, far out in the tails. Quote the band.\n"
        )
    if spec:
        conditions, share, _ = result._share(spec)
        met, allowed = share.in_words(conditions)
        yield from (line(f"Yield: {met}", "bold"), line(allowed))
    if len(groups := list(groups_of(case))) > 1:
        yield from _ranking(groups, row, case)
    if len(breakdown := result.diagnostics.get("breakdown", {})) > 1:
        yield from _breakdown(breakdown, bool(case.uncertain))
    if not is_transient(case):
        yield from _cooling(row)
    yield line("\n".join(_notes(result, checked, None if has_errors else largest)), "dim")


def _effects(case: Case, row: dict[str, Any]) -> Parts:
    """How far the interactions move the drift, or its response to a drive."""
    name = special_quantities([case])[0] if case.drive != "none" else "mobility"
    if row.get(name) and (without := row[f"{name}_reference"]):
        change, noise = row[name] / without - 1, row[f"{name}_stderr"] / abs(without)
        effects = " and ".join(interactions(case)).capitalize()
        what = "drift velocity" if name == "mobility" else label_of(name).lower()
        yield line(f"{effects} change the {what} by {change:+.1%} ± {noise:.1%}.\n")


def _is_told(name: str, case: Case) -> bool:
    """Whether a value says something of the run. What a drive leaves of the drift may not."""
    if is_transient(case) and case.drive != "none":
        return KNOWN[name].question != "steady"
    return not (KNOWN[name].field and is_in_time(case) and is_at_rest(case))


def _lost_harmonics(result: Result) -> list[str]:
    if "harmonic" not in result.spectrum:
        return []
    flags = zip(HARMONICS, result.spectrum["resolved"][1:], strict=True)
    return [name for name, resolved in flags if resolved is False]


def _side_by_side(
    headers: list[str], rows: list[list[str | Text]], split: int, width: int
) -> Parts:
    """The columns from `split` on go in a second table if a single one would be too wide."""
    names, *others = zip(headers, *rows, strict=True)
    longest = max(len(word) for name in names for word in str(name).split())
    needed = longest + sum(2 + max(map(len, column)) for column in others) + 2
    last = len(headers) - 1
    groups = [range(1, last)] if needed <= width else [range(1, split), range(split, last)]
    for group in filter(None, groups):
        kept = [0, *group, last]
        cells = ([row[n] for n in kept] for row in rows)
        yield table([headers[n] for n in kept], cells, words=(0, len(kept) - 1))


def _cells(
    row: dict[str, Any],
    name: str,
    has_errors: bool,
    checked: bool,
    led: bool,
    band: list[str],
    lost: bool,
) -> list[str | Text]:
    value, error = row[name], error_of(row, name)
    scale, unit = readable_unit(KNOWN[name].unit, max(abs(value), error))
    form = f".{decimals(value / scale, error / scale)}f"
    text, cells = significant(value / scale), []
    if has_errors:
        text = format(value / scale, form) if error else text
        cells.append(format(error / scale, form) if error else "exact")
    if checked:
        reference = row[f"{name}_reference"]
        compared = KNOWN[name].moment and not is_response(name) and reference is not None
        cells.append(format(reference / scale, form) if compared else "")
        if led:
            check = cells.pop()
            text, cells = (check, [text, *cells]) if compared else (text, ["", ""])
    if f"{name}_std" in row:
        spread = row[f"{name}_std"] / scale
        coarse = decimals(value / scale, max(error / scale, spread / 3))
        cells.append("unresolved" if lost else significant(spread, 3))
        edges = (f"{row[f'{name}_{suffix}'] / scale:.{coarse}f}" for suffix in band)
        if band:
            cells.append("" if lost else " to ".join(edges))
    return [label_of(name), line(text, "bold"), *cells, unit]


def _band_cells(row: dict[str, Any], name: str, blanks: int, band: list[str]) -> list[str | Text]:
    """The row of an observable with such heavy tails that only its band is meaningful."""
    edges = [row[f"{name}_{suffix}"] for suffix in band]
    scale, unit = readable_unit(KNOWN[name].unit, min(map(abs, edges)))
    limits = " to ".join(f"{x / scale:.3g}" for x in edges)
    return [label_of(name), "–", *[""] * blanks, limits, unit]


def _heading(result: Result, row: dict[str, Any]) -> str:
    case = result.case
    if case.drive != "none":
        check = ", by the noise-free check" * is_led_by_check(case, row, result.warnings)
        if case.drive != "sine":
            return f"Response to the drive{check}"
        if not row["settled"]:
            return f"Cycles do not repeat yet: means and amplitudes of the last{check}"
        end = result.moments["time"][-1]
        return (
            f"Means and amplitudes of the cycles from {row['settle_time']:g} to {end:g} ps{check}"
        )
    if case.solver != "particles":
        if not row["settled"]:
            return "No steady state was found"
        reached = "" if row["settle_time"] is None else f", reached by {row['settle_time']:g} ps"
        return f"Steady state without noise{reached}"
    end = result.moments["time"][-1]
    if is_led_by_check(case, row, result.warnings):
        fault = "differ from it" if row["settled"] else f"have not settled in {end:g} ps"
        return f"Steady state by the noise-free check. The particles {fault}"
    if row["settled"]:
        return f"Steady values, averaged from {row['settle_time']:g} to {end:g} ps"
    return f"Not settled: mean values over the last quarter of {end:g} ps"


def _notes(result: Result, checked: bool, largest_error: float | None) -> list[str]:
    """`largest_error` is a relative error, or None if the table has a column of errors."""
    case, diagnostics = result.case, result.diagnostics
    points = f" × {diagnostics['nodes']} ({diagnostics['method']})" if case.uncertain else ""
    cost = f"in {diagnostics['solve_seconds']:.3f} s (threads: {diagnostics['threads']}"
    if case.solver == "particles":
        notes = ["Noise is one standard error. It leaves out the bias of cells and steps."]
        if checked and interactions(case):
            notes.append("Without is the solution without noise, and without those effects.")
        elif checked:
            what = "steady state" if case.drive == "none" else "solution"
            notes.append(f"Check is the noise-free {what}, which also gives the low-field values.")
        notes += filter(None, [None if interactions(case) else diagnostics.get("check")])
        cost = f"{case.particles:,} particles{points} {cost}, {diagnostics['simd']})."
    else:
        sampled = (
            ", plus one standard error of sampling" if diagnostics["method"] == "sampling" else ""
        )
        notes = [f"Error is the estimated error of the discretisation{sampled}."]
        if largest_error is not None:
            notes = [f"The numerical error of the values is at most {percentage(largest_error)}."]
        across = " in energy" if case.dimer_lines else f", {diagnostics['harmonics']} harmonics"
        cost = f"{diagnostics['cells']} cells{across}{points} {cost})."
    if case.uncertain:
        notes.append("Spread is the standard deviation that the inputs cause, without the noise.")
    return [*notes, cost]


def is_led_by_check(case: Case, row: dict[str, Any], warnings: Iterable[Coded]) -> bool:
    """Whether the check is the answer: the particles have not settled, or their numerics bias them.

    A bias that the user chose, to follow the paper, is what such a run is meant to show.
    """
    codes = {warning.code for warning in warnings}
    is_biased = codes & {"numerical_bias", "check_differs"}
    is_meant = codes & {"as_printed", "lossy_projection"}
    has_check = row.get("energy_reference") is not None and not interactions(case)
    is_early = not row["settled"] and case.drive == "none"
    return has_check and (is_early or bool(is_biased and not is_meant))


def error_of(row: dict[str, Any], name: str) -> float:
    """The standard error, plus the discretisation error if the value is noise-free.

    In a run with particles, the stored discretisation error is that of the noise-free check.
    """
    noise_free = is_response(name) or row.get(f"{name}_reference") is None
    of_the_grid = row.get(f"{name}_error") if noise_free else None
    return float(row[f"{name}_stderr"] + (of_the_grid or 0))


def _breakdown(breakdown: dict[str, float | None], mean: bool) -> Parts:
    total, rows = sum(filter(None, breakdown.values())), []
    scale, unit = readable_unit("Ω", total)
    for name in sorted(breakdown, key=lambda name: -(breakdown[name] or 0)):
        resistance, cells = breakdown[name], ["not found", ""]
        if resistance is not None:
            digits = decimals(total / scale, total / scale / 100)
            cells = [f"{resistance / scale:.{digits}f}", f"{resistance / (total or 1):.0%}"]
        rows.append([CHANNELS.get(name, name), *cells])
    at = ", at the mean inputs" if mean else ""
    yield line(f"What limits the low-field current: each channel alone{at}", "bold")
    yield table(("Channel", f"Resistance ({unit})", "Share"), rows)


def _cooling(row: dict[str, Any]) -> Parts:
    """One line, with the share of each kind of phonon in the power."""
    powers = {name: row.get(name) or 0.0 for name in POWERS}
    if (total := sum(powers.values())) <= 2 * sum(row.get(f"{n}_stderr") or 0 for n in POWERS):
        return
    scale, unit = readable_unit("W/m²", total)
    shares = (
        f"{name.removesuffix('_power').replace('k', 'K')} {powers[name] / total:.0%}"
        for name in sorted(powers, key=powers.__getitem__, reverse=True)
        if abs(powers[name]) >= 0.005 * total
    )
    power = f"{significant(total / scale, 3)} × {unit}"
    yield Text.assemble(("What cools the gas: ", "bold"), f"{', '.join(shares)} of {power}\n")


def _ranking(inputs: list[str], row: dict[str, Any], case: Case) -> Parts:
    current = "current" if row["current"] is not None else "current_density_x"
    at_rest = row["mobility"] is None and row.get("low_field_mobility") is not None
    names = ("energy", "velocity_x", current, "low_field_mobility" if at_rest else "mobility")
    shown = names if case.drive == "none" else special_quantities([case])
    yield from ranking({name: label_of(name) for name in shown}, inputs, row)
