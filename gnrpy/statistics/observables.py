"""The observables of a result: each is an exact factor times a moment of the gas."""

import math
from dataclasses import dataclass

import numpy as np

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.inputs.case import PHYSICAL, Case
from gnrpy.running.solution import Moment

#: −e in coulombs, times 1e4 for a density in 1/cm².
_CHARGE = -1.602176634e-19 * 1e4
_NANOMETRE = 1e-9
#: The settings on which the density depends, unless it is given.
DENSITY_INPUTS = (
    "width",
    "fermi_energy",
    "density",
    "temperature",
    "fermi_velocity",
    "gap_constant",
    "band_gap",
)


@dataclass(frozen=True)
class Observable:
    unit: str
    #: None is the constant 1.
    moment: Moment | None
    #: The factor is `constant` times the density and the width, to these powers.
    constant: float = 1.0
    density_power: int = 0
    width_power: int = 0

    def defined(self, case: Case) -> bool:
        return not (self.width_power and case.width == math.inf)

    def scaled(self, density: Array, width: Array, least: float = 0) -> Array:
        """The factor at these densities and widths. The density is held at `least` or above."""
        held: Array = np.maximum(density, least)
        return self.constant * held**self.density_power * width**self.width_power

    def factor(self, case: Case, inputs: dict[str, Array], count: int, least: float = 0) -> Array:
        """At `count` points, where `inputs` holds every uncertain setting that it depends on."""
        if not self.density_power:
            return np.full(count, self.constant)
        return self.scaled(*density_and_width(case, inputs, count), least)


def density_and_width(case: Case, inputs: dict[str, Array], count: int) -> tuple[Array, Array]:
    """At `count` points. The density is costly, so work on several observables finds it once."""
    # The far tails of a law, which no node reaches, are held at the edge of the range.
    varied = {
        name: np.clip(inputs[name], PHYSICAL[name].low, PHYSICAL[name].high).tolist()
        for name in DENSITY_INPUTS
        if name in inputs
    }
    # Uncertain settings that the density does not depend on may take any value here.
    fixed = {
        name: value if isinstance(value, float) else kind.high
        for name, kind in PHYSICAL.items()
        if (value := getattr(case, name)) is not None
    }
    density = _core.densities(fixed, varied, count if varied else 1)
    return np.broadcast_to(density, count), np.asarray(varied.get("width", fixed["width"]))


OBSERVABLES = {
    "energy": Observable("eV", "energy"),
    "velocity_x": Observable("m/s", "velocity_x"),
    "velocity_y": Observable("m/s", "velocity_y"),
    "current_density_x": Observable("A/m", "velocity_x", _CHARGE, density_power=1),
    "current_density_y": Observable("A/m", "velocity_y", _CHARGE, density_power=1),
    "current": Observable("A", "velocity_x", _CHARGE * _NANOMETRE, density_power=1, width_power=1),
    "density": Observable("1/cm²", None, density_power=1),
}
STEADY_OBSERVABLES = OBSERVABLES | {
    "mobility": Observable("cm²/(V·s)", "mobility"),
    "low_field_mobility": Observable("cm²/(V·s)", "low_field_mobility"),
    "sheet_resistance": Observable("Ω", "inverse_mobility", -1e4 / _CHARGE, density_power=-1),
}


def quantile_suffix(quantile: float) -> str:
    """0.1 gives q10, and 0.025 gives q2_5."""
    return f"q{100 * quantile:.12g}".replace(".", "_")


def units_of(columns: list[str]) -> dict[str, str]:
    """The unit of each column of `moments` and `steady`; "1" for a pure number."""
    units = {"time": "ps", "settle_time": "ps"}
    for name in sorted(STEADY_OBSERVABLES, key=len):
        for column in columns:
            if column == name or column.startswith(f"{name}_"):
                units[column] = "1" if "_sobol_" in column else STEADY_OBSERVABLES[name].unit
    return units
