"""Predicts a fitted transistor's curves at other voltages and settings, from posterior samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case, has_gate, setting_name
from gnrpy.core.inputs.distributions import JointColumn
from gnrpy.device.biases import VOLTAGES, Biases, History, read_voltages
from gnrpy.device.columns import points_of
from gnrpy.device.response.points import response_problem
from gnrpy.device.response.run import response_of
from gnrpy.device.settings import check_solvable, devices_at, transistor_case
from gnrpy.device.spreads import MOST_OPERATIONS, spread_columns
from gnrpy.device.transistor import run
from gnrpy.device.transistor.rows import TYPICAL, check_runaway
from gnrpy.device.traps import OF_CREEP
from gnrpy.errors import Coded, InputError, first_of_each_kind
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.device_fits.curves import TWO_PROBE
from gnrpy.lab.device_fits.priors import of_a_film
from gnrpy.lab.device_fits.selection import is_constant, is_held
from gnrpy.lab.predicted_cases import Prediction, Settings, predicted_points
from gnrpy.lab.result import MISFIT, Fit, like_the_first
from gnrpy.uncertainty.population import WeightedDevices, joint_values, part_of

#: The number of posterior samples that a prediction uses.
SAMPLES = 1000
#: A voltage that was swept, and is not given, takes up to this many values.
POINTS_OF_A_SWEEP = 101
_FIELDS = ("magnetic_field", "frequency")
#: The misfit is a random factor on the current. Each column is scaled by it to this power.
_CARRIED = {"drain_current": 1, "transconductance": 1, "output_conductance": 1, "resistance": -1}


def predict(fit: Fit, vary: Settings, settings: Settings, how: Execution) -> Prediction:
    """Predicts the sheet's linear response or a transistor's curves.

    The settings named decide which. If none does, what was measured decides.
    """
    asked, measured = {*vary, *settings}, set(fit.residuals["observable"])
    if asked & {*_FIELDS, "drain_voltage", "length"}:
        is_response = bool(asked & set(_FIELDS))
    else:
        is_strip = measured == {"four_probe_resistance"} and "magnetic_field" not in fit.residuals
        is_response = measured.isdisjoint(TWO_PROBE) and not is_strip
    if is_response:
        return _responses(fit, vary, settings, how)
    is_wired = asked & {"length", "contact_resistance", "ballistic_limit"}
    if not is_wired and measured.isdisjoint(TWO_PROBE):
        # The sheet between two voltage probes has no ballistic limit.
        settings = settings | {"ballistic_limit": "off"}
    return _transistors(fit, vary, settings, how)


def _transistors(fit: Fit, vary: Settings, settings: Settings, how: Execution) -> Prediction:
    cases, named, voltages, columns, warnings = _predicted(fit, vary, settings, VOLTAGES)
    biases = Biases.product(*read_voltages(*voltages), _fitted_history(fit, vary, settings))
    if len(cases) * len(biases) * SAMPLES > MOST_OPERATIONS:
        raise InputError(
            f"{len(cases) * len(biases):,} points are over the limit of "
            f"{MOST_OPERATIONS // SAMPLES:,} for a prediction. Use fewer values."
        )
    cases = [transistor_case(case, named) for case in cases]
    for case in cases:
        check_solvable(case, biases)
    work = len(cases) * run.expected_solves(cases[0], biases)
    with solving("Predicting", cases[0], cases[0].tolerance, work, how) as (solver, _):
        parts = [_curves(fit, case, biases, solver) for case in cases]
    return _stacked(parts, columns, warnings)


def _fitted_history(fit: Fit, vary: Settings, settings: Settings) -> History | None:
    """The history that the traps had in the fit, unless other gate voltages are asked for."""
    is_other = "gate_voltage" in vary or settings.get("gate_voltage") is not None
    if is_other or not (stored := fit.diagnostics.get("history")):
        return None
    gates, holds, rows = (np.array(stored[name]) for name in ("gates", "holds", "rows"))
    return History(gates, holds, rows)


def _fitted_creep(fit: Fit, biases: Biases) -> dict[str, Array]:
    """The samples of the creep, if the `biases` repeat the history in which it happened."""
    stored, history = fit.diagnostics.get("history"), biases.history
    if not (stored and history and np.array_equal(stored["gates"], history.gates)):
        return {}
    return {n: fit.samples[n].to_numpy()[:SAMPLES] for n in OF_CREEP if n in fit.samples}


def _responses(fit: Fit, vary: Settings, settings: Settings, how: Execution) -> Prediction:
    settings, history = {"length": None} | settings, _fitted_history(fit, vary, settings)
    if is_film := not has_gate(fit.case):
        if "gate_voltage" in vary | settings:
            raise InputError(
                "gate_voltage is given, and the fitted film has no gate. Give density instead."
            )
        settings, vary = of_a_film(settings), of_a_film(vary)
    names = ("gate_voltage", *_FIELDS)
    cases, named, (gate, *fields), columns, warnings = _predicted(fit, vary, settings, names)
    problems = [response_problem(x, named, None if is_film else gate, None, *fields) for x in cases]
    first, parts = problems[0][0], []
    with solving("Predicting", first, first.tolerance, 1, how, 1) as (solver, advance):
        for case, points in problems:
            points = replace(points, history=history)
            found = response_of(case, points, solver, lambda share: advance(share / len(cases)))
            parts.append((found.points, found.warnings))
    return _stacked(parts, columns, warnings)


def _stacked(parts: list[Prediction], varied: list[pl.Series], warnings: list[Coded]) -> Prediction:
    """The parts one below the other, each after its values of what is varied."""
    table = pl.concat([table for table, _ in parts])
    of_row = np.repeat(np.arange(len(parts)), len(table) // len(parts))
    later = first_of_each_kind(warning for _, some in parts for warning in some)
    return pl.DataFrame([*(column[of_row] for column in varied), *table]), warnings + later


def _predicted(
    fit: Fit, vary: Settings, settings: Settings, controls: Sequence[str]
) -> tuple[list[Case], set[str], list[object], list[pl.Series], list[Coded]]:
    """The cases, the settings named, the values of the `controls`, what varies, and warnings."""
    varied, settings, values = dict(vary), dict(settings), list[object]()
    for name in controls:
        if name in varied and name in settings:
            raise InputError(f"{name} is both set and varied. Keep one of the two.")
        given = varied.pop(name, settings.pop(name, None))
        values.append(_as_measured(fit, name) if given is None else given)
    if "voltage" in {*varied, *settings}:
        raise InputError("A transistor has two voltages. Give gate_voltage or drain_voltage.")
    cases, columns, warnings = predicted_points(fit, varied, settings)
    samples = fit._joint().columns
    laws = {name: JointColumn(samples[name][:SAMPLES]) for name in cases[0].uncertain}
    named = set(map(setting_name, [*varied, *settings]))
    return [case.replace(**laws) for case in cases], named, values, columns, warnings


def _as_measured(fit: Fit, name: str) -> list[float]:
    """The measured values of a control. With traps, the gate repeats the first loop."""
    if name not in (rows := fit.residuals):
        return [0]
    if name == "gate_voltage" and "trap_shift" in rows:
        first = like_the_first(rows, "observable", "file")
        return list(first.filter(pl.col("sweep").is_in(fit.diagnostics["loop"]))[name])
    logged = _drain_voltages(rows) if name == "drain_voltage" else rows[name].fill_null(0)
    values = np.unique(logged)
    if is_constant(values):
        return [float(np.median(values))]
    if len(values) > POINTS_OF_A_SWEEP:
        values = np.linspace(values[0], values[-1], POINTS_OF_A_SWEEP)
    return list(values.tolist())


def _drain_voltages(residuals: pl.DataFrame) -> list[float]:
    """Those of the two-terminal sweeps, or else 0.

    A gate sweep gives only its median, since under a forced current that voltage is the reading.
    """
    rows, voltages = residuals.filter(pl.col("observable").is_in(TWO_PROBE)), list[float]()
    keys = [name for name in ("file", "sweep") if name in rows]
    # One forced current in all rows is one sweep, even if they are numbered as several.
    is_split = rows["measured"].n_unique() == 1
    for sweep in [rows] if is_split else rows.partition_by(keys):
        drains = sweep["drain_voltage"].fill_null(0).to_numpy()
        voltages += list(drains) if is_held(sweep["gate_voltage"]) else [np.median(drains)]
    return voltages or [0]


def _curves(fit: Fit, case: Case, biases: Biases, solver: Solver) -> Prediction:
    """A row for each bias, and the warnings. Each sample gets its own random misfit."""
    # The fit and the prediction each add a tabulation error. Both estimates are upper bounds,
    # and count half.
    numerical = np.hypot(fit.diagnostics["relative_error"], 4 * case.tolerance) / 2
    sizes = np.hypot(fit.samples[MISFIT].to_numpy()[:SAMPLES], numerical)
    # The samples are in random order, so evenly spaced normal quantiles serve as random draws.
    factors = np.exp(sizes * special.ndtri((np.arange(len(sizes)) + 0.5) / len(sizes)))
    inputs = joint_values(case)
    samples = WeightedDevices.alike(inputs, len(sizes))
    devices, refinement = devices_at(case, inputs), run.refined_table(case, biases, solver)
    devices |= _fitted_creep(fit, biases)
    found = refinement.channels(devices, biases).operate(solver.pool, solver.stop)
    check_runaway(case, biases, np.isinf(found["feedback"]).mean(axis=0))
    columns = [pl.Series("gate_voltage", biases.gate), pl.Series("drain_voltage", biases.drain)]
    for name, values in points_of(found, devices, biases).items():
        scattered = values * factors[:, None] ** _CARRIED.get(name, 0)
        columns += spread_columns(name, scattered, case, samples)
    typical = part_of(devices, slice(TYPICAL))
    warnings = run.warnings_of(refinement, typical, run.some_of(biases, run.SURVEYED_OF_EACH))
    return pl.DataFrame(columns).drop("drain_current_stderr"), warnings
