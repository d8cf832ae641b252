"""The likelihood of sweeps: noise plus a misfit (model discrepancy), which is a Gaussian process.

The misfit's size is unknown. One part is correlated in time within a curve or loop. Another is
common to all sweeps at one bias, since it is the model's own error. The misfit may be smooth, but a
real device's is usually rough, with kinks and steps. A fit that took it as smooth would follow
those kinks and miss the curve as a whole.
"""

import numpy as np
from scipy import special

from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.bins import LEAST_NOISE, Bins, of_all
from gnrpy.lab.device_fits.curves import SIGNED
from gnrpy.lab.device_fits.selection import is_loop
from gnrpy.lab.inference.likelihood import KNOWN, Likelihood

#: The candidate sizes of a smooth misfit: the model's numerical error, then equally likely ones.
SIZES = np.geomspace(3e-4, 0.04, 15)
#: The prior probability of no misfit beyond that numerical error, as with synthetic data.
CHANCE_OF_NONE = 0.5
#: The correlation lengths of a smooth misfit's Gaussian kernel, as fractions of a sweep.
SMOOTH_LENGTHS = (0.1, 0.18, 0.3, 0.5)
#: This share of its variance is nearly constant over a sweep, as from a wrong gain. The parameters
#: absorb that part, so the residuals would not show it.
BROAD_SHARE, BROAD_LENGTH = 1 / 3, 2.0
#: The misfit is taken as rough if the p-value of χ² under a smooth one is below this.
LEAST_CHANCE = 0.01
#: The misfit is also rough if it exceeds this many times the noise of a row. Real devices had
#: ratios of 35 and more, and none had a misfit that was smooth down to its noise.
MOST_OVER_THE_NOISE = 25
#: A rough misfit is `ROUGH_SIZE` times the r.m.s. residual of least squares, since the part that
#: mimics a change of the parameters leaves no residual. It has a Matérn correlation.
ROUGH_SIZE, ROUGH_LENGTHS = 2.0, (0.1, 0.3)
#: With a rough misfit, fine structure should not tighten the fit. So a sweep gets an extra error,
#: as if it had only this many independent rows, about the number that the Matérn kernel implies.
INDEPENDENT_ROWS = 4.5
#: The parameters absorb most of the misfit of a single curve. So its r.m.s. residual is taken as
#: at least this, the median residual of fits to 15 whole measured loops from two labs.
LEAST_OF_ONE_CURVE = 0.021
#: The candidate shares of the misfit's variance that are common to all sweeps.
COMMON = (0.0, 0.5, 0.98)
#: A quantity that changes sign also has a misfit where it is 0: this fraction of the usual size.
SIGNED_OFFSET = 0.5
#: Candidate scale factors for an estimated noise, and their prior weights.
NOISE_FACTORS = np.array([0.5, 0.8, 1, 1.25, 1.6]), np.array([0.3, 2, 4, 2, 0.5])
#: Bins with more noise than this are downweighted when the size of the misfit is estimated.
NOISY = 0.01


def likelihood_of(bins: list[Bins], rough_misfit: float | None = None) -> Likelihood:
    """The likelihood with a smooth misfit, or a rough one with the r.m.s. residual given."""
    in_bias, in_time = _distances_in_bias(bins), _distances_in_time(bins)
    # The misfit is relative, so it enters through d(scaled value)/d ln(value), which is a tanh.
    # That is small where noise dominates.
    slopes = np.tanh(of_all(bins, "values"))
    is_signed = np.concatenate([np.full(len(x.values), x.curve.observable in SIGNED) for x in bins])
    slopes, offsets = np.where(is_signed, slopes, np.abs(slopes)), SIGNED_OFFSET * is_signed
    products = np.outer(slopes, slopes) + np.outer(offsets, offsets)
    lengths: tuple[float, ...]
    if rough_misfit is None:
        chances = np.full(len(SIZES), (1 - CHANCE_OF_NONE) / (len(SIZES) - 1))
        chances[0] = CHANCE_OF_NONE
        sizes, lengths, correlation, independent = (
            (SIZES, chances),
            SMOOTH_LENGTHS,
            _smooth,
            0 * slopes,
        )
    else:
        least = LEAST_OF_ONE_CURVE if len(bins) == 1 else SIZES[0]
        sizes = np.array([ROUGH_SIZE * max(rough_misfit, least)]), np.ones(1)
        lengths, correlation = ROUGH_LENGTHS, _matern
        shares = np.concatenate([binned.counts / binned.counts.sum() for binned in bins])
        independent = 1 / (ROUGH_SIZE**2 * INDEPENDENT_ROWS * shares)
    misfits = []
    for length in lengths:
        of_bias, of_time = correlation(in_bias, length), correlation(in_time, length)
        for common in COMMON[: 1 if len(bins) == 1 else None]:
            kernel = common * of_bias + (1 - common) * of_time + np.diag(independent)
            misfits.append((products * kernel, sizes))
    is_estimated = not all(binned.curve.known_noise for binned in bins)
    factors = NOISE_FACTORS if is_estimated else KNOWN
    return Likelihood.of(
        of_all(bins, "noise"), np.full(len(slopes), is_estimated), factors, misfits
    )


def _smooth(distances: Array, length: float) -> Array:
    local, broad = (
        np.exp(-(np.minimum(distances / x, 10) ** 2) / 2) for x in (length, BROAD_LENGTH)
    )
    return np.asarray((1 - BROAD_SHARE) * local + BROAD_SHARE * broad)


def _matern(distances: Array, length: float) -> Array:
    scaled = np.minimum(3**0.5 * distances / length, 50)
    return np.asarray((1 + scaled) * np.exp(-scaled))


def _distances_in_bias(bins: list[Bins]) -> Array:
    """Distances between bins, as shares of the swept range, and infinite between quantities."""
    seconds = [0 * x.along if x.biases.second_gate is None else x.biases.second_gate for x in bins]
    controls = {
        "gate_voltage": np.concatenate([binned.biases.gate for binned in bins]),
        "drain_voltage": np.concatenate([binned.biases.drain for binned in bins]),
        "second_gate_voltage": np.concatenate(seconds),
        **dict(zip(("magnetic_field", "frequency"), of_all(bins, "fields").T, strict=True)),
    }
    swept, squares = {binned.curve.sweep.swept for binned in bins}, 0.0
    for name, values in controls.items():
        # A control that is only stepped, as the drain by 50 mV, counts as spanning 1 V or 1 T.
        span = max(np.ptp(values), 0 if name in swept else 1)
        squares += (np.subtract.outer(values, values) / span) ** 2 if np.ptp(values) else 0
    kinds = ["" if binned.curve.is_conductance else binned.curve.observable for binned in bins]
    return np.where(_are_equal(bins, kinds), np.sqrt(squares), np.inf)


def _distances_in_time(bins: list[Bins]) -> Array:
    """Distances between bins in time, in sweep durations. Finite only within a curve or loop."""
    times, keys = [], []
    for binned in bins:
        curve, history = binned.curve, binned.biases.history
        sweeps = curve.origin.record.sweeps
        if history and is_loop(sweeps) and len({tuple(x.held.values()) for x in sweeps}) == 1:
            times.append(history.rows / max(len(sweep.rows) for sweep in sweeps))
            keys.append((id(curve.origin.record), curve.observable))
        else:
            times.append(binned.along / (np.ptp(binned.along) or 1))
            keys.append((id(curve), curve.observable))
    distances = np.abs(np.subtract.outer(*[np.concatenate(times)] * 2))
    return np.where(_are_equal(bins, keys), distances, np.inf)


def _are_equal(bins: list[Bins], keys: list[str] | list[tuple[int, str]]) -> Array:
    """Whether the curves of each pair of bins have the same key."""
    numbers = np.repeat([keys.index(key) for key in keys], [len(binned.along) for binned in bins])  # type: ignore[arg-type]
    return np.asarray(np.equal.outer(numbers, numbers))


def misfit_beyond_the_noise(bins: list[Bins], residuals: Array) -> Array:
    """The r.m.s. of the residuals with the noise subtracted, along the last axis."""
    noise = of_all(bins, "noise")
    weights = of_all(bins, "counts") / (noise**2 + NOISY**2)
    return np.asarray(np.sqrt(np.maximum((residuals**2 - noise**2) @ weights / weights.sum(), 0)))


def is_smooth(bins: list[Bins], likelihood: Likelihood, residuals: Array) -> bool:
    """Whether a smooth misfit explains the `residuals` of the most probable point."""
    squares, noise = (likelihood.whitening(residuals)(residuals) ** 2).sum(), of_all(bins, "noise")
    of_a_row = np.sqrt((noise**2 - LEAST_NOISE**2) * of_all(bins, "counts") + LEAST_NOISE**2)
    left = misfit_beyond_the_noise(bins, residuals)
    # The parameters absorb a part of the misfit, so its inferred size is checked too.
    size = likelihood.median_errors(residuals, draws=101)[1]
    is_small = left <= SIZES[-1] and max(left, size) <= MOST_OVER_THE_NOISE * np.median(of_a_row)
    return bool(is_small and special.chdtrc(len(residuals), squares) > LEAST_CHANCE)
