"""The tables of the electrons' steady occupancy, and of the phonons' occupation."""

from typing import Any

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.statistics.frames import no_phonons
from gnrpy.uncertainty.chaos.design import has_joint
from gnrpy.uncertainty.population import Population, weighted_quantiles
from gnrpy.uncertainty.series import Series

#: The devices that give the spread and the band. They resolve a quantile to about 0.2%. The
#: phonons have many more rows, and more noise.
DEVICES, FEW_DEVICES = 512, 128


def occupancy_of(solution: Solution) -> dict[str, Array]:
    """The columns of the table, if the run has one."""
    if (found := solution.occupancy) is None:
        return {}
    most = 1 if solution.plan.case.pauli != "off" else None
    columns = _columns(solution, found.series, most, DEVICES)
    if found.errors is not None:
        columns["_error"] = found.errors @ solution.plan.design.weights
    named = {f"occupancy{suffix}": values for suffix, values in columns.items()}
    if solution.plan.case.dimer_lines and found.subbands is not None:
        whole: Any = found.subbands.astype(np.int64)
        return {"subband": whole, "energy": found.energies} | named
    return {"energy": found.energies} | named


def phonons_of(solution: Solution) -> pl.DataFrame:
    if (found := solution.phonons) is None:
        return no_phonons()
    by_suffix = _columns(solution, found.series, None, FEW_DEVICES)
    columns = {f"occupation{suffix}": values for suffix, values in by_suffix.items()}
    return pl.DataFrame({"branch": found.branch, "qx": found.qx, "qy": found.qy} | columns)


def _columns(
    solution: Solution, series: Series, most: float | None, count: int
) -> dict[str, Array]:
    """The columns by suffix. The surrogate of the moments carries f from the nodes to devices."""
    case, design = solution.plan.case, solution.plan.design
    if not case.uncertain:
        return {"": series.values[:, 0], "_stderr": np.sqrt(series.variance[:, 0])}
    population = Population(case)
    devices = population.quadrature(count)
    if solution.regression and (design.method == "adaptive" or has_joint(case)):
        analysis, terms = solution.regression.linear_map(case, design.values, devices.inputs)
    else:
        analysis = design.analysis.T
        terms = design.basis.evaluate(design.basis.standardise(devices.inputs)).T
    weights = devices.weights
    values, replicas = (series.values @ analysis @ terms).clip(0, most), series.replicas @ analysis
    mean, of_mean = values @ weights, ((replicas @ (terms @ weights)) ** 2).sum(axis=1)
    from_noise = (replicas @ ((terms * weights) @ terms.T) * replicas).sum(axis=(1, 2)) - of_mean
    variance = (values - mean[:, None]) ** 2 @ weights - from_noise
    band = weighted_quantiles(values, weights, case.quantiles, bool(population.counted))
    columns = {"": mean, "_stderr": np.sqrt(of_mean), "_std": np.sqrt(variance.clip(0))}
    return columns | {
        f"_{quantile_suffix(q)}": edge for q, edge in zip(case.quantiles, band, strict=True)
    }
