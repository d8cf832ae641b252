"""Labels and display units of the observables, for tables and figures."""

from collections.abc import Iterable, Mapping

import polars as pl

from gnrpy.core.inputs.case import SETTINGS, Case, interactions
from gnrpy.core.results.labels import in_words
from gnrpy.core.results.outcome import Spec
from gnrpy.errors import InputError
from gnrpy.gas.model.nodes import is_at_rest
from gnrpy.gas.model.observables import (
    HARMONICS,
    KNOWN,
    PEAKS,
    is_low_field,
    is_response,
    observables_of,
)
from gnrpy.uncertainty.specs import Condition, read_conditions

CHANNELS = {
    "edge": "Edge defects",
    "acoustic": "Acoustic phonons",
    "impurity": "Charged impurities",
    "defect": "Short-range defects",
    "optical": "Optical phonons",
    "k": "K phonons",
    "lower_surface": "Lower surface phonon",
    "upper_surface": "Upper surface phonon",
}
_OTHER_UNITS = {
    "kx": "1/nm",
    "ky": "1/nm",
    "occupancy": "1",
    "subband": "1",
    "qx": "1/nm",
    "qy": "1/nm",
    "occupation": "1",
    "field_x": "V/µm",
}


def shown_mobility(steady: pl.DataFrame) -> str:
    """The mobility to show for some points: the low-field one if none of them has a field."""
    known = [name for name in ("mobility", "low_field_mobility") if name in steady]
    return next((name for name in known if steady[name].is_not_null().any()), "mobility")


def special_quantities(cases: Iterable[Case]) -> tuple[str, ...]:
    """What to show of cases whose steady velocity is not the point. Empty if it is that of one."""
    cases = list(cases)
    if any(case.drive == "sine" for case in cases):
        even = () if all(map(is_at_rest, cases)) else ("harmonic_2",)
        return ("harmonic_1", *even, "harmonic_3", "electron_temperature")
    if any(case.drive != "none" for case in cases):
        return tuple(PEAKS)
    known = any(why_unknown("low_field_mobility", case) is None for case in cases)
    resting = known and all(map(is_at_rest, cases))
    return tuple(filter(is_low_field, KNOWN)) if resting else ()


def label_of(name: str) -> str:
    """The label of an observable or a setting."""
    return KNOWN[name].label if name in KNOWN else in_words(name)


def unit_of(name: str) -> str:
    return KNOWN[name].unit if name in KNOWN else SETTINGS[name].kind.unit


def why_unknown(name: str, case: Case) -> str | None:
    """Why a run of this case has no value of an observable, with the remedy."""
    if name == "lattice_temperature" and case.solver != "steady":
        return 'lattice_temperature comes from self-heating. Use solver = "steady".'
    if name in KNOWN and not KNOWN[name].defined(case):
        return "at infinite width there is no current. Use current_density_x."
    if name in KNOWN and name not in observables_of(case):
        return (
            f"{name} needs {'a sine as its drive' if name in HARMONICS else 'a drive that ends'}."
        )
    if name in ("mobility", "differential_mobility") and case.drive == "sine":
        return f"under a sine there is no {name}. Use harmonic_1 or low_field_mobility."
    if name in ("mobility", "differential_mobility") and is_at_rest(case):
        return f"without a field there is no {name}. Use low_field_mobility."
    if is_response(name) and (effects := interactions(case)):
        return f"{name} is not known with {' and '.join(effects)}. Use mobility in a weak field."
    if is_response(name) and case.solver == "particles" and case.check == "off":
        return f'{name} comes from the check. Use check = "on".'
    return None


def read_spec(spec: Spec, case: Case) -> list[Condition]:
    """The conditions on the steady observables."""

    def unit_if_known(name: str) -> str:
        if reason := why_unknown(name, case):
            raise InputError(reason)
        return unit_of(name)

    return read_conditions(spec, case, unit_if_known, KNOWN)


def units_of(columns: list[str], own: Mapping[str, str] | None = None) -> dict[str, str]:
    """The unit of each column of a table, which may have its `own`. It is "1" for a pure number."""
    units = {"time": "ps", "settle_time": "ps"}
    known = own or {name: one.unit for name, one in KNOWN.items()} | _OTHER_UNITS
    for column in columns:
        name = column
        while name and name not in known:
            name = name.rpartition("_")[0]
        if name:
            units[column] = "1" if "_sobol_" in column else known[name]
    return units
