"""`Response`, the result of a linear response, and its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.atomic import write_bytes
from gnrpy.core.figures.options import Log, Quantities
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Outcome, Spec, Tables, as_stored, refuse_spec
from gnrpy.core.results.parquet import Stored, encode, reading
from gnrpy.device.columns import CONTROLS, units_of
from gnrpy.device.earlier import device_as_run
from gnrpy.device.settings import SET_BY_VOLTAGES, devices_at
from gnrpy.device.spreads import drawn_inputs
from gnrpy.errors import Coded
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.population import count_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


@dataclass(frozen=True, eq=False, repr=False)
class Response(Outcome):
    """The outcome of `linear_response`, or of `load` on its file.

    `points` has a row for each point. The gate changes fastest, and then the magnetic field.
    """

    _noun = "a linear response"

    case: Case
    points: pl.DataFrame
    warnings: list[Coded]
    diagnostics: dict[str, Any]
    version: str = _core.VERSION

    @property
    def controls(self) -> list[str]:
        """The columns that identify each row."""
        return [name for name in CONTROLS if name in self.points]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `points`."""
        return units_of(self.points.columns)

    def draw(self, count: int = 1000, seed: int | None = 1) -> pl.DataFrame:
        """The inputs and the response of `count` random devices, a row for each point."""
        from gnrpy.device.response.run import responses_at

        case, rows = self.case, len(self.points)
        inputs, execution = drawn_inputs(case, count, seed, rows), Execution(None, None, False)
        with solving("Drawing", case, case.tolerance, 1, execution) as (solver, _):
            responses = responses_at(self, devices_at(case, inputs), solver)
        columns = {name: np.repeat(values, rows) for name, values in inputs.items()}
        columns |= {name: np.tile(self.points[name], count_of(inputs)) for name in self.controls}
        columns |= {name: values.ravel() for name, values in responses.items()}
        return pl.DataFrame(columns, nan_to_null=True)

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        with reading(stored.path):
            return cls(device_as_run(stored.metadata), stored.table, **as_stored(stored))

    def _write(self, path: Path) -> None:
        write_bytes(path, encode(self.points, "response", self._metadata()))

    def _settings(self, details: bool) -> "Parts":
        from gnrpy.core.results.layout import settings_summary

        return settings_summary(self.case, unused=SET_BY_VOLTAGES, details=details)

    def _tables(self) -> tuple[Tables, list[str]]:
        return {"points": self.points.clone}, self.controls

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.device.summary import response_summary

        refuse_spec(spec, self)
        return response_summary(self, width)

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws some `quantities` along whichever of gate, field and frequency has most values."""
        from gnrpy.device.figures import response_figure

        return response_figure(self, (quantities, log, size))

    def __repr__(self) -> str:
        return f"<Response of {self.case!r}: {len(self.points)} points>"
