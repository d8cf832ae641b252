"""Builds a `Result` from a solver's solution."""

from dataclasses import replace
from time import monotonic

import polars as pl

from gnrpy import _core
from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.traces import Trace
from gnrpy.core.running.signals import Stop
from gnrpy.errors import Coded, Interrupted, coded
from gnrpy.gas.model.model_warnings import heating_warnings, hot_hole_warnings
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.frames import no_rows
from gnrpy.gas.statistics.occupancy import occupancy_of, phonons_of
from gnrpy.gas.statistics.population import Pause, go_on
from gnrpy.gas.statistics.snapshots import distribution_of
from gnrpy.gas.statistics.tables import Tables
from gnrpy.gas.statistics.thinning import filled_in, thinned
from gnrpy.uncertainty.population import sources_of

#: In seconds.
PATIENCE = 0.3


def result_of(solution: Solution, stop: Stop) -> Result:
    """A stop does not wait long for the statistics of a noise-free history, but leaves them out."""
    deadline = monotonic() + PATIENCE

    def pause() -> None:
        # What particles have found may have taken hours.
        if solution.plan.case.solver != "particles" and monotonic() > deadline:
            stop.check()

    try:
        return _result_of(solution, pause)
    except Interrupted:
        message = "This result is partial: it was stopped before the statistics of its history."
        warnings = [coded("partial", message), *solution.warnings]
        return _result_of(
            replace(solution, time=solution.time[:0], warnings=warnings, partial=True), go_on
        )


def _result_of(solution: Solution, pause: Pause) -> Result:
    plan, time, spectrum = solution.plan, solution.time, None
    case, design = plan.case, plan.design
    if case.uncertain:
        from gnrpy.gas.statistics.surrogate_choice import with_best_surrogate

        solution = with_best_surrogate(thinned(solution, pause))
    tables, regression = Tables(solution), solution.regression
    moments, (steady, notes, warnings) = filled_in(tables.over_time(pause), time), tables.steady()
    if solution.spectrum:
        from gnrpy.gas.statistics.spectrum import spectrum_table

        spectrum = spectrum_table(solution, solution.spectrum)
    diagnostics = solution.diagnostics | {
        "method": design.method,
        "fermi_energy": plan.centre_facts.fermi_energy,
    }
    if case.dimer_lines:
        diagnostics["subband_edges"] = _core.subband_edges(plan.centre)
    if breakdown := tables.breakdown():
        diagnostics["breakdown"] = breakdown
    if case.uncertain:
        orders = dict(zip(case.uncertain, design.basis.degrees.max(axis=0).tolist(), strict=True))
        diagnostics |= {"nodes": len(plan.nodes), "orders": orders} | notes
        diagnostics["misses"] = {name: vars(misses) for name, misses in solution.misses.items()}
    # A history may be hotter than its end.
    is_history = plan.drive or "initial_temperature" in plan.centre
    hottest = solution.history if is_history else solution.history | solution.steady
    if hot := hottest.get("electron_temperature"):
        warnings += hot_hole_warnings(
            plan, hot.values.max(axis=0) if is_history else hot.values[-1]
        )
    if sources := sources_of(case) | _source_of_drive(case):
        diagnostics["sources"] = sources
    return Result(
        case=case,
        moments=moments,
        steady=steady,
        distribution=distribution_of(solution),
        _occupancy=occupancy_of(solution),
        spectrum=no_rows("frequency") if spectrum is None else spectrum,
        phonons=phonons_of(solution),
        diagnostics=diagnostics,
        warnings=solution.warnings + warnings + _unseen_heating(plan.centre, case, steady),
        basis=design.basis if case.uncertain else None,
        partial=solution.partial,
        particles=solution.particles,
        regression=regression and replace(regression, times=solution.time)
        if len(solution.time) < len(time)
        else regression,
    )


def _source_of_drive(case: Case) -> dict[str, str]:
    return {"drive": case.drive.source} if isinstance(case.drive, Trace) else {}


def _unseen_heating(centre: Node, case: Case, steady: pl.DataFrame) -> list[Coded]:
    """Warns of self-heating that is left out. Without a substrate it cannot be estimated."""
    if case.thermal_resistance is not None or centre["static_permittivity"] == 1:
        return []
    currents = [steady[f"current_density_{axis}"][0] or 0 for axis in "xy"]
    power = 1e6 * (currents[0] * centre["field_x"] + currents[1] * centre["field_y"])
    what = "the power would heat the lattice"
    return heating_warnings(power, centre["width"], centre["temperature"], what, case)
