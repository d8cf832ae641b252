"""`linear_response`, which computes a sheet's conductivity and Hall effect, and its result."""

from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike
from gnrpy.core.figures.options import Log, Quantities
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Outcome, Tables, refuse_spec
from gnrpy.device.response.points import response_problem
from gnrpy.device.response.run import response_of, responses_at
from gnrpy.device.settings import devices_at
from gnrpy.device.spreads import drawn_inputs
from gnrpy.device.transistor.file import write_response
from gnrpy.device.transistor.report import ResponseReport
from gnrpy.errors import warn_of
from gnrpy.gas.arguments import case_of, given_names
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.population import count_of
from gnrpy.uncertainty.specs import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


class Response(ResponseReport, Outcome):
    """The outcome of `linear_response`, or of `load` on its file.

    `points` has a row for each point. The gate changes fastest, and then the magnetic field.
    """

    def draw(self, count: int = 1000, seed: int | None = 1) -> pl.DataFrame:
        """The inputs and the response of `count` random devices, a row for each point."""
        case, rows = self.case, len(self.points)
        inputs = drawn_inputs(case, count, seed, rows)
        with solving("Drawing", case, case.tolerance, 1, Execution(None, None, False)) as (
            solver,
            _,
        ):
            responses = responses_at(self, devices_at(case, inputs), solver)
        columns = {name: np.repeat(values, rows) for name, values in inputs.items()}
        columns |= {name: np.tile(self.points[name], count_of(inputs)) for name in self.controls}
        return pl.DataFrame(
            columns | {n: x.ravel() for n, x in responses.items()}, nan_to_null=True
        )

    def _write(self, path: Path) -> None:
        write_response(self, path)

    def _tables(self) -> tuple[Tables, list[str]]:
        return {"points": self.points.clone}, self.controls

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.device.response.summary import response_summary

        refuse_spec(spec, self)
        return response_summary(self, width)

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws some `quantities` along whichever of gate, field and frequency has most values."""
        from gnrpy.device.response.figure import response_figure

        return response_figure(self, (quantities, log, size))

    def __repr__(self) -> str:
        return f"<Response of {self.case!r}: {len(self.points)} points>"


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
    chosen, points = response_problem(
        chosen, given, gate_voltage, density, magnetic_field, frequency
    )
    execution = Execution(threads, executor, progress)
    with solving("Linear response", chosen, chosen.tolerance, 1, execution, 1) as (solver, advance):
        response = Response._of(response_of(chosen, points, solver, advance))
    warn_of(response.warnings)
    return response
