"""Whether the model fits the data: by χ², and by outliers and trends in the residuals."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.errors import Coded, coded
from gnrpy.lab.gas_fits.data import Data
from gnrpy.tables.cells import rows_in_words

#: The probability that each test reports a misfit when the fit is sound.
CHANCE = 1e-3
#: An inferred noise over `MOST_NOISE` is a misfit. Trends and outliers under `LEAST_TREND` are
#: ignored.
MOST_NOISE, LEAST_TREND = 0.2, 0.005
#: At most this share of the rows can be outliers. With more, the model is at fault.
MOST_OUTLIERS = 0.15


def misfit_warnings(
    data: Data, residuals: Array, model: Array, noise: float, freedom: float
) -> list[Coded]:
    """Warns of a misfit. `residuals` are in standard errors; `noise` is inferred and relative."""
    inferred, rows, values = data.inferred[data.used], data.rows[data.used], data.values[data.used]
    outliers = _outliers(residuals, inferred, noise, len(residuals) - freedom)
    warnings = []
    if outliers.size:
        worst, numbers = outliers[0], sorted({data.numbers[row] for row in rows[outliers]})
        message = (
            f"The data have an outlier in {rows_in_words(numbers)}: row "
            f"{data.numbers[rows[worst]]} has {values[worst]:.4g} where the model gives "
            f"{model[worst]:.4g}, far beyond the scatter of the others. That pulls the "
            "fit and spoils its intervals. Check the reading, or delete the row."
        )
        warnings.append(coded("outlier", message))

    squares, given = float((residuals[~inferred] ** 2).sum()), max(freedom - inferred.sum(), 1)
    # An outlier explains a large inferred noise, and the offset of the other rows.
    suspect = inferred.any() and not outliers.size and noise > LEAST_TREND
    trend = _trend(data, residuals[inferred]) if suspect else None
    if stats.chi2.sf(squares, given) < CHANCE:
        evidence = f"χ² is {squares:.4g} for {given:.0f} degrees of freedom"
    elif suspect and noise > MOST_NOISE:
        evidence = f"it needs a noise of {noise:.0%} to explain them"
        evidence += f", and the residuals follow a trend {trend}" if trend else ""
    elif trend:
        evidence = f"the residuals of {noise:.1%} follow a trend {trend}, and are no noise"
    else:
        return warnings
    ratio = np.median(np.abs(values) / np.maximum(np.abs(model), 1e-300))
    units = ""
    if not 0.05 < ratio < 20:
        units = f" The data are {ratio:.2g} times the model, so check their unit."
    message = (
        f"The model does not fit the data within the noise: {evidence}. With this misfit the "
        f"intervals mean little.{units} Look at the residuals, and add what is missing, such as a "
        "substrate, impurities or a gap. The model has no contacts and no self-heating."
    )
    return [*warnings, coded("does_not_fit", message)]


def _outliers(residuals: Array, inferred: Mask, noise: float, fitted: float) -> Integers:
    """The outliers, worst first. Each is tested against smaller residuals, so none is masked."""
    order, count = np.argsort(-np.abs(residuals)), 0
    for taken in range(1, max(int(MOST_OUTLIERS * len(order)), 1) + 1):
        worst, rest = order[taken - 1], residuals[order[taken:]]
        if (freedom := len(rest) - max(fitted, 1)) < 2:
            break
        # An outlier pulls the fit, which leaves the other rows an offset.
        spread = np.sqrt(((rest - rest.mean()) ** 2).sum() / freedom * (1 + 1 / len(rest)))
        distance = abs(residuals[worst] - rest.mean())
        rare = CHANCE / (2 * len(order))
        least = LEAST_TREND / noise if inferred[worst] else stats.norm.isf(rare)
        if distance > max(stats.t.isf(rare, freedom) * spread, least):
            count = taken
    return order[:count]


def _trend(data: Data, residuals: Array) -> str | None:
    """Describes the most significant trend in the residuals with inferred noise, by F-tests."""
    rows, names = data.rows[data.inferred], np.array(data.names)[data.inferred]
    observables = [names == name for name in np.unique(names)]
    surest, least = None, CHANCE
    for words, terms, trials in _patterns(data, rows, residuals):
        terms = [np.ones(len(rows)), *terms]
        design = np.column_stack(
            [np.where(is_observable, t, 0) for is_observable in observables for t in terms]
        )
        weights, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=None)
        explained, left = ((design @ weights) ** 2).sum(), len(rows) - rank
        unexplained = max((residuals**2).sum() - explained, 1e-300)
        if left >= 2:
            chance = trials * stats.f.sf(explained / rank / (unexplained / left), rank, left)
            # A later pattern must be clearly more significant, as sorted rows make them alike.
            if chance < (least / 2 if surest else least):
                surest, least = words, chance
    return surest


def _patterns(
    data: Data, rows: Integers, residuals: Array
) -> Iterator[tuple[str, list[Array], int]]:
    """Yields each candidate trend: its description, its regressors and its number of trials."""
    varied = {name: x[rows] for name, x in data.conditions.items() if len(set(x[rows])) > 1}
    ranks = [stats.rankdata(np.abs(values)) / len(rows) for values in varied.values()]
    for degree in (1, 2, 3):
        powers = [rank**power for rank in ranks for power in range(1, degree + 1)]
        yield f"with {' and '.join(varied) or 'the observable'}", powers, 1
    for name, values in varied.items():
        if values.min() < 0 < values.max():
            yield f"with the sign of {name}", [np.sign(values)], 1
    yield "with the order of the rows", [rows / len(data.numbers)], 1

    # A return sweep that lies lower, or a device that changed, is a step in the order of the rows.
    sums, counts = np.cumsum(np.bincount(rows, residuals)), np.cumsum(np.bincount(rows))
    between = np.flatnonzero((counts >= 2) & (counts <= len(rows) - 2))
    if between.size:
        sums, counts, total = sums[between], counts[between], residuals.sum()
        last = between[np.argmax(sums**2 / counts + (total - sums) ** 2 / (len(rows) - counts))]
        words = f"with the order of the rows, which changes after row {data.numbers[last]}"
        yield words, [(rows > last).astype(float)], len(between)
