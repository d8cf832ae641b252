"""The constants of the substrates. `docs/substrates.md` says where they come from.

A stored case names its substrate and not these numbers. So to change them, increase the file
format's version, and keep the old values for older files.
"""

import math
from collections.abc import Mapping

PERMITTIVITIES = ("static_permittivity", "intermediate_permittivity", "optical_permittivity")
SURFACE_PHONONS = ("lower_surface_phonon_energy", "upper_surface_phonon_energy")
#: The settings that a substrate sets, unless they are given.
CONSTANTS = (*PERMITTIVITIES, *SURFACE_PHONONS)

_VALUES: dict[str, tuple[float | None, ...]] = {
    "none": (1.0, 1.0, 1.0, None, None),
    "SiO2": (3.9, 3.05, 2.5, 0.0612, 0.1486),
    "hBN": (5.09, 4.575, 4.10, 0.1017, 0.1957),
    "HfO2": (22.0, 6.58, 5.03, 0.0216, 0.0542),
    # Its two modes mix. These are the values of `_mixed_alumina`, rounded.
    "Al2O3": (12.53, 10.44, 3.20, 0.0561, 0.1101),
}
SUBSTRATES = {name: dict(zip(CONSTANTS, values, strict=True)) for name, values in _VALUES.items()}
#: The permittivities normal to a gate's layers. That of hBN along its axis is lower than the one
#: used for screening (Pierret et al., Mater. Res. Express 9, 065901, 2022). That of a deposited
#: film of Al2O3 is lower than the phonon model's too (doi:10.4236/ampc.2021.111002).
GATE_DIELECTRICS = {
    "SiO2": 3.9,
    "hBN": 3.4,
    "HfO2": 22.0,
    "Al2O3": 9.0,
    "vacuum": 1.0,
    "air": 1.0,
}
#: The constants of Al2O3 if its two modes are taken as uncoupled, as they are in the bulk.
UNMIXED_ALUMINA = dict(zip(CONSTANTS, (12.53, 7.27, 3.20, 0.0616, 0.1002), strict=True))


class Pinned(float):
    """A substrate constant fixed by a stored case. It is dropped when the substrate changes."""


def constant(settings: Mapping[str, object], name: str) -> object:
    """One of the `CONSTANTS`, as it is given or else as the substrate has it."""
    if settings[name] is not None:
        return settings[name]
    substrate = SUBSTRATES[str(settings["substrate"])]
    if settings["substrate"] == "Al2O3" and settings["intermediate_permittivity"] is None:
        static, optical = settings["static_permittivity"], settings["optical_permittivity"]
        if isinstance(static, float) or isinstance(optical, float):
            return _mixed_alumina(
                static if isinstance(static, float) else UNMIXED_ALUMINA["static_permittivity"],
                optical if isinstance(optical, float) else UNMIXED_ALUMINA["optical_permittivity"],
            )[name]
    return substrate[name]


def _mixed_alumina(static: float, optical: float) -> dict[str, float]:
    """The surface modes are the roots of ε(ω) = −1. With x = ω², and bulk modes at x₁ and x₂,

    ε = ε_∞ + (ε_s − ε_i) x₁/(x₁ − x) + (ε_i − ε_∞) x₂/(x₂ − x),    β = 1/(x dε/dx).

    The intermediate permittivity returned is 1/(1/(ε_s + 1) + β) − 1, with the lower mode's β.
    """
    bulk = UNMIXED_ALUMINA["intermediate_permittivity"]
    if not static > bulk > optical:
        return UNMIXED_ALUMINA
    modes = [(0.04818**2, static - bulk), (0.07141**2, bulk - optical)]
    total = sum(mode * (1 + step / (optical + 1)) for mode, step in modes)
    product = modes[0][0] * modes[1][0] * (static + 1) / (optical + 1)
    lower, upper = (total / 2 + sign * math.sqrt(total**2 / 4 - product) for sign in (-1, 1))
    strength = 1 / (lower * sum(step * mode / (mode - lower) ** 2 for mode, step in modes))
    intermediate = 1 / (1 / (static + 1) + strength) - 1
    values = static, intermediate, optical, math.sqrt(lower), math.sqrt(upper)
    return dict(zip(CONSTANTS, values, strict=True))
