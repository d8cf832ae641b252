"""Validates the arguments of a fit's `predict`, and builds the cases to be predicted."""

from itertools import product

import polars as pl

from gnrpy.core.inputs.case import PHYSICAL, RIVALS, Case, as_kind, meant_setting, setting_name
from gnrpy.core.inputs.kinds import as_list
from gnrpy.core.inputs.substrates import CONSTANTS
from gnrpy.core.inputs.vary import MOST_POINTS, read_vary
from gnrpy.errors import Coded, InputError, Problems, coded, concerning, shown
from gnrpy.gas.arguments import refuse_subbands
from gnrpy.gas.model.nodes import substrates_among
from gnrpy.lab.gas_fits.data import read_length
from gnrpy.lab.gas_fits.resistance import RESISTANCE
from gnrpy.lab.result import Fit
from gnrpy.quantities.numbers import read_number
from gnrpy.quantities.units import convert
from gnrpy.uncertainty.joint import taken_for
from gnrpy.uncertainty.population import broken_rule

#: Values by the names that the user gave.
Settings = dict[str, object]
#: A prediction's table, and its warnings.
Prediction = tuple[pl.DataFrame, list[Coded]]
#: The choices among the device and material settings.
_CHOICES = ("substrate", "acoustic_scattering", "hot_carriers", "ballistic_limit")


def predicted_points(
    fit: Fit, vary: Settings, settings: Settings
) -> tuple[list[Case], list[pl.Series], list[Coded]]:
    """The cases, the columns of what is varied, and the warnings."""
    settings = dict(settings)
    length, by_voltage = fit.diagnostics.get("length"), "voltage" in vary
    if "length" in settings and not has_length(fit):
        length = read_length(settings.pop("length"))
    if [*vary, *settings].count("voltage") + ("field_x" in vary | settings) > 1:
        raise InputError("The voltage or the field is given twice. Keep one.")
    if "voltage" in settings:
        settings["field_x"] = _field(settings.pop("voltage"), length)
    if by_voltage:
        fields = [_field(voltage, length) for voltage in as_list(vary["voltage"], MOST_POINTS)]
        vary = dict(("field_x", fields) if k == "voltage" else (k, v) for k, v in vary.items())
    varied = read_vary(vary.items()) if vary else {}
    fixed = {setting_name(key) for key in settings} - {"pauli", "tolerance", "quantiles"}
    refuse_subbands({*map(meant_setting, settings, zip(settings.values())), *varied}, "a fit")
    if others := sorted({*fixed, *varied} - {*PHYSICAL, *_CHOICES}):
        raise InputError(
            f"{others[0]} cannot change in a prediction, which uses the steady solver. Change "
            "device and material settings, or set pauli, tolerance or quantiles for all points."
        )
    given = [*map(setting_name, settings), *varied]
    if twice := [name for name in varied if given.count(name) > 1]:
        raise InputError(f"{twice[0]} is both set and varied. Keep one of the two.")

    # A condition that all rows of the table shared still holds.
    left = [name for name in fit.conditions if name not in given and RIVALS.get(name) not in given]
    shared = {name: x for name, x in fit._shared_conditions.items() if name in left}
    base, problems, cases = as_kind(Case, fit.case).replace(**shared, **settings), Problems(), []
    points = [dict(zip(varied, point, strict=True)) for point in product(*varied.values())]
    for point in points:
        with problems.collect():
            cases.append(case := base.replace(**point))
            for name in set(given) & set(case.uncertain):
                raise InputError(
                    f"{name} = {getattr(case, name)}: a prediction takes its spread from the fit "
                    "alone. Give a number."
                )
    Problems(dict.fromkeys(problems)).report()
    _check_samples(fit, cases)

    warnings = _kept_constants(fit, cases)
    for name in (name for name in left if name not in shared):
        if name == "length" and base.length is None:
            raise InputError('The table had several lengths. Give one, as in length="2 µm".')
        message = (
            f"The table had several values of {name}, and the prediction names none. It takes "
            f"{taken_for(name, base)}. Give {name}, or vary it."
        )
        warnings.append(coded("left_open", message))
    columns = [pl.Series(name, [point[name] for point in points]) for name in varied]
    if by_voltage:
        voltages = [float(f"{length * vars(case)['field_x']:.14g}") for case in cases]
        columns.insert(0, pl.Series("voltage", voltages))
    return cases, columns, warnings + _untied(fit, cases[0])


def has_length(fit: Fit) -> bool:
    """Whether the length is a setting of the model, and not only used to turn V into a field."""
    return fit.is_transistor or RESISTANCE in fit.residuals["observable"]


def _check_samples(fit: Fit, cases: list[Case]) -> None:
    """Raises an error if fitted substrate constants are inconsistent with the new settings."""
    fitted = [name for name in cases[0].uncertain if name in CONSTANTS]
    for case in substrates_among(cases) if fitted else ():
        for sample in fit.samples.iter_rows(named=True):
            if rule := broken_rule(case, sample):
                raise InputError(
                    f"The fitted {' and '.join(fitted)} cannot go with these settings: {rule} "
                    f"Also give {fitted[0]}, or {fitted[0]}=None for the substrate's own."
                )


def _kept_constants(fit: Fit, cases: list[Case]) -> list[Coded]:
    others = {case.substrate for case in cases} - {fit.case.substrate}
    return [
        coded(
            "kept_constant",
            f"{name} was fitted on substrate = {fit.case.substrate}, and keeps that value on "
            f"{' and '.join(sorted(others))}. Give {name}=None to take the substrate's own.",
        )
        for name in cases[0].uncertain
        if others and name in CONSTANTS
    ]


def _untied(fit: Fit, case: Case) -> list[Coded]:
    """Warns if a fitted setting is replaced while a correlated one keeps its fitted spread."""
    return [
        coded(
            "joint_overridden",
            f"{name} replaces a fitted value, and {other} was fitted together with it. So this is "
            f"another device, and not the same one with {name} known. For that, fit again.",
        )
        for name in fit.case.uncertain
        for other in case.uncertain
        if name not in case.uncertain
        and abs(fit.samples.select(pl.corr(name, other, method="spearman")).item()) > 0.5
    ]


def _field(voltage: object, length: float | None) -> object:
    """Converts a voltage, or a range of voltages, to a field."""
    if length is None:
        raise InputError('A voltage needs a length. Give one, as in length="2 µm", or field_x.')
    parts: list[object] = [*voltage.split(":")] if isinstance(voltage, str) else [voltage]
    with concerning(f"voltage = {shown(voltage)}"):
        ends = [float(convert(*read_number(part), "V")) / length for part in parts[:2]]
    return ends[0] if len(parts) == 1 else ":".join(map(str, [*ends, *parts[2:]]))
