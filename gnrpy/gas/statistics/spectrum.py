"""The table of a driven run's spectrum."""

from dataclasses import replace

import numpy as np
import polars as pl

from gnrpy.gas.model.observables import HIGHEST_HARMONIC, spectral
from gnrpy.gas.model.regression import Regression
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.model.spectrum import RESOLVED, Spectrum
from gnrpy.gas.statistics.columns import Columns
from gnrpy.uncertainty.chaos.design import has_joint


def spectrum_table(solution: Solution, spectrum: Spectrum) -> pl.DataFrame:
    """Its rows get their statistics as those of a history do."""
    case, design, regression = solution.plan.case, solution.plan.design, solution.regression
    if regression and (design.method == "adaptive" or has_joint(case)):
        history = Regression.of(case, regression.terms, design.values, {}, spectrum.moments).history
        regression = replace(regression, history=history)
    else:
        regression = None
    rows = replace(
        solution, time=spectrum.frequency, history=spectrum.moments, regression=regression
    )
    columns, parts = Columns(rows), [pl.Series("frequency", spectrum.frequency)]
    observables = spectral(case)
    for name, table in columns.of_rows(observables).items():
        observable = observables[name]
        if spectrum.errors:
            errors = spectrum.errors[observable.moment or ""] * abs(columns.factors(observable))
            table = table.with_columns(pl.Series(f"{name}_error", errors @ design.weights))
        if name.startswith("conductivity"):
            table = table.select(pl.when(pl.Series(spectrum.weighty)).then(pl.all()))
        parts += table.get_columns()
    table = pl.DataFrame(parts)
    error = pl.col("current_density_x_error") if spectrum.errors else 0
    resolved = pl.col("current_density_x") > RESOLVED * pl.col("current_density_x_stderr") + error
    table = table.with_columns(resolved=resolved)
    if case.drive != "sine":
        return table
    # The harmonics that the rows are too far apart for are null.
    numbers = np.arange(len(spectrum.frequency), dtype=np.int64)
    harmonics = pl.DataFrame({"harmonic": range(HIGHEST_HARMONIC + 1)}).with_columns(
        frequency=pl.col("harmonic") * case.drive_frequency
    )
    known = table.drop("frequency").with_columns(harmonic=pl.Series(numbers))
    return harmonics.join(known, "harmonic", "left", maintain_order="left")
