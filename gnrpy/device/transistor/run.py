"""`transistor`: builds the mobility table, then every device's curves and the statistics."""

import time
from concurrent.futures import Executor

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.progress import Advance
from gnrpy.device.biases import Biases, read_voltages
from gnrpy.device.mobility.gas import Gas, probe_inputs
from gnrpy.device.mobility.gas_table import GasTable
from gnrpy.device.mobility.linear_gas import Numerics
from gnrpy.device.settings import (
    Devices,
    check_solvable,
    devices_at,
    idle_in_a_sheet,
    is_driven,
    transistor_case,
)
from gnrpy.device.spreads import check_affordable
from gnrpy.device.transistor.channel import BLOCK, drain_blocks
from gnrpy.device.transistor.device_warnings import Typical, device_warnings
from gnrpy.device.transistor.refinement import Refinement
from gnrpy.device.transistor.result import Curves
from gnrpy.device.transistor.rows import TYPICAL, Rows
from gnrpy.errors import Coded, coded, warn_of
from gnrpy.gas.arguments import case_of, given_names, warn_of_idle
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.model.model_warnings import narrow_warnings
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.input_warnings import input_warnings
from gnrpy.uncertainty.population import Inputs, count_of, part_of, sources_of

#: The table is refined at up to this many biases: of a lone device, and of each of several.
SURVEYED, SURVEYED_OF_EACH = 400, 36
#: With uncertain inputs, about this many devices refine the table.
PROBES = 40
#: Up to this many devices cost less by themselves than their population does.
_FEW_DEVICES = 12
#: It is also checked at the extremes of this many of the drain voltages.
_SEARCHED_DRAINS = 6
#: The warnings are judged on about this many states of the gas.
_VISITS_FOR_WARNINGS = 800
#: An error over `ACCEPTABLE` times `tolerance` (taken as at least 1e-3) gives a warning.
ACCEPTABLE = 8


def expected_solves(case: Case, biases: Biases) -> int:
    driven = case.length is not None and is_driven(case, biases)
    return (
        (40 if driven else 15) * (2 if case.thermal_resistance else 1) * (1 + len(case.uncertain))
    )


def some_of(biases: Biases, count: int) -> Biases:
    """Picks up to about `count` biases: those at the corners, and others spread evenly."""
    if len(biases) <= count:
        return biases
    sums = (
        biases.gate / (np.ptp(biases.gate) or 1) + sign * biases.drain / (np.ptp(biases.drain) or 1)
        for sign in (1, -1)
    )
    corners = [end for values in sums for end in (values.argmin(), values.argmax())]
    spread = (np.arange(count) * 0.6180339887 % 1 * len(biases)).astype(np.int64)
    return biases[np.unique(np.append(spread, corners))]


def refined_table(
    case: Case, biases: Biases, solver: Solver, wanted: Inputs | None = None
) -> Refinement:
    """The tables for a case's devices. If only a few are `wanted`, they are for those alone."""
    only = wanted if wanted and count_of(wanted) <= _FEW_DEVICES else None
    devices = devices_at(case, only or probe_inputs(case, PROBES))
    table = GasTable.empty(devices) if is_driven(case, biases) else None
    gas = Gas.of(case, biases, Numerics.of(solver), table, only)
    refinement = Refinement(gas, solver, case.solve_limit)
    first = some_of(biases, SURVEYED // count_of(only)) if only else surveyed(case, biases)
    refinement.refine(devices, first, _aim(case, table))
    if table and len(first) < len(biases):
        # The biases that were not surveyed may depend on other states of the gas.
        _refine_at_the_worst(case, refinement, devices, some_of(biases, 4 * SURVEYED))
    return refinement


def _aim(case: Case, table: GasTable | None) -> float:
    """Each setting that varies multiplies the work, and its spread hides the error."""
    varied = sum(name in case.uncertain for name in table.names) if table else 0
    return case.tolerance * min(1 + varied, 4)


def _refine_at_the_worst(
    case: Case, refinement: Refinement, devices: Devices, biases: Biases
) -> None:
    errors = refinement.errors(part_of(devices, slice(TYPICAL)), biases)
    worst = np.argsort(-errors)[:SURVEYED_OF_EACH]
    if (worst := worst[errors[worst] > ACCEPTABLE / 2 * case.tolerance]).size:
        refinement.refine(devices, biases[worst], _aim(case, refinement.table))


def _refine_at_the_extremes(
    case: Case, refinement: Refinement, gates: Array, drains: Array
) -> None:
    """Refines the table where the metrics are taken, which may be far from any of the `gates`."""
    if not (refinement.gas.table and np.ptp(gates)):
        return
    devices, solver = devices_at(case, probe_inputs(case, PROBES)), refinement.solver
    drains = np.unique(drains)
    drains = drains[np.unique(np.linspace(0, len(drains) - 1, _SEARCHED_DRAINS).astype(np.int64))]
    channels = refinement.channels(
        part_of(devices, slice(TYPICAL)), Biases.starts(gates, drains), is_rough=True
    )
    voltages = channels.operate_and_search(solver.pool, solver.stop)[1]["effective_voltage"]
    biases = Biases(voltages.ravel(), np.broadcast_to(drains[:, None], voltages.shape).ravel())
    _refine_at_the_worst(case, refinement, devices, biases)


def surveyed(case: Case, biases: Biases) -> Biases:
    return some_of(biases, SURVEYED_OF_EACH if case.uncertain else SURVEYED)


def curves_of(case: Case, gates: Array, drains: Array, solver: Solver, advance: Advance) -> Curves:
    """Runs a transistor. `advance` is called with fractions of the work after the table."""
    started, biases = time.perf_counter(), Biases.product(gates, drains)
    refinement = refined_table(case, biases, solver)
    _refine_at_the_extremes(case, refinement, gates, drains)
    rows = Rows(case, refinement, lambda done: advance(done / len(biases)))
    kept: dict[int, dict[str, Array]] = {}
    for some in drain_blocks(rows.count, len(gates), drains):
        metrics, first = rows.add(gates, some), sum(map(len, rows.metrics)) - len(some)
        if case.uncertain and rows.count * len(drains) <= BLOCK:
            kept |= {
                first + at: {n: x[:, at] for n, x in metrics.items()} for at in range(len(some))
            }

    solves, errors = solver.count + refinement.gas.linear_solves, np.concatenate(rows.errors)
    warnings = [
        *input_warnings(case),
        *narrow_warnings(case),
        *_shortfall(case, refinement, biases, errors),
    ]
    warnings += warnings_of(refinement, rows.typical, surveyed(case, biases))
    diagnostics = {
        **gate_facts(rows.devices, rows.counted.weights),
        "relative_error": float(errors.max()),
        "solves": solves,
        "failed_solves": len(refinement.failures),
        "temperatures": refinement.temperatures,
        "metrics_between": True,
        "devices": len(rows.counted.weights),
        "sources": sources_of(case),
        "seconds": time.perf_counter() - started,
        "threads": solver.threads,
    }
    tables = pl.concat(rows.points), pl.concat(rows.metrics)
    return Curves(case, *tables, warnings, diagnostics, refinement.gas.table, counted=kept)


def gate_facts(devices: Devices, weights: Array) -> dict[str, float]:
    names = [name for name in ("gate_capacitance", "second_gate_capacitance") if name in devices]
    return {name: float(weights @ devices[name]) for name in names}


def warnings_of(refinement: Refinement, devices: Devices, biases: Biases) -> list[Coded]:
    solver, each = (
        refinement.solver,
        min(max(_VISITS_FOR_WARNINGS // (count_of(devices) * len(biases)), 4), 50),
    )
    found = refinement.channels(devices, biases).operate(solver.pool, solver.stop, wanted="state")
    survey = refinement.survey(devices, biases, each)
    return device_warnings(Typical(devices, biases, found, survey), refinement)


def _shortfall(case: Case, refinement: Refinement, biases: Biases, errors: Array) -> list[Coded]:
    if errors.max() <= ACCEPTABLE * max(case.tolerance, 1e-3):
        return []
    remedy = "The gas is hard to solve there. Try more elastic scattering, or a warmer lattice."
    if count_of(refinement.solved) + len(refinement.failures) >= refinement.limit:
        remedy = f"Raise solve_limit from {refinement.limit:,}, or run fewer voltages at once."
    message = (
        f"The current has an estimated error of up to {errors.max():.1%}, at "
        f"{biases.described(int(errors.argmax()))}, over tolerance = {case.tolerance:g}. {remedy}"
    )
    return [coded("numerical_error", message)]


def transistor(
    case: Case | PathLike | None = None,
    *,
    gate_voltage: object = None,
    drain_voltage: object = None,
    joint: object = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Curves:
    """The current of a long channel under a gate, at each pair of the voltages.

    A voltage is a number, a list, or text like "-30:70:201". The case needs a `length`, and
    `oxide_thickness`, `gate_stack` or `gate_capacitance`. `joint` is a table of devices, or a fit.
    """
    gates, drains = read_voltages(gate_voltage, drain_voltage)
    chosen, biases = device_of(case, settings, joint), Biases.product(gates, drains)
    check_affordable(chosen, len(biases), "biases")
    check_solvable(chosen, biases)
    work, execution = expected_solves(chosen, biases), Execution(threads, executor, progress)
    rest = 0.6 if chosen.uncertain or len(biases) > 20_000 else 0.05
    with solving("Transistor", chosen, chosen.tolerance, work, execution, rest) as (
        solver,
        advance,
    ):
        curves = curves_of(chosen, gates, drains, solver, advance)
    warn_of(curves.warnings)
    return curves


def device_of(case: Case | PathLike | None, settings: dict[str, object], joint: object) -> Case:
    chosen = transistor_case(case_of(case, settings, joint), given := given_names(settings))
    warn_of_idle(given, [idle_in_a_sheet(chosen)])
    return chosen
