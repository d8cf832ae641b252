"""The summary of a fit."""

from typing import Any

from rich.text import Text

from gnrpy.core.results.labels import readable_unit
from gnrpy.core.results.layout import Parts, decimals, line, table
from gnrpy.lab.result import NOISE, Fit

_OF_PRIOR = "Spread /\nprior's"


def fit_summary(fit: Fit, width: int) -> Parts:
    yield line("\n".join(fit.diagnostics["columns"]))
    yield from posterior_tables(fit, width)
    facts, notes = fit.diagnostics, []
    if NOISE not in fit.samples:
        freedom = f"{facts['degrees_of_freedom']:.0f} degrees of freedom"
        notes.append(f"At the best point χ² is {facts['chi_squared']:.4g}, for {freedom}.")
    yield line("\n".join([*notes, work_done(fit)]), "dim")


def posterior_tables(fit: Fit, width: int) -> Parts:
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


def work_done(fit: Fit) -> str:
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
