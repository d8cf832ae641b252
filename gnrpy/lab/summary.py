"""The summary of a fit."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from rich.text import Text

from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.kinds import short
from gnrpy.core.inputs.template import stated
from gnrpy.core.results.labels import readable_unit
from gnrpy.core.results.layout import Parts, decimals, line, table
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.device_fits.readback import NOISY_GATE
from gnrpy.lab.device_fits.records import NO_TIME
from gnrpy.lab.each.device_table import facts_of_sweep
from gnrpy.lab.result import MISFIT, NOISE, Fit

_OF_PRIOR = "Spread /\nprior's"
MOST_REMARKS = 4
_GEOMETRY = ("length", "width", "oxide_thickness", "substrate", "temperature")


def fit_summary(fit: Fit, width: int, details: bool) -> Parts:
    if fit.is_transistor:
        yield from _of_a_transistor(fit, width, details)
        return
    yield line("\n".join(fit.diagnostics["columns"]))
    yield from _posterior_tables(fit, width)
    facts, notes = fit.diagnostics, []
    if NOISE not in fit.samples:
        freedom = f"{facts['degrees_of_freedom']:.0f} degrees of freedom"
        notes.append(f"At the best point χ² is {facts['chi_squared']:.4g}, for {freedom}.")
    yield line("\n".join([*notes, _work_done(fit)]), "dim")


def _posterior_tables(fit: Fit, width: int) -> Parts:
    facts, peaks = fit.diagnostics, fit.diagnostics.get("peaks", [])
    parameters = fit.parameters.to_dicts()
    # A transistor's priors span many decades, so a share of their spread means little.
    hidden = [_OF_PRIOR] if fit.is_transistor else []
    yield line(f"\nPosterior from {facts['measurements']} measurements", "bold")
    if len(peaks) > 1:
        for number, peak in enumerate(peaks, 1):
            yield line(f"\nPeak {number} of {len(peaks)}, with weight {peak['weight']:.2f}", "bold")
            rows = [row | peak["parameters"].get(row["name"], {}) for row in parameters]
            yield from _parameter_table(rows, [*hidden, "Best"], width)
    else:
        yield from _parameter_table(parameters, hidden, width)


def _work_done(fit: Fit) -> str:
    facts = fit.diagnostics
    return (
        f"{len(fit.samples):,} samples, as good as {facts['effective_samples']:,.0f} independent "
        f"ones, from {facts['solves']:,} solves in {facts['seconds']:.1f} s."
    )


def _parameter_table(parameters: list[dict[str, Any]], hidden: list[str], width: int) -> Parts:
    headers = ["", "Best", "Mean", "Spread", "10 to 90%", _OF_PRIOR, "Unit"]
    rows: list[list[str | Text]] = []
    for row in parameters:
        size = max(abs(row["mean"]), row["std"])
        scale, unit = (0.01, "%") if row["name"] == NOISE else (1.0, row["unit"])
        if row["name"] != NOISE and not 0.01 <= size < 1e5:
            scale, unit = readable_unit(f" {unit}", size)
        digits = decimals(size / scale, row["std"] / scale)
        best, mean, std, low, high = (
            f"{row[key] / scale:.{digits}f}" for key in ("best", "mean", "std", "q10", "q90")
        )
        narrowed = "" if row["name"] == NOISE else f"{row['std'] / row['prior_std']:.0%}"
        band, unit = f"{low} to {high}", " ".join(unit.split())
        rows.append([row["name"], best, line(mean, "bold"), std, band, narrowed, unit])
    columns = dict(zip(headers, zip(*rows, strict=True), strict=True))
    columns = {header: cells for header, cells in columns.items() if header not in hidden}
    for spare in (_OF_PRIOR, "Spread"):
        if sum(2 + max(map(len, cells)) for cells in columns.values()) > width:
            columns.pop(spare, None)
    yield table(list(columns), zip(*columns.values(), strict=True), words=(0, len(columns) - 1))


def _of_a_transistor(fit: Fit, width: int, details: bool) -> Parts:
    """A summary that fits on one screen, followed by the full tables if `details` is set."""
    facts = fit.diagnostics
    if fit.quoted is None or fit.has_failed:
        yield line("Nothing to quote", "bold")
    else:
        yield line(f"To quote{_quoted_at(fit)}", "bold")
        rows = (_quoted(row, facts.get("has_traps", False)) for row in fit.quoted.to_dicts())
        yield table(["", "Mean", "10 to 90%", "Unit"], rows, (0, 3))
    for warning in fit.warnings:
        yield line(f"Warning: {re.split(r'[:.] ', warning)[0].removesuffix('.')}.", "yellow")
    fitted = next(text for text in facts["columns"] if text.startswith("Fitted"))
    yield line(f"{fitted}\nThe misfit is {facts[MISFIT]:.2%}, with a noise of {facts[NOISE]:.2%}.")
    yield line("\n".join(_assumptions(fit)))
    if details:
        yield from _details(fit, width)
    else:
        yield line("For the reading, the parameters and the usual methods, add --details.", "dim")


def _details(fit: Fit, width: int) -> Parts:
    facts = fit.diagnostics
    fixed = [
        stated(name, [value])[0]
        for name in _GEOMETRY
        if name not in (*fit.conditions, *fit.case.uncertain)
        if (value := getattr(fit.case, name)) is not None
    ]
    capacitance = facts.get("gate_capacitance")
    gate = f"The gate has {capacitance:.3g} µF/cm²." if capacitance else ""
    read = [text for text in facts["columns"] if not text.startswith("Fitted")]
    yield line("\n".join(["", *read, f"Fixed: {', '.join(fixed)}. {gate}"]))
    rows = []
    for name, law in fit.case.uncertain.items():
        origin = "wide" if name in facts["wide_priors"] else "given"
        rows.append([name, f"{_shortened(law)} {PHYSICAL[name].unit}", origin])
    yield table(["", "Prior", ""], rows, words=(0, 1, 2))
    yield from _posterior_tables(fit, width)
    if fit.mobilities is not None and len(fit.mobilities):
        yield from _mobilities(fit.mobilities)
        yield from _comparison(facts)
    model_error = np.median(fit.samples[MISFIT].to_numpy())
    notes = [
        "A misfit is the root mean square of ln(model/measured).",
        f"The intervals allow for a model error of {model_error:.2%}.",
        _work_done(fit),
    ]
    yield line("\n".join(notes), "dim")


def _shortened(law: Distribution) -> str:
    return re.sub(r"(?<![\d.])\d{7,}", lambda digits: short(float(digits[0])), str(law))


def _quoted_at(fit: Fit) -> str:
    """Names those of the first row's conditions that matter and that differ in other rows."""
    varied = fit._varied_conditions
    names = [name for name in ("temperature", "width", "second_gate_voltage") if name in varied]
    return "".join(f", at {stated(name, [fit.residuals[name][0]])[0]}" for name in names)


def _assumptions(fit: Fit) -> Iterator[str]:
    """Lines on the values taken from the file's comments, and on hysteresis and traps."""
    facts = fit.diagnostics
    yield from [text for text in facts["columns"] if re.match(r"\w+ is [-\d]", text)][:MOST_REMARKS]
    if facts.get("swapped_hall_leads"):
        yield "The Hall resistance has the opposite sign, so its leads are taken as swapped."
    if facts.get("swapped_imaginary_part"):
        yield "The imaginary part has the opposite sign, so it is taken as swapped, for exp(+iωt)."
    if loop := facts["hysteresis"]:
        shift = "" if loop["shift"] is None else f", and its minimum by {loop['shift']:+.3g} V"
        yield f"Hysteresis: sweep {loop['sweep']} differs by {loop['difference']:.1%} rms{shift}."
    yield from [text for text in facts["columns"] if text.startswith((NO_TIME, NOISY_GATE))]
    if not facts.get("has_traps"):
        if fit.residuals["gate_voltage"].n_unique() > 1:
            yield (
                "There are no traps in this fit. Any that follow the gate make the true mobility "
                "higher, and a loop would show them."
            )
        return
    compared, lines = facts.get("hysteresis_by_sweep", {}), dict[str, str]()
    # A lead-in is compared with no other sweep, so full sweeps come first.
    for sweep in sorted(facts["sweeps"], key=lambda number: not compared.get(str(number))):
        of_sweep = facts_of_sweep(fit, sweep)
        minima = [of_sweep[f"{x}_minimum_voltage"] for x in ("measured", "fitted")]
        if None not in minima and (way := of_sweep["direction"]) not in lines:
            measured, fitted = (f"{voltage:.3g} V" for voltage in minima)
            lines[way] = (
                f"On the way {way}, the minimum is at {measured}, and the fit's at {fitted}."
            )
    yield from lines.values()


def in_one_unit(values: list[float], spread: float, unit: str) -> tuple[list[str], str]:
    size, scale = max(map(abs, values)), 1.0
    if unit != "V" and not 0.01 <= size < 1e5:
        scale, unit = readable_unit(f" {unit}", size)
    digits = decimals(size / scale, spread / scale)
    return [f"{value / scale:.{digits}f}" for value in values], " ".join(unit.split())


def _quoted(row: Mapping[str, Any], has_traps: bool) -> list[str]:
    values = [row["mean"], row["q10"], row["q90"]]
    (mean, low, high), unit = in_one_unit(values, row["std"], row["unit"])
    where = f" at {_density(row['density'])}/cm²" if row["density"] else ""
    where = ", at rest" if has_traps and row["name"] == "minimum_voltage" else where
    return [QUOTED[row["name"]][0] + where, mean, f"{low} to {high}", unit]


def _density(value: float) -> str:
    return short(float(f"{value:.2g}"))


def _mobilities(mobilities: pl.DataFrame) -> Parts:
    def cell(row: Mapping[str, Any], name: str) -> str:
        if row[name] is None:
            return "not reached"
        digits = decimals(row[name], row[f"{name}_std"])
        mean, low, high = (f"{row[name + end]:.{digits}f}" for end in ("", "_q10", "_q90"))
        return f"{mean} ({low} to {high})"

    rows = [
        [_density(row["density"]), cell(row, "electron_mobility"), cell(row, "hole_mobility")]
        for row in mobilities.to_dicts()[-1::-2][::-1]
    ]
    headers = ["Density\n(1/cm²)", "Electron mobility\n(cm²/(V·s))", "Hole mobility\n(cm²/(V·s))"]
    yield table(headers, rows)


def _comparison(facts: Mapping[str, Any]) -> Parts:
    rows = [["This transistor", f"{facts[MISFIT]:.2%}", "as above"]]
    usual = facts.get("constant_mobility", {})
    # A stored fit may have one result for both branches.
    for branch in [name for name in ("electron_", "hole_") if f"{name}misfit" in usual] or [""]:
        fitted = {n.removeprefix(branch): x for n, x in usual.items() if n.startswith(branch)}
        if fitted:
            gives = (
                f"{fitted['mobility']:.0f} cm²/(V·s), {_density(fitted['residual_density'])}/cm², "
                f"{fitted['series_resistance']:.0f} Ω in series, {fitted['dirac_voltage']:.3g} V"
            )
            label = f"Constant mobility, {branch[:-1]}s" if branch else "Constant mobility"
            rows.append([label, f"{fitted[MISFIT]:.2%}", gives])
    if peak := facts.get("peak_transconductance"):
        found = {f"{carrier}s": peak[f"{carrier}_mobility"] for carrier in ("electron", "hole")}
        gives = ", ".join(f"{x:.0f} cm²/(V·s) for {name}" for name, x in found.items() if x)
        rows.append(["Peak transconductance", f"{peak[MISFIT]:.2%}", gives])
    yield table(["Model", "Misfit", "Gives"], rows, words=(2, 0))
