"""The contents of a result, and how they follow from a run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.chaos.basis import Basis
from gnrpy.chaos.polynomials import Array
from gnrpy.inputs.case import Case
from gnrpy.running.job import Record
from gnrpy.running.plan import Plan
from gnrpy.running.run import Run
from gnrpy.statistics.doubts import doubts_after, doubts_before
from gnrpy.statistics.observables import OBSERVABLES, STEADY_OBSERVABLES, Observable, units_of
from gnrpy.statistics.series import History, Series
from gnrpy.statistics.snapshots import distribution_of
from gnrpy.statistics.steady import LEAST_COLLISIONS, last_quarter, settled_from, time_averages
from gnrpy.statistics.uncertainty import Statistics

#: A velocity in m/s over a field in V/µm, in cm²/(V·s).
_MOBILITY = 1e-2
#: Weaker fields, in V/µm, count as zero.
_NO_FIELD = 1e-12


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

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `moments`, `steady` and `distribution`."""
        snapshots = {"kx": "1/nm", "ky": "1/nm", "occupancy": "1", "occupancy_std": "1"}
        present = {name: unit for name, unit in snapshots.items() if name in self.distribution}
        return units_of(self.moments.columns + self.steady.columns) | present


def report_of(run: Run, threads: int) -> Report:
    """The report of a run whose nodes have all finished."""
    return _report(run, run.plan, dict(sorted(run.records.items())), threads)


def partial_report(run: Run, threads: int) -> Report | None:
    """What a stopped run has to show: the nodes that got farthest, if they make a design."""
    plan, design = run.plan, run.plan.design
    step = max((record.step for record in run.records.values()), default=0)
    kept = sorted(node for node, record in run.records.items() if record.step == step)
    records = {place: run.records[node] for place, node in enumerate(kept)}
    how_far = f"at {step * plan.case.time_step:g} ps of {plan.case.duration:g}"
    if len(kept) < len(plan.nodes):
        if design.method != "sampling" or len(kept) < 2:
            return None
        how_far += f", with {len(kept)} of {len(plan.nodes)} samples"
        nodes, facts = ([entries[node] for node in kept] for entries in (plan.nodes, plan.facts))
        plan = replace(plan, design=design.subset(kept), nodes=nodes, facts=facts)
    elif step == plan.steps:
        return report_of(run, threads)
    report = _report(run, plan, records, threads)
    note = f"This result is partial: the run was stopped {how_far}."
    return replace(report, partial=True, warnings=[note, *report.warnings])


def _report(run: Run, plan: Plan, records: dict[int, Record], threads: int) -> Report:
    case, design, last = plan.case, plan.design, records[0].step
    steps = np.append(np.arange(0, last, plan.numerics["record_steps"]), last)
    history = History.of((steps * case.time_step).round(11), [r.rows for r in records.values()])
    moments = {name: getattr(history, name) for name in ("energy", "velocity_x", "velocity_y")}

    field_x, field_y = (np.array([n[name] for n in plan.nodes]) for name in ("field_x", "field_y"))
    strength = np.maximum(np.hypot(field_x, field_y), _NO_FIELD)
    downstream = history.velocity_x * (-field_x / strength) + history.velocity_y * (
        -field_y / strength
    )
    diagnostics: dict[str, Any] = {"solve_seconds": run.seconds, "threads": threads}
    diagnostics |= _diagnostics(plan, list(records.values()))
    collisions = sum(diagnostics["attempted"].values()) / (case.particles * len(records))
    too_short = len(steps) <= 2 or (collisions < LEAST_COLLISIONS and strength.max() > _NO_FIELD)
    settled = None if too_short else settled_from(history, design.weights, downstream)
    start = last_quarter(history.time) if settled is None else settled
    averaged = moments | {"mobility": downstream * (_MOBILITY / strength)}
    averages = time_averages(averaged, history, start)

    tabulate = _Tables(plan)
    undefined = {name for name, observable in OBSERVABLES.items() if not observable.defined(case)}
    over_time = tabulate(OBSERVABLES, moments, undefined)
    undefined |= {"mobility"} if strength.min() == _NO_FIELD else set()
    steady = tabulate(STEADY_OBSERVABLES, averages, undefined).with_columns(
        settled=settled is not None,
        settle_time=pl.lit(None if settled is None else float(history.time[settled]), pl.Float64),
    )

    if case.uncertain:
        diagnostics["unresolved"] = tabulate.unresolved
    hot = float((history.hot @ design.weights).max())
    doubts = doubts_after(hot, collisions / last, settled is not None, history.time[-1])
    return Report(
        case=case,
        moments=over_time.insert_column(0, pl.Series("time", history.time)),
        steady=steady,
        distribution=distribution_of(plan, records),
        diagnostics=diagnostics,
        warnings=doubts_before(plan) + run.notes + doubts,
        basis=design.basis if case.uncertain else None,
        particles=run.particles,
    )


class _Tables:
    """Turns moments at the nodes into the columns of the observables."""

    def __init__(self, plan: Plan) -> None:
        self.case = plan.case
        self.statistics = Statistics(plan.case, plan.design) if plan.case.uncertain else None
        #: In the last table made, the observables whose final spread is lost in the noise.
        self.unresolved: list[str] = []

    def __call__(
        self, observables: dict[str, Observable], moments: dict[str, Series], undefined: set[str]
    ) -> pl.DataFrame:
        shape = moments["energy"].values.shape
        one = Series(np.ones(shape), np.zeros((shape[0], 1, shape[1])))
        columns: list[pl.Series] = []
        self.unresolved = []
        for name, observable in observables.items():
            series = moments[observable.moment] if observable.moment else one
            if name in undefined:
                columns.extend(self._columns(name, OBSERVABLES["energy"], one).clear(shape[0]))
            else:
                columns.extend(self._columns(name, observable, series))
        return pl.DataFrame(columns)

    def _columns(self, name: str, observable: Observable, series: Series) -> pl.DataFrame:
        if self.statistics:
            table, resolved = self.statistics.columns(name, observable, series)
            self.unresolved += [] if resolved[-1] else [name]
            return table
        factor = observable.factor(self.case, {}, 1).item()
        error = abs(factor) * np.sqrt(series.variance[:, 0])
        return pl.DataFrame({name: factor * series.values[:, 0] + 0.0, f"{name}_stderr": error})


def _diagnostics(plan: Plan, records: list[Record]) -> dict[str, Any]:
    states = [record.state for record in records]
    attempted, accepted = (
        {name: sum(state[tally][n] for state in states) for n, name in enumerate(_core.CHANNELS)}
        for tally in ("attempted", "accepted")
    )
    diagnostics = {
        "simd": ", ".join(sorted({record.simd for record in records})),
        "method": plan.design.method,
        "cell_size": max(facts["cell_size"] for facts in plan.facts),
        "fermi_energy": plan.centre_facts["fermi_energy"],
        "attempted": attempted,
        "accepted": accepted,
        "self_scattered": sum(state["candidates"] for state in states) - sum(attempted.values()),
        "pauli_violations": max(state["violations"] for state in states) / plan.case.particles,
    }
    if plan.case.uncertain:
        orders = plan.design.basis.degrees.max(axis=0).tolist()
        diagnostics["nodes"] = len(records)
        diagnostics["orders"] = dict(zip(plan.case.uncertain, orders, strict=True))
    return diagnostics
