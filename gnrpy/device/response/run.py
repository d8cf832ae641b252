"""`linear_response`: computes the conductivity tensor of every device, and the statistics."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike
from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import run_tasks
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.tasks import Task
from gnrpy.device import spreads
from gnrpy.device.biases import Biases
from gnrpy.device.columns import OF_A_HISTORY, RESPONSES, trap_column
from gnrpy.device.mobility.gas import LINEAR_PROBES, highest_scaled_level, probe_inputs
from gnrpy.device.mobility.linear_gas import Numerics
from gnrpy.device.response.conductivity import Conductor
from gnrpy.device.response.points import OF_A_CHANNEL, Points, response_problem
from gnrpy.device.response.result import Response
from gnrpy.device.response.sheet_warnings import Findings, sheet_warnings
from gnrpy.device.settings import Devices, devices_at, highest_levels, idle_in_a_sheet, levels_at
from gnrpy.device.transistor.channel import BLOCK, slices
from gnrpy.device.transistor.run import gate_facts
from gnrpy.device.traps import effective_gates
from gnrpy.errors import warn_of
from gnrpy.gas.arguments import case_of, given_names, warn_of_idle
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.model.model_warnings import narrow_warnings
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.input_warnings import input_warnings
from gnrpy.uncertainty.population import Population, count_of, joined, part_of, sources_of

#: Up to this many fields share one reduced-order model. More would enlarge its linear systems.
FIELDS_AT_ONCE = 8
#: A task takes about this many devices times points. Setting up a device counts as 50 points.
_POINTS_IN_A_TASK, _POINTS_OF_A_DEVICE = 10_000, 50

#: Some rows, and their columns by device and row.
Block = tuple[Integers, dict[str, Array]]


class Sheets:
    """Computes the response of a case's devices at the `points`, a block of rows at a time."""

    def __init__(self, case: Case, points: Points, solver: Solver) -> None:
        self.points, self.solver, self.solves = points, solver, 0
        self.probes = devices_at(case, probe_inputs(case, LINEAR_PROBES))
        self._biases = Biases.product(points.fillings, np.zeros(1), points.history)

    def _fillings(self, devices: Devices, part: slice = slice(None)) -> Array:
        if self.points.control is None:
            return devices["net_density"][:, None]
        if self.points.control == "gate_voltage":
            return effective_gates(devices, self._biases[part])
        return np.tile(self.points.fillings[part], (count_of(devices), 1))

    def conductors(self) -> Iterator[tuple[Conductor, Integers]]:
        """Yields each conductor with the indices of its pairs of a field and a frequency."""
        points, probes = self.points, self.probes
        if points.control == "gate_voltage":
            levels = highest_levels(probes, self._biases)
        else:
            levels = levels_at(probes, np.abs(self._fillings(probes)).max(axis=1))
        top, numerics = highest_scaled_level(probes, levels), Numerics.of(self.solver)
        order = np.lexsort((np.abs(points.magnetic_fields), points.frequencies))
        for alike in np.split(order, [int((points.frequencies == 0).sum())]):
            for indices in (alike[part] for part in slices(len(alike), FIELDS_AT_ONCE)):
                pairs = np.column_stack([points.magnetic_fields, points.frequencies])[indices]
                conductor = Conductor(probes, top, pairs, numerics)
                self.solves += conductor.gas.solves
                yield conductor, indices

    def blocks(self, conductor: Conductor, indices: Integers, devices: Devices) -> Iterator[Block]:
        count, fillings = count_of(devices), len(self.points.fillings)
        for part in slices(fillings, min(BLOCK // count, _POINTS_IN_A_TASK) // len(indices)):
            rows = (fillings * indices[:, None] + np.arange(fillings)[part]).ravel()
            size = _POINTS_IN_A_TASK // (len(rows) + _POINTS_OF_A_DEVICE * len(indices))
            found: dict[int, dict[str, Array]] = {}
            tasks = []
            for n, some in enumerate(part_of(devices, piece) for piece in slices(count, size)):
                work = partial(conductor.columns, some, self._fillings(some, part))
                tasks.append(Task(work, partial(found.__setitem__, n), 0))
            run_tasks(tasks, self.solver.pool, self.solver.stop, lambda _: None)
            stacked = joined(*(found[n] for n in sorted(found)))
            columns = {name: values.reshape(count, -1) for name, values in stacked.items()}
            shifts = trap_column(devices, self._biases[part])
            yield rows, columns | {name: np.tile(x, len(indices)) for name, x in shifts.items()}


def response_of(case: Case, points: Points, solver: Solver, advance: Advance) -> Response:
    """Runs a linear response. `advance` is called with fractions of the work."""
    started, counted = time.perf_counter(), spreads.standing_for_all(case)
    devices, sheets = devices_at(case, counted.inputs), Sheets(case, points, solver)
    middling = devices_at(case, Population(case).equally_likely(1) if case.uncertain else {})
    controls = {"row": np.arange(len(points), dtype=float)} | points.columns()
    parts, findings = [], Findings(points, middling)
    for conductor, indices in sheets.conductors():
        for rows, values in sheets.blocks(conductor, indices, devices):
            columns = [pl.Series(name, x[rows]) for name, x in controls.items()]
            for name in [name for name in (*RESPONSES, *OF_A_HISTORY) if name in values]:
                columns += spreads.spread_columns(name, values[name], case, counted)
                if name == "sheet_resistance":
                    errors = np.maximum(values["error"], case.tolerance) * values[name]
                    columns.append(pl.Series(f"{name}_error", counted.weights @ errors))
            parts.append(pl.DataFrame(columns))
            if not case.uncertain:
                findings.add(rows, values)
            advance(len(rows) / len(points))
        for rows, values in sheets.blocks(conductor, indices, middling) if case.uncertain else ():
            findings.add(rows, values)
    diagnostics = {
        **gate_facts(devices, counted.weights),
        "relative_error": max(float(findings.values["error"].max()), case.tolerance),
        "fields": len(points.frequencies),
        "solves": sheets.solves,
        "devices": len(counted.weights),
        "sources": sources_of(case),
        "seconds": time.perf_counter() - started,
        "threads": solver.threads,
    }
    warnings = [
        *input_warnings(case),
        *narrow_warnings(case),
        *sheet_warnings(findings, case, solver),
    ]
    return Response(case, pl.concat(parts).sort("row").drop("row"), warnings, diagnostics)


def responses_at(report: Response, devices: Devices, solver: Solver) -> dict[str, Array]:
    """The columns of more devices, each by device and by the rows of a result."""
    control = next((name for name in ("gate_voltage", "density") if name in report.points), None)
    pairs = report.diagnostics["fields"]
    each = len(report.points) // pairs
    fillings = report.points[control][:each].to_numpy() if control else np.zeros(1)
    fields, frequencies = report.points[::each].select("magnetic_field", "frequency").to_numpy().T
    sheets = Sheets(report.case, Points(control, fillings, fields, frequencies), solver)
    names = [name for name in (*RESPONSES, *OF_A_HISTORY) if name in report.points]
    columns = {name: np.empty((count_of(devices), len(report.points))) for name in names}
    for conductor, indices in sheets.conductors():
        for rows, values in sheets.blocks(conductor, indices, devices):
            for name, column in columns.items():
                column[:, rows] = values[name]
    return columns


def linear_response(
    case: Case | PathLike | None = None,
    *,
    gate_voltage: object = None,
    density: object = None,
    magnetic_field: object = 0,
    frequency: object = 0,
    joint: object = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Response:
    """The conductivity and the Hall effect of a sheet in a weak electric field.

    Give `gate_voltage`, or for a film without a gate its net `density`, which is negative for
    holes. Those, `magnetic_field` in T and `frequency` in THz are each a number, a list, or text
    like "-40:40:81". `joint` is a table of devices, or a fit.
    """
    chosen, given = case_of(case, settings, joint), given_names(settings)
    controls = gate_voltage, density, magnetic_field, frequency
    chosen, points = response_problem(chosen, given, *controls)
    of_a_channel = dict.fromkeys(OF_A_CHANNEL, "a sheet in a weak field, which has no contacts")
    warn_of_idle(given, [idle_in_a_sheet(chosen) | of_a_channel])
    execution = Execution(threads, executor, progress)
    with solving("Linear response", chosen, chosen.tolerance, 1, execution, 1) as (solver, advance):
        response = response_of(chosen, points, solver, advance)
    warn_of(response.warnings)
    return response
