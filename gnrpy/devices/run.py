"""A whole run of a transistor: the table, the curves of every device, and their statistics."""

import time

import numpy as np
import polars as pl

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import (
    FAR_OUT,
    Inputs,
    Population,
    count_of,
    even_scores,
    joined,
)
from gnrpy.devices import spreads
from gnrpy.devices.biases import Biases
from gnrpy.devices.channel import HOTTEST, Operations
from gnrpy.devices.columns import metrics_of, points_of
from gnrpy.devices.device_warnings import Typical, device_doubts
from gnrpy.devices.gas_table import GasTable
from gnrpy.devices.refinement import VISITS, Refinement
from gnrpy.devices.report import CurvesReport
from gnrpy.devices.settings import Devices, check_solvable, devices_at
from gnrpy.errors import ConvergenceError, InputError
from gnrpy.inputs.case import Case
from gnrpy.inputs.distributions import Empirical
from gnrpy.running.model import Solver
from gnrpy.running.model_warnings import input_doubts
from gnrpy.running.progress import Advance
from gnrpy.running.regression import leeway
from gnrpy.statistics.sobol import paired_devices

#: The most devices times biases.
MOST_OPERATIONS = 30_000_000
#: The table is refined at up to so many biases: of one device, and of each of several.
SURVEYED, SURVEYED_OF_EACH = 400, 36
#: With uncertain inputs, the table is refined on about so many devices, and judged on so many.
PROBES, TYPICAL = 40, 8
#: The rarest devices may have this many times the usual error.
MOST_LEEWAY = 2.5
#: The share of a current that the grids of the channel may leave as an error.
GRID_ERROR = 2e-4
#: An error over so many times `tolerance`, or its default, deserves a warning. One over the last
#: share is no answer.
ACCEPTABLE, USELESS = 8, 0.2
#: A run fails if a larger share of its devices than this runs away.
MOST_RUNAWAY = 0.002


def check_affordable(case: Case, biases: Biases) -> None:
    count = len(spreads.standing_for_all(case).weights) if case.uncertain else 1
    if count * len(biases) > MOST_OPERATIONS:
        raise InputError(
            f"{len(biases):,} biases for each of {count:,} devices are over the limit of "
            f"{MOST_OPERATIONS:,} in all. Use fewer voltages, or fewer samples."
        )
    check_solvable(case, biases)


def expected_solves(case: Case, biases: Biases) -> int:
    driven = case.hot_carriers == "on" and case.length is not None and biases.drain.any()
    return (
        (40 if driven else 15) * (2 if case.thermal_resistance else 1) * (1 + len(case.uncertain))
    )


def some_of(biases: Biases, count: int) -> Biases:
    """Up to about so many: those at the corners, and others spread evenly."""
    if len(biases) <= count:
        return biases
    sums = (
        biases.gate / (np.ptp(biases.gate) or 1) + sign * biases.drain / (np.ptp(biases.drain) or 1)
        for sign in (1, -1)
    )
    corners = [end for values in sums for end in (values.argmin(), values.argmax())]
    spread = (np.arange(count) * 0.6180339887 % 1 * len(biases)).astype(np.int64)
    return biases[np.unique(np.append(spread, corners))]


def refined_table(case: Case, biases: Biases, solver: Solver) -> Refinement:
    linear = case.hot_carriers == "off" or not biases.drain.any()
    if not case.uncertain:
        devices, aims = devices_at(case, {}), np.array([case.tolerance])
    else:
        population = Population(case)
        scores = (1.3 * even_scores(PROBES, len(population.groups), 2)).clip(-FAR_OUT, FAR_OUT)
        inputs = joined(population.at(scores), population.lines(-3, 3, -FAR_OUT, FAR_OUT))
        inputs = joined(inputs, population.extremes()) if population.joint else inputs
        devices = devices_at(case, inputs)
        aims = case.tolerance * np.minimum(leeway(population.rarity(inputs)), MOST_LEEWAY)
    table = GasTable.empty(devices, linear)
    # Each setting that varies multiplies the work, and the spread that it brings hides the error.
    aims = aims * min(1 + sum(name in case.uncertain for name in table.names), 4)
    refinement = Refinement(table, solver, case.solve_limit)
    if case.uncertain:
        refinement.guess(devices, biases)
    refinement.refine(
        devices, some_of(biases, SURVEYED_OF_EACH if case.uncertain else SURVEYED), aims
    )
    return refinement


def curves_of(
    case: Case, gates: Array, drains: Array, solver: Solver, advance: Advance
) -> CurvesReport:
    """`advance` takes shares of the work that follows the table."""
    started, biases = time.perf_counter(), Biases.product(gates, drains)
    refinement, population = refined_table(case, biases, solver), Population(case)
    counted = spreads.standing_for_all(case) if case.uncertain else None
    paired = paired_devices(population, spreads.PAIRS) if len(population.groups) > 1 else {}
    total = (len(counted.weights) if counted else 1) + (count_of(paired) if paired else 0)

    def operate(inputs: Inputs) -> tuple[Devices, Operations]:
        devices = devices_at(case, inputs)
        share, channels = count_of(devices) / total, refinement.channels(devices, biases)
        return devices, channels.operate(solver.pool, solver.stop, lambda x: advance(x * share))

    devices, found = operate(counted.inputs if counted else {})
    weights = counted.weights if counted else np.ones(1)
    check_runaway(case, biases, weights @ np.isinf(found["feedback"]))
    typical = devices_at(case, population.equally_likely(TYPICAL)) if counted else devices
    feedback = weights @ np.where(np.isinf(found["feedback"]), 1, found["feedback"])
    # The table is not searched for errors under the tolerance, so none smaller is stated.
    errors = _table_errors(refinement, typical, biases) + GRID_ERROR
    errors = np.maximum(errors, case.tolerance) * feedback
    if errors.max() > USELESS and refinement.failures:
        raise refinement.failure()

    values, metrics = points_of(found, biases), metrics_of(found, devices, gates, drains)
    points = [pl.Series("gate_voltage", biases.gate), pl.Series("drain_voltage", biases.drain)]
    rows = [pl.Series("drain_voltage", drains)]
    of_pairs = {}
    if paired:
        their_devices, theirs = operate(paired)
        of_pairs = metrics_of(theirs, their_devices, gates, drains)
    for table, columns in ((points, values), (rows, metrics)):
        for name, its in columns.items():
            solver.stop.check()
            if counted:
                table += spreads.spread_columns(name, its, case, counted)
            else:
                table.append(pl.Series(name, its[0], nan_to_null=True))
            if name == "drain_current":
                table.append(pl.Series(f"{name}_error", errors * (weights @ np.abs(its))))
            if name in of_pairs:
                table += spreads.sobol_columns(name, of_pairs[name], population)

    solves = solver.count
    doubts = [*input_doubts(case), *_shortfall(case, refinement, biases, errors)]
    doubts += doubts_of(
        refinement, typical, some_of(biases, SURVEYED_OF_EACH if counted else SURVEYED)
    )
    laws = {
        n: law for n, law in case.uncertain.items() if isinstance(law, Empirical) and law.source
    }
    diagnostics = {
        "gate_capacitance": float(weights @ devices["gate_capacitance"]),
        "relative_error": float(errors.max()),
        "solves": solves,
        "failed_solves": len(refinement.failures),
        "temperatures": refinement.temperatures,
        "devices": len(weights),
        "sources": {name: law.source for name, law in laws.items()},
        "seconds": time.perf_counter() - started,
        "threads": solver.threads,
    }
    kept = {at: {n: x[:, at] for n, x in metrics.items()} for at in range(len(drains)) if counted}
    tables = pl.DataFrame(points), pl.DataFrame(rows)
    return CurvesReport(case, *tables, doubts, diagnostics, refinement.table, counted=kept)


def _table_errors(refinement: Refinement, devices: Devices, biases: Biases) -> Array:
    """By bias, as a share of the current."""
    each = min(max(3 * VISITS // (count_of(devices) * len(biases)), 8 // count_of(devices), 2), 200)
    parts = (biases[first : first + 5000] for first in range(0, len(biases), 5000))
    return np.concatenate([refinement.survey(devices, part, each).errors.mean(0) for part in parts])


def doubts_of(refinement: Refinement, devices: Devices, biases: Biases) -> list[str]:
    solver, each = refinement.solver, min(max(VISITS // (count_of(devices) * len(biases)), 4), 50)
    found = refinement.channels(devices, biases).operate(solver.pool, solver.stop, wanted="state")
    survey = refinement.survey(devices, biases, each)
    return device_doubts(Typical(devices, biases, found, survey), refinement)


def check_runaway(case: Case, biases: Biases, shares: Array) -> None:
    """From the share of the devices that run away at each bias."""
    if shares.max() <= MOST_RUNAWAY:
        return
    places = np.flatnonzero(shares > MOST_RUNAWAY)
    first = int(places[np.abs(biases.drain[places]).argmin()])
    which = f"{shares[first]:.1%} of the devices heat" if case.uncertain else "the channel heats"
    raise ConvergenceError(
        f"Thermal runaway: at {biases.described(first)}, with thermal_resistance = "
        f"{case.thermal_resistance}, {which} past {HOTTEST:g} K. Lower the voltages or "
        "thermal_resistance, which is in m²·K/W."
    )


def _shortfall(case: Case, refinement: Refinement, biases: Biases, errors: Array) -> list[str]:
    if errors.max() <= ACCEPTABLE * max(case.tolerance, 1e-3):
        return []
    remedy = "The gas is hard to solve there. Try more elastic scattering, or a warmer lattice."
    if count_of(refinement.solved) + len(refinement.failures) >= refinement.limit:
        remedy = f"Raise solve_limit from {refinement.limit:,}, or run fewer voltages at once."
    return [
        f"The current has an estimated error of up to {errors.max():.1%}, at "
        f"{biases.described(int(errors.argmax()))}, over tolerance = {case.tolerance:g}. {remedy}"
    ]
