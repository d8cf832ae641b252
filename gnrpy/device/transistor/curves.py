"""`transistor`, which computes a transistor's current–voltage curves, and its result `Curves`."""

from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike, as_path, check_writable
from gnrpy.core.figures.options import Log, Quantities
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Outcome, Tables, flattened, yield_as_json
from gnrpy.device.biases import VOLTAGES, Biases, read_voltages
from gnrpy.device.circuit.library import library_of, request_of
from gnrpy.device.circuit.spice import USUAL_NAME, read_name, write_library
from gnrpy.device.settings import check_solvable, transistor_case
from gnrpy.device.spreads import check_affordable, drawn_inputs
from gnrpy.device.transistor import yields
from gnrpy.device.transistor.file import write_curves
from gnrpy.device.transistor.report import CurvesReport
from gnrpy.device.transistor.run import curves_of, expected_solves
from gnrpy.errors import InputError, warn_of
from gnrpy.gas.arguments import case_of, given_names
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.population import count_of
from gnrpy.uncertainty.specs import Spec
from gnrpy.uncertainty.yields import Share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


class Curves(CurvesReport, Outcome):
    """The outcome of `transistor`, or of `load` on its file.

    `points` has a row for each bias, the gate changing fastest, and `metrics` one for each drain
    voltage.
    """

    def probability(self, *conditions: Spec, drain_voltage: object = None) -> Share:
        """The share of devices whose metrics meet all conditions, such as "on_off_ratio > 1e3".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        spec = yields.read_metric_spec(flattened(conditions), self.case)
        index, *others = yields.drain_indices(self, drain_voltage)
        if others:
            known = yields.listed(self.drain_voltages)
            raise InputError(
                f"A spec is for one drain voltage. Give drain_voltage: one of {known}."
            )
        share = yields.share_at(self, spec, index)
        warn_of(yields.share_warnings(self, spec, share))
        return share

    def draw(
        self, count: int = 1000, seed: int | None = 1, *, drain_voltage: object = None
    ) -> pl.DataFrame:
        """The inputs and the metrics of `count` random devices, a row for each drain voltage."""
        indices = yields.drain_indices(self, drain_voltage)
        inputs = drawn_inputs(self.case, count, seed, len(self.gate_voltages) * len(indices))
        columns = {name: np.repeat(values, len(indices)) for name, values in inputs.items()}
        columns["drain_voltage"] = np.tile(self.drain_voltages[indices], count_of(inputs))
        metrics = yields.metrics_at(self, inputs, indices)
        return pl.DataFrame(columns | {n: x.ravel() for n, x in metrics.items()}, nan_to_null=True)

    def to_spice(
        self,
        path: PathLike,
        name: str = USUAL_NAME,
        devices: int | None = None,
        *,
        seed: int | None = 1,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Path:
        """Writes an ngspice subcircuit for this range of voltages, with either sign of V_d.

        With uncertain inputs, device 0 has their medians. The others, 100 unless `devices` is
        given, are those of `draw(devices, seed)`. An earlier file is replaced.
        """
        name, path = read_name(name), as_path(path, "path")
        request = request_of(self.case, self.gate_voltages, self.drain_voltages, devices, seed)
        check_writable(path, replace=True)
        case, execution = request.unshifted, Execution(threads, executor, progress)
        work = expected_solves(case, request.survey)
        with solving("Circuit model", case, case.tolerance, work, execution) as (solver, _):
            library = library_of(request, solver)
        write_library(library, name, self.warnings, path)
        warn_of(library.warnings)
        return path

    def _write(self, path: Path) -> None:
        write_curves(self, path)

    def _tables(self) -> tuple[Tables, tuple[str, ...]]:
        return {"points": self.points.clone, "metrics": self.metrics.clone}, VOLTAGES

    def _as_json(self, spec: Spec) -> object:
        rows = self.metrics.to_dicts()
        for index, row in enumerate(rows if spec else []):
            conditions = yields.read_metric_spec(spec, self.case)
            row |= yield_as_json(conditions, yields.share_at(self, conditions, index))
        return {"points": self.points.to_dicts(), "metrics": rows}

    def _spec_warnings(self, spec: Spec) -> list[str]:
        conditions = yields.read_metric_spec(spec, self.case)
        share = yields.share_at(self, conditions, len(self.metrics) - 1)
        return yields.share_warnings(self, conditions, share)

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.device.transistor.summary import curves_summary

        return curves_summary(self, yields.read_metric_spec(spec, self.case) if spec else [], width)

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
        spec: Spec = (),
        drain_voltage: object = None,
    ) -> "Figure":
        """Draws "transfer" curves, "output" curves, "sobol" indices, or "all" that there are.

        A "histogram" shows how the metrics scatter, with the limits of any `spec`. It and the
        indices are at one `drain_voltage`: by default the last.
        """
        from gnrpy.device.transistor.figures import curves_figure

        conditions = yields.read_metric_spec(spec, self.case) if spec else []
        index = yields.drain_indices(self, drain_voltage)[-1]
        return curves_figure(self, kind, (quantities, log, size), conditions, index)

    def __repr__(self) -> str:
        voltages = f"{len(self.gate_voltages)} gate and {len(self.drain_voltages)} drain voltages"
        return f"<Curves of {self.case!r}: {voltages}>"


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
        curves = Curves._of(curves_of(chosen, gates, drains, solver, advance))
    warn_of(curves.warnings)
    return curves


def device_of(case: Case | PathLike | None, settings: dict[str, object], joint: object) -> Case:
    return transistor_case(case_of(case, settings, joint), given_names(settings))
