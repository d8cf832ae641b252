"""A strip on a grounded slab, with vacuum above: its capacitance, and its thermal resistance."""

import math

import numpy as np

from gnrpy.chaos.polynomials import Array

#: ε₀ over 1 nm, in µF/cm².
_VACUUM = 0.88541878188
#: Of SiO₂ in W/(m·K), and of its boundary with graphene in m²·K/W.
_CONDUCTIVITY, _BOUNDARY = 1.4, 1e-8


def strip_capacitance(width: Array, thickness: Array, permittivity: Array) -> Array:
    """In µF/cm² of the strip, fringes included, by Hammerstad and Jensen. Lengths are in nm."""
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


def oxide_thermal_resistance(width: float, thickness: float = 300) -> float:
    """In m²·K/W, on SiO₂: W/(κS), with S = 2K(k′)/K(k) and k = sech(πW/4t). Lengths are in nm."""
    from scipy.special import ellipk, ellipkm1

    angle = math.pi * width / (4 * thickness)
    if angle > 20:
        shape = 4 / math.pi * (angle + math.log(2))
    else:
        shape = 2 * ellipkm1(math.cosh(angle) ** -2) / ellipk(math.cosh(angle) ** -2)
    return float(width * 1e-9 / (_CONDUCTIVITY * shape) + _BOUNDARY)
