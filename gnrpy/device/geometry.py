"""The capacitance of a strip to its gates, fringes included. Lengths are in nm."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array

#: ε₀ over 1 nm, in µF/cm².
_VACUUM = 0.88541878188
#: Panel boundaries from the centre (0) to the edge (1), graded since charge crowds at the edge.
_PANEL_ENDS = np.append(1 - 3.0 ** -np.arange(12), 1)
#: Wave numbers times half the width, on a ray in the complex plane that damps the oscillations.
_STEP = 0.4
_WAVENUMBERS = np.exp(np.arange(-26, 22, _STEP) + 0.25j * math.pi)

#: From the strip to a gate: thicknesses and permittivities, each a number or by device.
Layers = Sequence[tuple[Array | float, Array | float]]


def gate_capacitances(width: Array, layers: Layers, other_side: Layers | Array) -> list[Array]:
    """Gate capacitances in µF/cm². `other_side` is a permittivity, or a second gate's layers.

    The closed form for one slab under vacuum is multiplied by the ratio of two numerical
    capacitances: that of the actual layers to that of the slab.
    """
    thickness = sum(layer[0] for layer in layers) + 0 * width.clip(max=1)
    width = np.minimum(width, 1e5 * thickness)  # wider strips have no fringes to speak of
    permittivity = thickness * _plates(layers)
    total = _on_a_slab(width, thickness, permittivity)
    if not isinstance(other_side, np.ndarray) or len(layers) > 1 or (other_side != 1).any():
        slab = _solved(width, [(thickness, permittivity)], np.ones(1))
        total = total * _solved(width, layers, other_side) / slab
    if isinstance(other_side, np.ndarray):
        return [total]
    # Whatever its shape, a charge between two planes is shared as between parallel plates.
    share = _plates(layers) / (_plates(layers) + _plates(other_side))
    return [total * share, total * (1 - share)]


def _plates(layers: Layers) -> Array | float:
    """1/Σ(t/ε)."""
    return 1 / sum(thickness / permittivity for thickness, permittivity in layers)


def _on_a_slab(width: Array, thickness: Array, permittivity: Array) -> Array:
    """The capacitance of a strip on a slab with vacuum above, by Hammerstad and Jensen."""
    u = width / thickness
    shape = 6 + (2 * math.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    in_vacuum = 2 * math.pi / np.log1p(shape / u + (2 / u) ** 2 / (1 + np.hypot(1, 2 / u)))
    # Their fit is for strips of up to 100 thicknesses, and tends to the right limit beyond. Below
    # 0.01 it fails, and the share of the field in the slab falls only as the logarithm.
    fitted = np.maximum(u, 0.01)
    a = 1 + np.log((fitted**4 + (fitted / 52) ** 2) / (fitted**4 + 0.432)) / 49
    a += np.log1p((fitted / 18.1) ** 3) / 18.7
    b = 0.564 * ((permittivity - 0.9) / (permittivity + 3)) ** 0.053
    filling = (1 + 10 / fitted) ** (-a * b)
    contrast = (permittivity - 1) / (permittivity + 1)
    # A narrow strip has 2π ε̄/(ln(8t/W) − c), with ε̄ the mean of both sides and c a constant.
    offset = np.log(8 / fitted) * contrast * filling / (1 + contrast * filling)
    narrow = 1 / (1 - offset / np.log(8 / np.minimum(u, fitted.clip(max=0.01))))
    gain = np.where(u < 0.01, narrow, 1 + contrast * filling)
    return np.asarray(_VACUUM * (permittivity + 1) / 2 * gain * in_vacuum / width)


def _solved(width: Array, layers: Layers, other_side: Layers | Array) -> Array:
    """The capacitance up to a constant factor, by Galerkin's method on uniformly charged panels."""
    wavenumbers = np.outer(2 / width, _WAVENUMBERS).astype(np.complex128)
    permittivities = _seen_permittivity(wavenumbers, layers)
    permittivities += _seen_permittivity(wavenumbers, other_side)
    energies = np.tensordot(1 / permittivities, _panel_transforms(), 1).real
    return np.asarray(np.linalg.inv(energies).sum(axis=(1, 2)))


def _seen_permittivity(wavenumbers: NDArray[np.complex128], side: Layers | Array) -> Array:
    """The effective permittivity of one side, for a surface charge of each wave number."""
    if isinstance(side, np.ndarray):
        return side[:, None]
    inverse = 0 * wavenumbers  # at the gate itself
    for layer in reversed(side):
        thickness, permittivity = (np.reshape(part, (-1, 1)) for part in layer)
        tanh = np.tanh(wavenumbers * thickness)
        inverse = (inverse + tanh / permittivity) / (1 + permittivity * inverse * tanh)
    return np.asarray(1 / inverse)


@cache
def _panel_transforms() -> NDArray[np.complex128]:
    """By wave number and panel pair: `_STEP` × the mean of exp(ik|x − x′|) + exp(ik|x + x′|)."""

    def twice_integrated(distances: Array) -> NDArray[np.complex128]:
        z = 1j * _WAVENUMBERS[:, None, None] * np.abs(distances)
        series = 1 / 2 + z / 6 * (1 + z / 4 * (1 + z / 5))
        exact = (np.exp(z) - 1 - z) / (z * z + 1e-300)
        return np.asarray(distances**2 * np.where(np.abs(z) < 0.01, series, exact))

    ends, sizes = _PANEL_ENDS, np.diff(_PANEL_ENDS)
    corners = twice_integrated(ends[:, None] + ends) - twice_integrated(ends[:, None] - ends)
    return np.asarray(_STEP * np.diff(np.diff(corners, axis=1), axis=2) / np.outer(sizes, sizes))
