"""The spectrum of a driven gas at each node, and what the steady row takes from the history."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.drive import FIELDS
from gnrpy.gas.model.nodes import Node, facts_of
from gnrpy.gas.model.observables import HARMONICS, PEAKS, SPECTRAL
from gnrpy.gas.model.transforms import Complex, Transform, WholeRun
from gnrpy.uncertainty.series import Series

#: An amplitude is resolved at this many standard errors. Noise alone gets there once in 450 times.
RESOLVED = 3.5
#: The standard deviation of a phase that is not known at all.
_ANY_PHASE = math.pi / math.sqrt(3)
#: The conductivity is given where the field's transform has this share of its largest size.
LEAST_WEIGHT = 0.05


@dataclass(frozen=True)
class Spectrum:
    #: In THz.
    frequency: Array
    #: Each has a row for each frequency. Their names are those of the moments in `SPECTRAL`.
    moments: dict[str, Series]
    #: Without particles: the error of the discretisation, by row and node.
    errors: dict[str, Array]

    @property
    def weighty(self) -> Array:
        """By row: whether every node's field has weight there. Only for a drive that ends."""
        sizes = self.moments["field_size"].values
        return np.asarray((sizes > LEAST_WEIGHT * sizes.max(axis=0)).all(axis=1))


def noisy_spectrum(
    transform: Transform, nodes: Sequence[Node], weights: Array, velocity: Series, variances: Array
) -> Spectrum:
    """The spectrum of particles. `variances` has that of each complex value, by row and node.

    The replicas only tell how much of the noise the nodes share.
    """
    values, replicas = -transform.of(velocity.values), -transform.of(velocity.replicas)
    # Above 0, the noise has no phase of its own.
    variances = variances * np.where(transform.frequency > 0, 0.5, 1)[:, None]

    def along(direction: Complex) -> Series:
        own = _along(values, replicas, direction)
        return own.with_variance(variances)

    # Sizes that are noise would not average out over the nodes, and their parts along one line do.
    is_lost = np.abs(values) ** 2 < RESOLVED**2 * variances
    moments = _moments(
        transform, nodes, np.where(is_lost, (values @ weights)[:, None], values), along
    )
    size = moments["amplitude"]
    # The noise across the value's own direction adds to its square.
    excess = variances * (transform.frequency > 0)[:, None]
    reduced = np.sign(size.values) * np.sqrt((size.values**2 - excess).clip(0))
    return Spectrum(
        transform.frequency, moments | {"amplitude": Series(reduced, size.replicas)}, {}
    )


def exact_spectrum(
    transform: Transform, nodes: Sequence[Node], velocity: Array, deviations: Complex
) -> Spectrum:
    """The spectrum without noise. `deviations` has its error's terms, by row, term and node."""
    values, sizes = -transform.of(velocity), np.abs(deviations)
    moments = _moments(
        transform, nodes, values, lambda line: Series((values * line.conj()).real, sizes)
    )
    exact = {name: Series.exact(series.values) for name, series in moments.items()}
    errors = {name: np.abs(series.replicas).sum(axis=1) for name, series in moments.items()}
    if "phase" in errors:
        errors["phase"] = errors["phase"].clip(0, math.pi)
    return Spectrum(transform.frequency, exact, errors)


def _along(values: Complex, replicas: Complex, direction: Complex) -> Series:
    return Series((values * direction.conj()).real, (replicas * direction.conj()[:, None]).real)


def _unit(values: Complex) -> Complex:
    return np.asarray(np.divide(values, np.abs(values), np.ones_like(values), where=values != 0))


def _moments(
    transform: Transform, nodes: Sequence[Node], line: Complex, along: Callable[[Complex], Series]
) -> dict[str, Series]:
    """The sizes are taken along `line`. `along` gives the part of the values in any direction."""
    size, across = along(_unit(line)), along(1j * _unit(line))
    if not isinstance(transform, WholeRun):
        # Phases are continued from that of the sum, so that no two nodes lie a turn apart.
        middle = _unit(line.sum(axis=1, keepdims=True))
        own = (size.values + 1j * across.values) * _unit(line)
        least = np.sqrt(across.variance) / _ANY_PHASE + 1e-100
        slopes = (transform.frequency > 0)[:, None] / np.maximum(np.abs(own), least)
        phase = np.angle(middle) + np.angle(own * middle.conj())
        return {"amplitude": size, "phase": Series(phase, across.replicas * slopes[:, None])}
    field = transform.of_field(*(np.array([node[name] for node in nodes]) for name in FIELDS))
    sizes = np.abs(field)
    inverse = 1 / np.maximum(sizes, 1e-3 * LEAST_WEIGHT * sizes.max(axis=0) + 1e-100)
    real, imaginary = (along(turn * _unit(field)) for turn in (1, 1j))
    return {
        "amplitude": size,
        "field_size": Series.exact(sizes),
        "response": Series(real.values * inverse, real.replicas * inverse[:, None]),
        "response_imaginary": Series(
            imaginary.values * inverse, imaginary.replicas * inverse[:, None]
        ),
    }


def currents_per_velocity(nodes: Sequence[Node]) -> Array:
    """By node: e n, from m/s to A/m."""
    densities = np.array([facts_of(node).density for node in nodes])
    return np.asarray(SPECTRAL["current_density_x"].constant * densities)


def harmonics_in(amplitudes: Series) -> dict[str, Series]:
    """Names the rows of a sine's spectrum from the first harmonic on, as the steady row does."""
    numbered = zip(HARMONICS, range(1, len(amplitudes.values)), strict=False)
    return {name: amplitudes.row(number) for name, number in numbered}


def peaking(nodes: Sequence[Node], history: dict[str, Series]) -> dict[str, Series]:
    """The history behind each of `PEAKS`."""
    current = history["velocity_x"] * currents_per_velocity(nodes)
    return dict(zip(PEAKS, (current, history["electron_temperature"]), strict=True))


def peak_of(series: Series) -> Series:
    """Each node's value in the row where its size is largest, made positive."""
    rows, nodes = np.abs(series.values).argmax(axis=0), np.arange(series.values.shape[1])
    signs: Array = np.sign(series.values[rows, nodes])
    return Series(series.values[None, rows, nodes], series.replicas[rows, :, nodes].T[None]) * signs
