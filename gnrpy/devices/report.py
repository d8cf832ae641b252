"""The contents of a transistor's result, which also gives more devices without a new solve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.devices.columns import units_of
from gnrpy.devices.gas_table import GasTable
from gnrpy.inputs.case import Case


@dataclass(frozen=True, eq=False, repr=False)
class CurvesReport:
    case: Case
    points: pl.DataFrame
    metrics: pl.DataFrame
    warnings: list[str]
    diagnostics: dict[str, Any]
    table: GasTable
    version: str = _core.VERSION
    #: By the place of a drain voltage: the metrics of the devices behind the statistics.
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
