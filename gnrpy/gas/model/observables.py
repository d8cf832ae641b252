"""The observables. Each is declared here once: an exact factor times a moment of the gas."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gnrpy._core import CHARGE
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.uncertainty.series import Series

#: The kinds of solve: steady state, linear response, or time evolution. Each gives named moments.
Question = Literal["steady", "low_field", "history"]
#: −e in coulombs, times 1e4 for a density in 1/cm².
_CHARGE = -CHARGE * 1e4
_NANOMETRE = 1e-9
#: In 1/cm². The inverse of a lower density could overflow.
EMPTY_BAND = 1e-200


@dataclass(frozen=True)
class Observable:
    label: str
    unit: str
    #: The kind of solve that it needs, and the moment to take. With None, the moment is 1.
    question: Question | None
    moment: str | None
    #: The sign that the observable must have, relative to its `field` if any. 0 allows either.
    sign: int = 1
    field: Literal["field_x", "field_y"] | None = None
    #: The observable is `constant` times the moment, the density and the width, to these powers.
    constant: float = 1.0
    moment_power: int = 1
    density_power: int = 0
    width_power: int = 0
    #: Whether it has a value at each time, and whether a table to be fitted may hold it.
    over_time: bool = False
    measurable: bool = True
    #: Whether it comes from self-heating of the lattice, which only the steady solver has.
    heated: bool = False
    #: A detail is computed only where it is wanted. It may be 0 or span many decades, so it neither
    #: steers a surrogate nor raises a warning unless it is asked about. It has its own errors.
    detail: bool = False
    #: Whether it is a response to a change of the field, which particles leave to their check.
    response: bool = False

    @property
    def is_drift(self) -> bool:
        """Whether it points against the field, so that people mostly quote its size."""
        return self.field is not None and self.sign < 0

    def defined(self, case: Case) -> bool:
        if self.heated:
            return case.solver == "steady"
        return not (self.width_power and case.width == math.inf)

    def factor(self, density: Array, width: Array, least: float = EMPTY_BAND) -> Array:
        """The exact factor on the moment. A density in a denominator is floored at `least`."""
        held: Array = np.maximum(density, least) if self.density_power < 0 else density
        return self.constant * held**self.density_power * width**self.width_power

    def series(self, moments: Mapping[str, Series]) -> Series | None:
        """The moment raised to `moment_power`, or None if the moment is not known."""
        series = moments.get(self.moment or "")
        return series and series.raised(self.moment_power)


def _velocity(axis: Literal["x", "y"]) -> Observable:
    return Observable(
        f"Velocity {axis}",
        "m/s",
        "steady",
        f"velocity_{axis}",
        sign=-1,
        field="field_x" if axis == "x" else "field_y",
        over_time=True,
    )


def _current(label: str, unit: str, velocity: Observable, width_power: int = 0) -> Observable:
    return Observable(
        label,
        unit,
        "steady",
        velocity.moment,
        field=velocity.field,
        constant=_CHARGE * _NANOMETRE**width_power,
        density_power=1,
        width_power=width_power,
        over_time=True,
    )


def _detail(name: str, label: str, unit: str, **others: Any) -> dict[str, Observable]:
    return {name: Observable(label, unit, "steady", name, measurable=False, detail=True, **others)}


#: The scattering channels that each power is summed over. Without them it is 0.
POWERS = {
    "acoustic_power": ("acoustic",),
    "optical_power": ("optical",),
    "k_power": ("k",),
    "surface_power": ("lower_surface", "upper_surface"),
}

OBSERVABLES = {
    "energy": Observable("Energy", "eV", "steady", "energy", over_time=True, measurable=False),
    "velocity_x": _velocity("x"),
    "velocity_y": _velocity("y"),
    "current_density_x": _current("Current density x", "A/m", _velocity("x")),
    "current_density_y": _current("Current density y", "A/m", _velocity("y")),
    "current": _current("Current", "A", _velocity("x"), width_power=1),
    "density": Observable(
        "Density", "1/cm²", None, None, density_power=1, over_time=True, measurable=False
    ),
    "mobility": Observable("Mobility", "cm²/(V·s)", "steady", "mobility"),
    "low_field_mobility": Observable(
        "Low-field mobility", "cm²/(V·s)", "low_field", "low_field_mobility", response=True
    ),
    "sheet_resistance": Observable(
        "Sheet resistance",
        "Ω",
        "low_field",
        "low_field_mobility",
        constant=-1e4 / _CHARGE,
        moment_power=-1,
        density_power=-1,
        response=True,
    ),
    "lattice_temperature": Observable(
        "Lattice temperature", "K", "steady", "lattice_temperature", measurable=False, heated=True
    ),
    **_detail("differential_mobility", "Differential mobility", "cm²/(V·s)", sign=0, response=True),
    **_detail("electron_temperature", "Electron temperature", "K", over_time=True),
    **_detail("acoustic_power", "Acoustic power", "W/m²"),
    **_detail("optical_power", "Optical power", "W/m²"),
    **_detail("k_power", "K-phonon power", "W/m²"),
    **_detail("surface_power", "Surface power", "W/m²"),
}


HIGHEST_HARMONIC = 9
#: What the steady row has under a sine, and under any other drive.
HARMONICS = {
    name: Observable(f"Harmonic {n}", "A/m", "history", name, measurable=False, detail=n > 1)
    for n in range(1, HIGHEST_HARMONIC + 1)
    for name in [f"harmonic_{n}"]
}
PEAKS = {
    name: Observable(label, unit, "history", name, measurable=False, detail=True)
    for name, label, unit in (
        ("peak_current_density", "Peak current density", "A/m"),
        ("peak_temperature", "Peak temperature", "K"),
    )
}
#: The observables that some steady row may have.
KNOWN = ChainMap(PEAKS, HARMONICS, OBSERVABLES)
_FIELD = Observable("Field x", "V/µm", "history", "field_x", sign=0, over_time=True, detail=True)


def _spectral(unit: str, moment: str, constant: float = 0, sign: int = 1) -> Observable:
    """With a `constant`, it is proportional to the density."""
    return Observable("", unit, "history", moment, sign, None, constant or 1, 1, bool(constant))


#: The columns of the spectrum under a sine, and under any other drive.
SPECTRAL = {
    "velocity_x": _spectral("m/s", "amplitude"),
    "current_density_x": _spectral("A/m", "amplitude", -_CHARGE),
    "phase": _spectral("rad", "phase", sign=0),
}
TRANSFORMS = {
    "field_x": _spectral("V·ps/µm", "field_size"),
    "current_density_x": _spectral("A·ps/m", "amplitude", -_CHARGE),
    "conductivity": _spectral("S", "response", -1e-6 * _CHARGE, sign=0),
    "conductivity_imaginary": _spectral("S", "response_imaginary", -1e-6 * _CHARGE, sign=0),
}
_OF_OTHER_MOMENTS = {one.moment: one for one in (_FIELD, *SPECTRAL.values(), *TRANSFORMS.values())}


def of_moment(name: str) -> Observable:
    """An observable that has the sign of a moment."""
    return KNOWN.get(name) or _OF_OTHER_MOMENTS[name]


def observables_of(case: Case) -> dict[str, Observable]:
    """Those of a case's steady row."""
    if case.drive == "none":
        return OBSERVABLES
    return OBSERVABLES | (HARMONICS if case.drive == "sine" else PEAKS)


def over_time(case: Case) -> dict[str, Observable]:
    """The observables that have a value at each time."""
    timed = {name: observable for name, observable in OBSERVABLES.items() if observable.over_time}
    return timed if case.drive == "none" else {"field_x": _FIELD} | timed


def spectral(case: Case) -> dict[str, Observable]:
    return SPECTRAL if case.drive == "sine" else TRANSFORMS


def questions_for(names: Iterable[str]) -> tuple[Question, ...]:
    questions = (OBSERVABLES[name].question for name in names)
    return tuple(dict.fromkeys(question for question in questions if question))


def is_low_field(name: str) -> bool:
    """Whether an observable is a linear response, which needs no field."""
    return name in OBSERVABLES and OBSERVABLES[name].question == "low_field"


def is_response(name: str) -> bool:
    return name in OBSERVABLES and OBSERVABLES[name].response


def is_detail(name: str, case: Case | None = None) -> bool:
    """In the steady row of a `case` with a drive, the drift is one too, since it may be 0."""
    observable = KNOWN.get(name) or _OF_OTHER_MOMENTS.get(name)
    is_mean = case is not None and case.drive != "none"
    return observable is not None and (observable.detail or (is_mean and bool(observable.field)))
