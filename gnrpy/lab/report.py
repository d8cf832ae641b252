"""The contents of a fit."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from gnrpy import _core
from gnrpy.core.inputs.case import PHYSICAL, Case

#: The name of an inferred relative noise among the parameters.
NOISE = "noise"
#: The name of the column of samples that holds the size of a transistor's smooth misfit.
MISFIT = "misfit"
#: The codes of the warnings that leave a transistor's fit with nothing to quote.
FAILURES = {"mostly_noise", "no_gate_effect", "does_not_fit"}


@dataclass(frozen=True, eq=False, repr=False)
class FitReport:
    #: The settings given in addition to the data table. Its distributions are the priors.
    case: Case
    parameters: pl.DataFrame
    samples: pl.DataFrame
    residuals: pl.DataFrame
    warnings: list[str]
    diagnostics: dict[str, Any]
    version: str = _core.VERSION
    #: Only for a transistor: the numbers that a lab would quote, and the mobilities by density.
    quoted: pl.DataFrame | None = None
    mobilities: pl.DataFrame | None = None

    @property
    def is_transistor(self) -> bool:
        return self.quoted is not None

    @property
    def has_failed(self) -> bool:
        """Whether this is a transistor's fit with nothing to quote."""
        return self.quoted is not None and self.quoted.is_empty()

    @property
    def predates_traps(self) -> bool:
        """Whether this transistor's fit was made in file format 3 or earlier."""
        return "has_traps" not in self.diagnostics

    @property
    def conditions(self) -> list[str]:
        """The settings that the table gave."""
        return [name for name in self.residuals.columns if name in PHYSICAL]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `samples`, and of the conditions in `residuals`."""
        fitted = dict(self.parameters.select("name", "unit").iter_rows())
        units = fitted | {name: PHYSICAL[name].unit for name in self.conditions}
        if self.mobilities is not None:
            units |= dict.fromkeys(self.mobilities.columns, "cm²/(V·s)")
            units |= {MISFIT: "1", "density": "1/cm²", "gate_voltage": "V", "drain_voltage": "V"}
            units |= {"magnetic_field": "T", "frequency": "THz", "time": "s", "trap_shift": "V"}
        return units
