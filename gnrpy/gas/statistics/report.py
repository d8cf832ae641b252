"""`Report`, which holds a result's tables and diagnostics, and how it is built from a solution."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.distributions import Empirical
from gnrpy.gas.model.lattice_heating import heating_warnings
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.regression import Regression
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.statistics.column_names import units_of
from gnrpy.gas.statistics.snapshots import distribution_of
from gnrpy.gas.statistics.surrogate_choice import with_best_surrogate
from gnrpy.gas.statistics.tables import Tables
from gnrpy.uncertainty.chaos.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    case: Case
    moments: pl.DataFrame
    steady: pl.DataFrame
    distribution: pl.DataFrame
    diagnostics: dict[str, Any]
    warnings: list[str]
    #: The polynomials behind the `_gpc` columns, with uncertain inputs.
    basis: Basis | None = None
    #: Whether the run was stopped before its end.
    partial: bool = False
    version: str = _core.VERSION
    particles: Array | None = None
    #: The surrogate of the moments that the polynomial expansion does not fit well enough.
    regression: Regression | None = None

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `moments`, `steady` and `distribution`."""
        snapshots = {"kx": "1/nm", "ky": "1/nm", "occupancy": "1", "occupancy_std": "1"}
        present = {name: unit for name, unit in snapshots.items() if name in self.distribution}
        return units_of(self.moments.columns + self.steady.columns) | present


def report_of(solution: Solution) -> Report:
    solution = with_best_surrogate(solution)
    plan, tables = solution.plan, Tables(solution)
    case, design = plan.case, plan.design
    moments, (steady, notes, warnings) = tables.over_time(), tables.steady()
    diagnostics = solution.diagnostics | {
        "method": design.method,
        "fermi_energy": plan.centre_facts.fermi_energy,
    }
    if breakdown := tables.breakdown():
        diagnostics["breakdown"] = breakdown
    if case.uncertain:
        orders = dict(zip(case.uncertain, design.basis.degrees.max(axis=0).tolist(), strict=True))
        diagnostics |= {"nodes": len(plan.nodes), "orders": orders} | notes
        diagnostics["misses"] = {name: vars(misses) for name, misses in solution.misses.items()}
    laws = [(name, law) for name, law in case.uncertain.items() if isinstance(law, Empirical)]
    if sources := {name: law.source for name, law in laws if law.source}:
        diagnostics["sources"] = sources
    return Report(
        case=case,
        moments=moments,
        steady=steady,
        distribution=distribution_of(solution),
        diagnostics=diagnostics,
        warnings=solution.warnings + warnings + _unseen_heating(plan.centre, case, steady),
        basis=design.basis if case.uncertain else None,
        partial=solution.partial,
        particles=solution.particles,
        regression=solution.regression,
    )


def _unseen_heating(centre: Node, case: Case, steady: pl.DataFrame) -> list[str]:
    """Warns of self-heating that is left out. Without a substrate it cannot be estimated."""
    if case.thermal_resistance is not None or centre["static_permittivity"] == 1:
        return []
    currents = [steady[f"current_density_{axis}"][0] or 0 for axis in "xy"]
    power = 1e6 * (currents[0] * centre["field_x"] + currents[1] * centre["field_y"])
    return heating_warnings(power, centre["width"], "the power would heat the lattice", case.solver)
