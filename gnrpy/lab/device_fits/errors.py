"""The likelihood of sweeps: noise plus a misfit (model discrepancy), which is a Gaussian process.

Left to itself, such a process lets a fit trade a small misfit for a large one of a likelier shape.
So it is split at the least-squares curve, into the part that mimics a change of the parameters and
the rest, and the two are taken as independent. The best curve then stays near that one. The rest,
which the residuals show, gives the misfit's size, and the first part gives the intervals.
"""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.bins import LEAST_NOISE, Bins, of_all
from gnrpy.lab.device_fits.curves import SIGNED, Curve
from gnrpy.lab.device_fits.distances import distances_of, measurement_keys
from gnrpy.lab.device_fits.readback import RAMP_ERROR
from gnrpy.lab.device_fits.selection import direction_of
from gnrpy.lab.device_fits.usual_fits import least_at
from gnrpy.lab.inference.likelihood import KNOWN, Likelihood

#: The candidate sizes of a smooth misfit, from the model's numerical error upwards.
SIZES = np.geomspace(3e-4, 0.04, 15)
#: The prior probability of no misfit beyond that numerical error, as with synthetic data.
CHANCE_OF_NONE = 0.5
#: The correlation lengths of a smooth misfit's Gaussian kernel, as fractions of a sweep. A misfit
#: that is smoother than all of them passes for a smaller one, and gets too narrow intervals.
SMOOTH_LENGTHS = (0.1, 0.18, 0.3, 0.5)
#: This share of its variance is nearly constant over a sweep, as from a wrong gain. The parameters
#: absorb that part, so the residuals would not show it.
BROAD_SHARE, BROAD_LENGTH = 1 / 3, 2.0
#: The candidate shares of its variance that follow each kind of `distances_of`. Only that of the
#: time differs between repeats. It may be 0, or repeats that agree would shrink the rest.
SHARES = ((0, 0, 1, 0), (0.5, 0.5, 0, 0), (0.9, 0.08, 0.02, 0), (1, 0, 0, 0), (0, 0, 0, 1))
#: The misfit is taken as rough if the p-value of χ² under a smooth one is below this.
LEAST_CHANCE = 0.01
#: The misfit is also rough if it exceeds this many times the noise of a row. Real devices had
#: ratios of 35 and more, and none had a misfit that was smooth down to its noise.
MOST_OVER_THE_NOISE = 25
#: This much of it does not count there: two solves at the default tolerance may differ by as much.
NUMERICAL = 2e-3
#: It is rough, too, if the best curve then misses by over this many times as much as that of least
#: squares. A smooth one gives about √2 at most (see `_costly`).
MOST_OVER_LEAST_SQUARES = 2
#: A rough misfit has Matérn's correlation, over these fractions of a sweep in equal parts.
ROUGH_LENGTHS = (0.1, 0.3)
#: The parameters absorb most of the misfit of a single curve. So a rough one is taken as at least
#: this, twice the median residual of fits to 15 whole measured loops from two labs.
LEAST_OF_ONE_CURVE = 0.042
#: A quantity that changes sign also has a misfit where it is 0: this fraction of the usual size.
SIGNED_OFFSET = 0.5
#: Candidate scale factors for an estimated noise, and their prior weights.
NOISE_FACTORS = np.array([0.5, 0.8, 1, 1.25, 1.6]), np.array([0.3, 2, 4, 2, 0.5])
#: Bins with more noise than this are downweighted when the size of the misfit is estimated.
NOISY = 0.01


def misfit_beyond_the_noise(bins: list[Bins], residuals: Array) -> float:
    """The r.m.s. of the residuals, with the noise subtracted."""
    return _root_mean(bins, residuals**2 - of_all(bins, "noise") ** 2)


def _root_mean(bins: list[Bins], squares: Array) -> float:
    weights = of_all(bins, "counts") / (of_all(bins, "noise") ** 2 + NOISY**2)
    return float(np.sqrt(max(np.average(squares, weights=weights), 0)))


def scatter_around(bins: list[Bins], residuals: Array) -> Array:
    """The error of each bin in least squares: its noise, and the misfit of these `residuals`."""
    return np.asarray(np.hypot(of_all(bins, "noise"), misfit_beyond_the_noise(bins, residuals)))


def strayed_by(bins: list[Bins], least: Array, best: Array) -> float:
    """The `best` point's misfit if that far exceeds `least` squares' and the noise, and else 0."""
    sizes = np.linalg.norm(np.array([best, least]) / scatter_around(bins, least), axis=1)
    is_near = sizes[0] <= max(MOST_OVER_LEAST_SQUARES * sizes[1], np.sqrt(len(best)))
    return 0.0 if is_near else misfit_beyond_the_noise(bins, best)


def likelihood_of(
    bins: list[Bins], residuals: Array, scatter: Array, modes: Array, parameters: int, stray: float
) -> Likelihood:
    """The likelihood around a least-squares fit, which had these `residuals` and this `scatter`.

    By bin and mode, the orthonormal `modes` span what the parameters can do to residuals/scatter.
    Unless `stray` is 0, an earlier fit with a smooth misfit has `strayed_by` that much.
    """
    noise, shared = of_all(bins, "noise"), _errors_of_the_gate(bins, residuals)
    is_estimated = not all(binned.curve.known_noise for binned in bins)
    is_scaled, factors = np.full(len(noise), is_estimated), NOISE_FACTORS if is_estimated else KNOWN
    distances, scales = distances_of(bins), np.outer(scatter, scatter)
    products = _relative(bins) / scales

    # The prior is uniform in the size, since real devices miss by tenths of a per cent and more.
    chances = np.append(CHANCE_OF_NONE, (1 - CHANCE_OF_NONE) * SIZES[1:] / SIZES[1:].sum())
    # Candidates that these curves cannot tell apart are left out.
    measurements, misfits = len(set(measurement_keys(bins))), []
    candidates = SHARES if 1 < measurements < len(bins) else SHARES[:-1]
    for length in SMOOTH_LENGTHS:
        correlations = _smooth(distances, length)
        for shares in candidates[: 1 if len(bins) == 1 else None]:
            kernel = products * np.tensordot(shares, correlations, 1)
            mimicking, rest = _split(kernel, _costly(kernel, modes))
            misfits.append((scales * (mimicking + rest), (SIZES, chances)))
    smooth = Likelihood.of(noise, is_scaled, factors, misfits, shared)
    smooth_size = _size_that_explains(smooth, bins, residuals, scatter[:, None] * modes)
    is_absorbed = absorb_any_misfit(bins, parameters)
    # A misfit of the largest candidate size may well be larger.
    if smooth_size and smooth_size < SIZES[-1] and not (stray or is_absorbed):
        return smooth

    # A rough misfit has kinks and steps. It follows the bias, the place and the time alike.
    correlation = np.mean([_matern(distances[:3], x) for x in ROUGH_LENGTHS], axis=(0, 1))
    mimicking, rest = _split(products * correlation, modes)
    size = misfit_beyond_the_noise(bins, residuals) / _root_mean(bins, (scales * rest).diagonal())
    is_one_curve = measurements == len({direction_of(x.curve.sweep) for x in bins}) == 1
    least = LEAST_OF_ONE_CURVE if is_absorbed or is_one_curve else SIZES[0]
    size = max(size, least, smooth_size or 0, stray)
    # Fine structure must not tighten the fit, so any other shape is as likely as a mimicking one.
    strength = (mimicking if modes.size else rest).trace() / max(modes.shape[1], 1)
    kernel = scales * (mimicking + strength * (np.eye(len(noise)) - modes @ modes.T))
    sizes = np.array([size]), np.ones(1)
    return Likelihood.of(noise, is_scaled, KNOWN, [(kernel, sizes)], shared)


def absorb_any_misfit(bins: list[Bins], parameters: int) -> bool:
    """Whether the curves have so few features that the parameters can follow any misfit."""
    features = dict.fromkeys(measurement_keys(bins), 0.0)
    for key, binned in zip(measurement_keys(bins), bins, strict=True):
        features[key] = max(features[key], _features_of(binned.curve))
    return sum(features.values()) <= parameters


def _features_of(curve: Curve) -> float:
    """An output curve has a slope and a bend, and a gate sweep without a dip a level besides."""
    if curve.sweep.swept == "drain_voltage":
        return 2
    is_of_a_gate = curve.sweep.swept == "gate_voltage" and curve.is_conductance
    return 3 if is_of_a_gate and least_at(curve) is None else np.inf


def _costly(kernel: Array, modes: Array) -> Array:
    """The modes in which the misfit is largest. The others hold less of it than the residuals do.

    So a fit may follow the misfit's shape in those others, which narrows its intervals, and its
    curve typically misses by under √2 times as much as that of least squares.
    """
    variances, axes = np.linalg.eigh(modes.T @ kernel @ modes)
    return np.asarray(modes @ axes[:, variances.cumsum() > kernel.trace() - variances.sum()])


def _split(kernel: Array, modes: Array) -> tuple[Array, Array]:
    """The covariances of a process's part within the span of the `modes`, and of the rest."""
    across = modes @ (modes.T @ kernel)
    within = across @ modes @ modes.T
    return within, kernel - across - across.T + within


def _relative(bins: list[Bins]) -> Array:
    """The covariance of the bins' scaled values under a relative error of 1 in all of them."""
    # d(scaled value)/d ln(value) is a tanh. That is small where noise dominates.
    slopes = np.tanh(of_all(bins, "values"))
    is_signed = np.concatenate([np.full(len(x.values), x.curve.observable in SIGNED) for x in bins])
    slopes, offsets = np.where(is_signed, slopes, np.abs(slopes)), SIGNED_OFFSET * is_signed
    return np.asarray(np.outer(slopes, slopes) + np.outer(offsets, offsets))


def _errors_of_the_gate(bins: list[Bins], residuals: Array) -> Array | None:
    """By bin, the effects of an error in the offset and in the slope of each fitted gate ramp."""
    effects: dict[int, Array] = {}
    ends = np.cumsum([len(binned.along) for binned in bins])
    for binned, end in zip(bins, ends, strict=True):
        sweep, along = binned.curve.sweep, binned.along
        if RAMP_ERROR in sweep.columns and len(along) > 1:
            rows = slice(end - len(along), end)
            values = binned.unscaled(binned.values - residuals[rows])
            slopes = CubicSpline(along, values)(along, 1) / np.hypot(values, binned.softness)
            shapes = np.vander((along - along.mean()) / along.std(), 2) * slopes[:, None]
            of_sweep = effects.setdefault(id(sweep), np.zeros((ends[-1], 2)))
            of_sweep[rows] = sweep.columns[RAMP_ERROR][0] * shapes
    return np.hstack(list(effects.values())) if effects else None


def _smooth(distances: Array, length: float) -> Array:
    local, broad = (
        np.exp(-(np.minimum(distances / x, 10) ** 2) / 2) for x in (length, BROAD_LENGTH)
    )
    return np.asarray((1 - BROAD_SHARE) * local + BROAD_SHARE * broad)


def _matern(distances: Array, length: float) -> Array:
    scaled = np.minimum(3**0.5 * distances / length, 50)
    return np.asarray((1 + scaled) * np.exp(-scaled))


def _size_that_explains(
    smooth: Likelihood, bins: list[Bins], residuals: Array, changes: Array
) -> float | None:
    """The size of a smooth misfit that explains the `residuals` of least squares, if one does.

    Least squares roughens a smooth misfit, as it takes out the `changes` that the parameters can
    make, which are by bin and mode. So the χ² is taken once they have been put back.
    """
    noise, left = of_all(bins, "noise"), misfit_beyond_the_noise(bins, residuals)
    for _ in range(2):  # the whitening depends on the residuals
        whiten = smooth.whitening(residuals)
        residuals = residuals - changes @ np.linalg.lstsq(whiten(changes.T).T, whiten(residuals))[0]
    squares = (smooth.whitening(residuals)(residuals) ** 2).sum()
    of_a_row = np.median(np.sqrt((noise**2 - LEAST_NOISE**2).clip(0) * of_all(bins, "counts")))
    # The parameters absorb a part of the misfit, so its inferred size is checked too.
    size = smooth.median_errors(residuals, draws=101)[1]
    is_small = left <= SIZES[-1] and max(left, size) <= MOST_OVER_THE_NOISE * of_a_row + NUMERICAL
    return size if is_small and special.chdtrc(len(residuals), squares) > LEAST_CHANCE else None
