"""The contents of a transistor's result, and of a linear response."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.columns import CONTROLS, units_of
from gnrpy.device.mobility.gas_table import GasTable


@dataclass(frozen=True, eq=False, repr=False)
class CurvesReport:
    case: Case
    points: pl.DataFrame
    metrics: pl.DataFrame
    warnings: list[str]
    diagnostics: dict[str, Any]
    #: The table of heating by the field. With it, further devices need no new steady solves.
    table: GasTable | None
    version: str = _core.VERSION
    #: By the index of a drain voltage: the metrics of the devices behind the statistics.
    counted: dict[int, dict[str, Array]] = field(default_factory=dict)

    @property
    def drain_voltages(self) -> Array:
        return np.array(self.metrics["drain_voltage"])

    @property
    def gate_voltages(self) -> Array:
        return np.array(self.points["gate_voltage"][: len(self.points) // len(self.metrics)])

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `points` and `metrics`."""
        return units_of(self.points.columns + self.metrics.columns)


@dataclass(frozen=True, eq=False, repr=False)
class ResponseReport:
    case: Case
    points: pl.DataFrame
    warnings: list[str]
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
