"""Turns the particle records of all quadrature nodes (or samples) into a `Solution`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import interactions
from gnrpy.errors import Coded
from gnrpy.gas.model.drive import is_transient
from gnrpy.gas.model.model_warnings import endless_heating, hot_warnings
from gnrpy.gas.model.nodes import NO_FIELD
from gnrpy.gas.model.solution import (
    MEANS,
    Moments,
    Snapshot,
    Solution,
    downstream,
    with_field,
    with_mobility,
)
from gnrpy.gas.model.temperature import with_temperature
from gnrpy.gas.solvers.particles.mixing import mixed
from gnrpy.gas.solvers.particles.numerics_warnings import blur_warnings, unsettled_warning
from gnrpy.gas.solvers.particles.occupancy import occupancy
from gnrpy.gas.solvers.particles.phonons import phonon_map
from gnrpy.gas.solvers.particles.powers import powers
from gnrpy.gas.solvers.particles.records import Record, Rows
from gnrpy.gas.solvers.particles.rounds import pair_diagnostics, round_warnings
from gnrpy.gas.solvers.particles.settling import (
    LEAST_COLLISIONS,
    last_quarter,
    rows_from,
    settled_from,
    time_averages,
)
from gnrpy.gas.solvers.particles.setup import Setup
from gnrpy.gas.solvers.particles.time_step import step_warnings
from gnrpy.uncertainty.series import Series


@dataclass(frozen=True)
class Recording:
    """The records of all nodes of a setup, up to one step."""

    setup: Setup
    records: list[Record]
    #: The run's warnings, and its diagnostics of time and threads.
    warnings: list[Coded]
    diagnostics: dict[str, object]
    partial: bool
    particles: Array | None

    @cached_property
    def time(self) -> Array:
        return self.setup.plan.times(self.records[0].step)

    @cached_property
    def rows(self) -> Rows:
        """The recorded moments, indexed by row (one per recording time) and node."""
        return np.stack([record.rows for record in self.records], axis=-1)

    @cached_property
    def history(self) -> Moments:
        rows = self.rows
        means = {n: Series(rows[n], rows[f"{n}_replicas"].swapaxes(1, 2)) for n in MEANS}
        return mixed(means, rows) if self._mixes else means

    @cached_property
    def vacancies(self) -> Array:
        """By row and node, the factor by which the replicas forget more slowly than the gas."""
        return np.ones(self.rows.shape) if self._mixes else self.rows["vacancy"]

    @property
    def _mixes(self) -> bool:
        return self.setup.plan.case.electron_scattering != 0 and len(self.rows) > 2

    @cached_property
    def _collisions(self) -> float:
        """The mean number of collisions attempted by one particle."""
        total = sum(sum(record.state.attempted) for record in self.records)
        return total / (self.setup.numerics.particles * len(self.records))

    @cached_property
    def settled(self) -> int | None:
        """The row from which the run has settled, judged by its own history, or None."""
        plan = self.setup.plan
        driven = plan.field[0].max() > NO_FIELD
        if len(self.time) <= 2 or (driven and self._collisions < LEAST_COLLISIONS):
            return None
        if endless_heating(plan) or (plan.drive and plan.drive.end > 0.75 * self.time[-1]):
            return None
        return settled_from(plan, self.time, self.history)

    def first_averaged(self, settled: int | None) -> int:
        return last_quarter(self.time) if settled is None else settled

    def steady(self, settled: int | None) -> Moments:
        moments = with_mobility(self.setup.plan, self.history)
        weights = rows_from(self.first_averaged(settled), len(self.time))
        return time_averages(moments, self.vacancies, weights)

    def solution(self, settled: int | None, evidence: str = "") -> Solution:
        """The solution, averaged from the row `settled`. If that is None, `evidence` says why."""
        plan, means = self.setup.plan, self.steady(settled)
        work = downstream(plan, means) * plan.field[0]
        solution = self.solution_with(
            means, work, self.first_averaged(settled), settled is not None
        )
        warnings = solution.warnings
        if settled is None and not is_transient(plan.case):
            warnings = [*warnings, unsettled_warning(plan, self.time[-1], evidence)]
        histograms = [one.histogram for one in self.records if one.histogram]
        return replace(solution, warnings=warnings, occupancy=occupancy(self.setup, histograms))

    def solution_with(self, means: Moments, work: Series, start: int, settled: bool) -> Solution:
        """The solution with these means from the row `start` on. `work` is the mean of −V·E."""
        plan = self.setup.plan
        pauli = plan.case.pauli != "off"
        hot = float((self.rows["hot"] @ plan.design.weights).max())
        warnings = self.warnings + hot_warnings(plan, hot)
        means = means | powers(plan, self.time, self.rows, self.history, work, start)
        numerics, states = self.setup.numerics, [record.state for record in self.records]
        diagnostics = self.diagnostics | self._tallies()
        if plan.case.electron_scattering != 0:
            counted = states, numerics.particles, float(self.time[-1])
            pairs = pair_diagnostics(*counted)
            diagnostics |= {"pair_interval": numerics.pair_interval} | pairs
            warnings += round_warnings(*counted, numerics.pair_interval, pairs["pairs_cut_off"])
        steady = with_temperature(plan.nodes, pauli, means)
        if interactions(plan.case):
            warnings += blur_warnings(
                self.setup, steady["electron_temperature"].values[0], warnings
            )
        return Solution(
            plan=plan,
            time=self.time,
            history=with_field(plan, self.time, with_temperature(plan.nodes, pauli, self.history)),
            steady=steady,
            settled=settled,
            settle_time=float(self.time[start]) if settled else None,
            snapshots=self._snapshots(),
            diagnostics=diagnostics,
            warnings=warnings + step_warnings(plan, self.rows["energy"].max(axis=0)),
            phonons=phonon_map([one.phonons for one in self.records], numerics.phonon_spacing),
            partial=self.partial,
            particles=self.particles,
        )

    def _snapshots(self) -> list[Snapshot]:
        plan, spacing = self.setup.plan, self.setup.spacing
        quanta = np.array(
            [
                cells.particle_weight * (cells.size / facts.stiffness / spacing) ** 2
                for cells, facts in zip(self.setup.cells, plan.facts, strict=True)
            ]
        )
        return [
            Snapshot(time, spacing, [record.snapshots[step] for record in self.records], quanta)
            for time in plan.case.snapshots
            if (step := plan.step_of(time)) in self.records[0].snapshots
        ]

    def _tallies(self) -> dict[str, object]:
        states = [record.state for record in self.records]
        attempted, accepted = (
            dict(zip(_core.PROCESSES, map(sum, zip(*tallies, strict=True)), strict=True))
            for tallies in ([s.attempted for s in states], [s.accepted for s in states])
        )
        return {
            "simd": ", ".join(sorted({record.simd for record in self.records})),
            "time_step": self.setup.plan.time_step,
            "cell_size": max(cells.size for cells in self.setup.cells),
            "attempted": attempted,
            "accepted": accepted,
            "self_scattered": sum(state.candidates for state in states) - sum(attempted.values()),
            "pauli_violations": max(s.violations for s in states) / self.setup.numerics.particles,
        }
