"""Builds a `Result` from a solver's solution."""

import polars as pl

from gnrpy.core.inputs.case import Case
from gnrpy.errors import Coded
from gnrpy.gas.model.model_warnings import heating_warnings, hot_hole_warnings
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.occupancy import occupancy_of
from gnrpy.gas.statistics.snapshots import distribution_of
from gnrpy.gas.statistics.tables import Tables
from gnrpy.uncertainty.population import sources_of


def result_of(solution: Solution) -> Result:
    if solution.plan.case.uncertain:
        from gnrpy.gas.statistics.surrogate_choice import with_best_surrogate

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
    if hot := (solution.history | solution.steady).get("electron_temperature"):
        warnings += hot_hole_warnings(plan, hot.values[-1])
    if sources := sources_of(case):
        diagnostics["sources"] = sources
    return Result(
        case=case,
        moments=moments,
        steady=steady,
        distribution=distribution_of(solution),
        _occupancy=occupancy_of(solution),
        diagnostics=diagnostics,
        warnings=solution.warnings + warnings + _unseen_heating(plan.centre, case, steady),
        basis=design.basis if case.uncertain else None,
        partial=solution.partial,
        particles=solution.particles,
        regression=solution.regression,
    )


def _unseen_heating(centre: Node, case: Case, steady: pl.DataFrame) -> list[Coded]:
    """Warns of self-heating that is left out. Without a substrate it cannot be estimated."""
    if case.thermal_resistance is not None or centre["static_permittivity"] == 1:
        return []
    currents = [steady[f"current_density_{axis}"][0] or 0 for axis in "xy"]
    power = 1e6 * (currents[0] * centre["field_x"] + currents[1] * centre["field_y"])
    return heating_warnings(power, centre["width"], "the power would heat the lattice", case.solver)
