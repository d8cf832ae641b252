"""Splits the samples of a posterior into its separate peaks (modes)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, coded
from gnrpy.lab.inference.priors import Prior, each

#: A peak holds at least this share of the samples.
LEAST_WEIGHT = 0.025
#: Between two peaks the density falls below this share of the lower one's height.
VALLEY = 0.1
_BINS, _SMOOTHING = 200, 4


def split_peaks(priors: list[Prior], points: Array) -> list[Array]:
    """The samples of each peak, the heaviest first."""
    scores, peaks = each(priors, "score", points), []
    unsplit = [np.arange(len(points))]
    while unsplit:
        members = unsplit.pop()
        side = _one_side(scores[members], LEAST_WEIGHT * len(points))
        if side is None:
            peaks.append(points[members])
        else:
            unsplit += [members[side], members[~side]]
    return sorted(peaks, key=len, reverse=True)


def _one_side(scores: Array, least: float) -> NDArray[np.bool_] | None:
    """The samples on one side of a valley, seen along a parameter or along a principal axis."""
    standard = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-300)
    axes = np.linalg.eigh(standard.T @ standard)[1]
    for projections in np.hstack([standard, standard @ axes]).T:
        counts, edges = np.histogram(projections, _BINS)
        density = ndimage.gaussian_filter1d(counts.astype(float), _SMOOTHING, mode="constant")
        lower_peak = np.minimum(
            np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        )
        below = np.cumsum(counts)
        weighty = np.minimum(below, len(projections) - below) >= least
        depths = np.where(weighty, density / np.maximum(lower_peak, 1e-300), 1)
        if depths.min() < VALLEY:
            return np.asarray(projections < edges[np.argmin(depths) + 1])
    return None


def peak_table(priors: list[Prior], peaks: list[Array]) -> list[dict[str, Any]]:
    """For each peak: its weight, and the statistics of each parameter within it."""
    total, table = sum(map(len, peaks)), []
    for points in peaks:
        parameters = {p.name: statistics_of(points[:, n]) for n, p in enumerate(priors)}
        table.append({"weight": len(points) / total, "parameters": parameters})
    return table


def statistics_of(values: Array) -> dict[str, float]:
    q10, q90 = np.quantile(values, [0.1, 0.9]).tolist()
    return {"mean": float(values.mean()), "std": float(values.std(ddof=1)), "q10": q10, "q90": q90}


def peak_warnings(priors: list[Prior], peaks: list[dict[str, Any]]) -> list[Coded]:
    if len(peaks) == 1:
        return []

    def located(peak: dict[str, Any]) -> str:
        means = ((p, peak["parameters"][p.name]["mean"]) for p in priors)
        return ", ".join(f"{p.name} = {x:.3g} {p.kind.unit}".strip() for p, x in means)

    listed = "; ".join(f"{located(peak)} with weight {peak['weight']:.2f}" for peak in peaks)
    message = (
        f"The posterior has {'two' if len(peaks) == 2 else len(peaks)} peaks: {listed}. Its mean "
        "lies between them and need not fit the data, so quote the peaks. To choose one, narrow a "
        "prior, or measure under other conditions."
    )
    return [coded("several_peaks", message)]
