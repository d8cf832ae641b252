"""Sets up a particle run's numerics and k-space cells, and checks its memory and collision rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gnrpy import _core
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.kinds import short
from gnrpy.errors import InputError
from gnrpy.gas.model.nodes import Facts, Node, facts_of
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.solvers.particles.memory import Footprint
from gnrpy.gas.solvers.particles.records import Numerics, ParticleJob, Saved

MOST_COLLISIONS_PER_STEP = 20


class Cells(NamedTuple):
    #: The side of a cell as an energy, ħv_FΔk, in eV.
    size: float
    #: The occupancy that one particle adds to its cell.
    particle_weight: float
    #: The number of cells in the grid at the start.
    number: float


class Rates(NamedTuple):
    """Scattering rates, in 1/ps."""

    #: The rate of all collisions, with the angular factor ⟨g⟩ of edge scattering set to 1.
    total: float
    #: The rate of collisions with impurities and defects, and their momentum relaxation rate.
    turning: float
    relaxing: float


def rates_at(node: Node, kinetic_energy: float) -> Rates:
    return Rates(*_core.total_rates(node, kinetic_energy))


@dataclass(frozen=True)
class Setup:
    plan: Plan
    numerics: Numerics
    #: The cells at each node, and at the mean inputs.
    cells: list[Cells]
    centre_cells: Cells

    @property
    def spacing(self) -> float:
        """The spacing of the k-grid on which all nodes take their snapshots, in 1/nm."""
        return self.centre_cells.size / self.plan.centre_facts.stiffness

    @property
    def last_save(self) -> int:
        """The step that a checkpoint of the finished run holds."""
        return _core.window_start(self.numerics, self.plan.steps)

    def job(self, nodes: Sequence[int], saved: Sequence[Saved] = ()) -> ParticleJob:
        plan, design = self.plan, self.plan.design
        return ParticleJob(
            nodes=[plan.nodes[node] for node in nodes],
            seeds=[design.seeds[node] for node in nodes],
            numerics=self.numerics,
            projection=(design.polynomials @ design.analysis).tolist() if design.projects else None,
            steps=plan.steps,
            snapshot_steps=[plan.step_of(time) for time in plan.case.snapshots],
            spacing=self.spacing,
            saved=list(saved),
        )

    def batch_size(self, threads: int, *, saving: bool, keeping: bool, here: bool) -> int:
        """How many nodes step together. Refuses a run that cannot fit in this process's memory.

        An executor's workers (not `here`) are assumed to have as much memory as this process.
        """
        plan, design, count = self.plan, self.plan.design, len(self.cells)
        footprint = Footprint(
            plan.case,
            count,
            modes=len(design.basis.degrees),
            rate=max(
                _clock_rate(plan.case, node, facts, heated=False)
                for node, facts in zip(plan.nodes, plan.facts, strict=True)
            ),
            cells=max(cells.number for cells in self.cells),
            saving=saving,
            keeping=keeping,
        )
        together = design.projects or (here and design.method == "galerkin")
        return footprint.batch_size(threads, together)


def setup_of(plan: Plan) -> Setup:
    case = plan.case
    _check_collisions(plan)
    numerics = Numerics(
        particles=case.particles,
        time_step=case.time_step,
        record_steps=plan.record_steps,
        pauli=case.pauli,
        cell_size=None if case.cell_size == "auto" else case.cell_size,
        splitting=case.splitting,
        self_scattering=case.self_scattering,
        phonon_update=case.phonon_update,
        occupancy=case.occupancy,
    )
    *cells, centre = (Cells(*_core.cells(node, numerics)) for node in (*plan.nodes, plan.centre))
    return Setup(plan, numerics, cells, centre)


def _clock_rate(case: Case, node: Node, facts: Facts, heated: bool) -> float:
    """A typical electron's rate in 1/ps, with self-scattering, before or after field heating."""
    start, duration = facts.typical_energy, case.duration
    energy = start + 2 * facts.thermal_energy + facts.drift * max(case.time_step, 0.01)
    if heated:
        # The field heats by F·t at most, and by diffusion in energy once scattering is frequent.
        slope = rates_at(node, energy + 10).total / (energy + 10) or 1e-300
        diffused = math.cbrt(3 * facts.drift**2 * duration / slope)
        energy += min(facts.drift * duration, diffused)
    # Most rates rise with the energy, but that of impurities falls.
    rate = max(rates_at(node, kinetic).total for kinetic in (start, energy))
    return (1 + case.self_scattering) * rate


def _check_collisions(plan: Plan) -> None:
    case, step = plan.case, plan.case.time_step

    def rate_at(node: Node) -> float:
        return _clock_rate(case, node, facts_of(node), heated=True)

    worst = max(plan.nodes, key=rate_at)
    if (rate := rate_at(worst)) * step <= MOST_COLLISIONS_PER_STEP:
        return
    load = (
        f"about {rate * step:.3g} collisions of each particle, over the limit of "
        f"{MOST_COLLISIONS_PER_STEP}"
    )
    others = 'solver = "harmonics" or "steady", which take any rate'
    if rate_at(plan.centre) * step <= MOST_COLLISIONS_PER_STEP:
        name = max(case.uncertain, key=lambda name: rate_at(plan.centre | {name: worst[name]}))
        point = "sample" if plan.design.method == "sampling" else "node"
        raise InputError(
            f"{name} = {case.uncertain[name]} puts a {point} at {worst[name]:.3g} "
            f"{PHYSICAL[name].unit}, where a step would hold {load}. Use "
            f"{'a lower order, ' if point == 'node' else ''}a distribution with a shorter tail, "
            f"or {others}."
        )
    raise InputError(
        f"time_step = {short(step)} ps would hold {load}. Use a step well under {1 / rate:.2g} ps, "
        f"or {others}. Or check self_scattering, the couplings and their units."
    )
